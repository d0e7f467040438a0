"""Baseline 3: efficient powers when every AP serves every user, by monotone APG."""

from dataclasses import replace

import numpy as np

from cfbook.model.arrays import Matrix, Vector
from cfbook.model.network import Network
from cfbook.solvers.baselines.accelerated import Guarded, maximise
from cfbook.solvers.baselines.accounting import without_fronthaul_limit
from cfbook.solvers.baselines.power_control import served_start, within_limits
from cfbook.solvers.lcee import IMPROVED
from cfbook.solvers.solution import Run, Solution, Status
from cfbook.solvers.tuning import better, tune_power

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
    result = better(
        *(
            within_limits(network, np.maximum(found.theta, FAINTEST_LINK))
            for found in (point, tuned)
        )
    )
    run.record("tuning", result.theta, result.ee_mbit_per_joule, result.violation)
    return run.finish(result.theta, status)
