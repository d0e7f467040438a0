"""Baseline 6: optimise power, keep the M₀ APs that radiate most, and optimise again."""

import numpy as np

from cfbook.model.arrays import Indices, InputError, Matrix, whole_number
from cfbook.model.evaluation import Evaluation, evaluate
from cfbook.model.network import Network
from cfbook.solvers.baselines.accounting import without_fronthaul_limit
from cfbook.solvers.repair import round_and_repair
from cfbook.solvers.solution import Run, Solution, Status
from cfbook.solvers.starts import proportional_start
from cfbook.solvers.tuning import better, tune_power

SIZE_RATIO = 1.15  # between one M₀ tried and the next, before rounding


def top_aps(network: Network, run: Run, *, keep: int | None = None) -> Solution:
    """Baseline 6. ``keep`` is M₀; by default the best of a range from M downward."""
    if keep is not None and whole_number("keep", keep, least=1) > network.aps:
        raise InputError(f"keep is {keep}, but the network has only {network.aps} APs")
    # With every link in place, the fronthaul limit would cap the sum rate. It returns below,
    # once the negligible links are gone.
    unlimited = without_fronthaul_limit(network)
    first, _ = tune_power(unlimited, proportional_start(network), network.signal > 0)
    best = evaluate(network, first.theta)
    run.record("all APs", first.theta, first.ee_mbit_per_joule, first.violation)
    ranking = np.argsort(-np.vecdot(first.theta, first.theta), kind="stable")

    shrunk = network.aps / SIZE_RATIO ** np.arange(1 + np.log(network.aps) / np.log(SIZE_RATIO))
    every_size = np.unique(shrunk.round().astype(int))
    # Largest first, because those are the likeliest to be feasible if time runs out.
    for count, size in enumerate([int(keep)] if keep else every_size[::-1]):
        if count and run.expired:
            return run.finish(best.theta, Status.LIMIT)
        result = _with_only(network, unlimited, first.theta, ranking[:size])
        run.record(f"M₀ = {size}", result.theta, result.ee_mbit_per_joule, result.violation)
        best = better(best, result) if count else result
        worth = result.ee_mbit_per_joule * result.feasible
        if best.feasible and worth < 0.8 * best.ee_mbit_per_joule:
            break  # well past the peak, where still fewer APs would not help
    return run.finish(best.theta)


def _with_only(network: Network, unlimited: Network, theta: Matrix, aps: Indices) -> Evaluation:
    """Optimise power on these APs alone, then round and repair as `lcee` does."""
    kept = unlimited.restricted_to(aps)
    second, _ = tune_power(kept, theta[aps], kept.signal > 0)
    whole = np.zeros_like(theta)
    whole[aps] = round_and_repair(network.restricted_to(aps), second.theta).theta
    return evaluate(network, whole)
