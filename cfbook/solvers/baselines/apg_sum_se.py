"""Baseline 5: power and association for the largest sum rate, by non-monotone APG."""

from cfbook.model.evaluation import evaluate
from cfbook.model.network import Network
from cfbook.solvers.baselines.accelerated import Guarded, maximise, served_start
from cfbook.solvers.baselines.accounting import with_free_power
from cfbook.solvers.lcee import IMPROVED
from cfbook.solvers.repair import round_and_repair
from cfbook.solvers.solution import Run, Solution, Status


def apg_sum_se(network: Network, run: Run) -> Solution:
    """Baseline 5: f of (53) with ϑ = 0, so that only the fronthaul limit makes a link costly."""
    theta, status = served_start(network), Status.CONVERGED
    for link_delta, _ in IMPROVED.deltas:
        if run.expired:
            status = Status.LIMIT
            break
        objective = Guarded(
            network,
            link_delta,
            qos_weight=IMPROVED.qos_weight,
            fronthaul_weight=IMPROVED.fronthaul_weight,
        )
        point = maximise(objective, theta, monotone=False)
        theta = point.theta
        run.record(f"δ₁ = {link_delta:g}", theta, point.efficiency, point.violation)
    result = evaluate(network, round_and_repair(with_free_power(network), theta).theta)
    run.record("rounding", result.theta, result.ee_mbit_per_joule, result.violation)
    return run.finish(result.theta, status)
