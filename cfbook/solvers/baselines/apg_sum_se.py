"""Baseline 5: power and association for the largest sum rate, by non-monotone APG."""

from cfbook.model.evaluation import evaluate
from cfbook.model.network import Network
from cfbook.solvers.baselines.accelerated import Guarded, maximise
from cfbook.solvers.baselines.accounting import with_free_power
from cfbook.solvers.baselines.power_control import served_start, within_limits
from cfbook.solvers.lcee import IMPROVED
from cfbook.solvers.repair import round_and_repair
from cfbook.solvers.solution import Run, Solution, Status
from cfbook.solvers.tuning import better, tune_power

LINK_THRESHOLDS = (1e-4, 1e-3, 1e-2)  # on θ²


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
    model = with_free_power(network)
    best = round_and_repair(model, theta)
    # With most fronthauls full, which links are kept matters more here than in `lcee`.
    strongest = network.signal * theta == (network.signal * theta).max(axis=0)
    for least_power in LINK_THRESHOLDS:
        fitted = within_limits(model, theta * ((theta**2 > least_power) | strongest))
        if fitted.feasible:
            tuned, _ = tune_power(model, fitted.theta, fitted.links)
            best = better(best, better(fitted, within_limits(model, tuned.theta)))
    result = evaluate(network, best.theta)
    run.record("rounding", result.theta, result.ee_mbit_per_joule, result.violation)
    return run.finish(result.theta, status)
