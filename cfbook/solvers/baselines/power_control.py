"""Set users' rates by scaling their beams, which leaves the links as they are."""

import numpy as np

from cfbook.model.arrays import Matrix, Vector
from cfbook.model.evaluation import Evaluation, evaluate
from cfbook.model.network import Network
from cfbook.model.rates import sinr
from cfbook.model.short_packets import sinr_for_se
from cfbook.solvers.apg import project

MOST_ITERATIONS = 1000


def with_rates(network: Network, theta: Matrix, se: Vector) -> Matrix:
    """Scale each user's beams until its rate is ``se``, as far as the power budgets allow."""
    target = sinr_for_se(se, network.parameters)
    for _ in range(MOST_ITERATIONS):
        ratio = target / np.maximum(sinr(network, theta), 1e-30)
        if np.abs(ratio - 1).max() <= 1e-9:
            break
        theta = project(theta * np.sqrt(ratio))
    return theta


def served_start(network: Network) -> Matrix:
    """Return beams in proportion to √γ, scaled so that each user just meets its target."""
    return with_rates(network, project(network.signal), network.min_se)


def within_limits(network: Network, theta: Matrix) -> Evaluation:
    """Lift each rate to its target, and shrink what is above the targets to fit the fronthaul."""
    before = evaluate(network, theta)
    surplus = np.maximum(before.se - network.min_se, 0.0)
    room = np.maximum(network.fronthaul_capacity - before.links @ network.min_se, 0.0)
    share = np.minimum(room / np.maximum(before.links @ surplus, 1e-12), 1.0)
    surplus *= np.where(before.links, share[:, None], 1.0).min(axis=0)
    return evaluate(network, with_rates(network, theta, network.min_se + surplus))
