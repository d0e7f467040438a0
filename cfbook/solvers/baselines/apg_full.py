"""Baseline 3: efficient powers when every AP serves every user, by monotone APG."""

from dataclasses import replace

import numpy as np

from cfbook.model.arrays import Matrix, Vector
from cfbook.model.evaluation import Evaluation, evaluate
from cfbook.model.network import Network
from cfbook.solvers.baselines.accelerated import Guarded, maximise, served_start, with_rates
from cfbook.solvers.baselines.accounting import without_fronthaul_limit
from cfbook.solvers.lcee import IMPROVED
from cfbook.solvers.repair import better, tune_power
from cfbook.solvers.solution import Run, Solution, Status

MOST_ROUNDS = 20
FAINTEST_LINK = 1e-15  # the judge would read θ = 0 as no link


class FullyConnected(Guarded):
    """f with a = b = 1. A step that equals 1 has no slope, so the gradient needs no change."""

    def steps(self, theta: Matrix, ap_power: Vector) -> tuple[Matrix, Vector]:
        """Return A and b, all ones."""
        return np.ones_like(theta), np.ones_like(ap_power)


def apg_full(network: Network, run: Run) -> Solution:
    """Baseline 3: power alone, on the fully connected network."""
    objective = FullyConnected(
        network,
        qos_weight=IMPROVED.qos_weight,
        # Every AP carries the same load, so one overload is counted M times.
        fronthaul_weight=IMPROVED.fronthaul_weight / network.aps,
    )
    point, status = objective.at(served_start(network)), Status.LIMIT
    for _ in range(MOST_ROUNDS):
        if run.expired:
            break
        efficiency = max(point.efficiency, 0.0)
        point = maximise(replace(objective, efficiency=efficiency), point.theta, monotone=True)
        run.record("Dinkelbach", point.theta, point.efficiency, point.violation)
        if abs(point.efficiency - efficiency) <= 1e-3 * efficiency:
            status = Status.CONVERGED
            break
    # The other methods end by tuning their powers, so this one may too.
    tuned, _ = tune_power(without_fronthaul_limit(network), point.theta, network.signal > 0)
    result = better(_within_limits(network, point.theta), _within_limits(network, tuned.theta))
    run.record("tuning", result.theta, result.ee_mbit_per_joule, result.violation)
    return run.finish(result.theta, status)


def _within_limits(network: Network, theta: Matrix) -> Evaluation:
    """Lift each rate to its target, and shrink what is above the targets to fit the fronthaul."""
    surplus = np.maximum(evaluate(network, theta).se - network.min_se, 0.0)
    room = max(network.fronthaul_capacity.min() - network.min_se.sum(), 0.0)
    if surplus.sum() > room:
        surplus *= room / surplus.sum()
    theta = with_rates(network, np.maximum(theta, FAINTEST_LINK), network.min_se + surplus)
    return evaluate(network, theta)
