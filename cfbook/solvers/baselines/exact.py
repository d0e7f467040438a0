"""Baseline 1: the global optimum of P1 by branch-reduce-and-bound, with a proved bound."""

from numbers import Real

import numpy as np

from cfbook.model.arrays import InputError, Matrix, whole_number
from cfbook.model.evaluation import TOLERANCE, Evaluation, evaluate
from cfbook.model.network import Network
from cfbook.model.rates import spectral_efficiency
from cfbook.solvers import solve
from cfbook.solvers.bounds.boxes import Boxes, branch, reduce_and_bound
from cfbook.solvers.bounds.limits import Limits
from cfbook.solvers.infeasibility import prove_infeasible
from cfbook.solvers.repair import better, tune_power
from cfbook.solvers.solution import Run, Solution, Status

MOST_APS, MOST_USERS = 20, 6
BOXES_AT_ONCE, MOST_WAITING = 512, 150_000


def exact(
    network: Network,
    run: Run,
    *,
    gap: float = 0.01,
    most_boxes: int = 500_000,
    warm_start: bool = True,
) -> Solution:
    """Find an allocation whose efficiency is proved to be within ``gap`` of the optimum.

    The users' rates, the sleep modes and the links are split into ever smaller boxes. A box is
    dropped once its highest rates, over the least power that its lowest rates need, cannot beat
    the best allocation so far. The bound returned holds however the search stops.

    Args:
        gap: stop when the bound is at most ``1 + gap`` times the best efficiency found.
        most_boxes: stop after examining this many boxes.
        warm_start: begin with the allocation of ``search`` as the one to beat.
    """
    _check(network, gap)
    most_boxes = whole_number("most_boxes", most_boxes, least=1)
    best = evaluate(network, np.zeros(network.gains.shape))
    if warm_start:
        best = better(best, solve(network, "search", time_limit=run.time_limit))
    limits = Limits.of(network)
    boxes = Boxes.everything(network, limits)
    examined, cutoff = 0, 0.0
    while (
        0 < len(boxes) <= MOST_WAITING and examined < most_boxes and not (examined and run.expired)
    ):
        order = np.argsort(-boxes.bound, kind="stable")
        # Sorting and copying a long queue is worth it only for a large batch.
        count = min(max(BOXES_AT_ONCE, len(boxes) // 16), most_boxes - examined)
        chosen, waiting = boxes[order[:count]], boxes[order[count:]]
        examined += len(chosen)
        chosen, trials = reduce_and_bound(network, limits, chosen, cutoff)
        best = _improved(network, best, trials)
        # Aiming a little inside the gap keeps rounding from leaving the result just outside it.
        cutoff = best.ee_mbit_per_joule * (1 + 0.99 * gap) if best.feasible else 0.0
        boxes = waiting + branch(network, limits, chosen, trials)
        boxes = boxes[boxes.bound > cutoff] if best.feasible else boxes
        run.record("branch", best.theta, best.ee_mbit_per_joule, best.violation)

    bound = float(boxes.bound.max(initial=cutoff))
    note = f"Examined {examined:,} boxes."
    if not (best.feasible or len(boxes)):
        reason = prove_infeasible(network, run.seconds_left) or "Every box was ruled out."
        return run.finish(best.theta, Status.PROVED_INFEASIBLE, reason, upper_bound=0.0)
    efficiency = best.ee_mbit_per_joule if best.feasible else 0.0
    left = bound / efficiency - 1 if efficiency > 0 else None
    status = Status.LIMIT if len(boxes) else Status.CONVERGED
    return run.finish(best.theta, status, note, upper_bound=bound, gap=left)


def _check(network: Network, gap: float) -> None:
    if isinstance(gap, bool) or not (isinstance(gap, Real) and 0 < gap <= 1):
        raise InputError(f"gap must be a fraction in (0, 1], such as 0.01 for 1%, not {gap!r}")
    if network.aps > MOST_APS or network.users > MOST_USERS:
        raise InputError(
            f"exact takes exponential time and handles at most {MOST_APS} APs and {MOST_USERS} "
            f"users, not {network.aps} APs and {network.users} users; use the method search, "
            "and upper_bound (--bound on the command line) for a proved gap"
        )


def _improved(network: Network, best: Evaluation, trials: Matrix) -> Evaluation:
    """Let the most promising trial challenge ``best``, and polish it if it wins."""
    se, links = spectral_efficiency(network, trials), trials > 0
    load = np.matvec(links, se)
    fits = (se >= network.min_se - TOLERANCE).all(axis=1) & links.any(axis=(1, 2))
    fits &= (load <= network.fronthaul_capacity + TOLERANCE).all(axis=1)
    if not fits.any():
        return best
    watts = network.fixed_power_w + np.vecdot(trials, trials) @ network.transmit_cost_w
    watts += links.any(axis=2) @ network.wake_cost_w + load @ network.traffic_cost_w
    trial = evaluate(network, trials[fits][(se.sum(axis=1)[fits] / watts[fits]).argmax()])
    return best if better(best, trial) is best else _polished(network, trial)


def _polished(network: Network, trial: Evaluation) -> Evaluation:
    """Tune the powers, then drop the link that matters least for as long as that helps."""
    trial = better(trial, tune_power(network, trial.theta, trial.links)[0])
    while trial.links.sum() > network.users:
        amplitude, links = network.signal * trial.theta, trial.links
        share = np.where(links, amplitude / (amplitude.sum(axis=0) + 1e-100), np.inf)
        links.flat[share.argmin()] = False
        leaner = tune_power(network, trial.theta, links)[0]
        if better(trial, leaner) is trial:
            break
        trial = leaner
    return trial
