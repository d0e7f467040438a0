"""LCEE-max, Algorithm 2: Dinkelbach's method around a penalty method around APG-AM."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from cfbook.model.arrays import InputError, Matrix, real_array, whole_number
from cfbook.model.network import Network
from cfbook.solvers import apg
from cfbook.solvers.descent import second_look
from cfbook.solvers.objective import Objective, Point
from cfbook.solvers.repair import last_resort, round_and_repair
from cfbook.solvers.solution import Run, Solution, Status
from cfbook.solvers.starts import proportional_start

Schedule = Sequence[tuple[float, float]]
Changes = Mapping[str, Any] | None  # to fields of Settings, by name


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The constants of Algorithm 2, and a switch for each change. The defaults: ``lcee-paper``."""

    deltas: Schedule = ((1e-3, 1e-3),)  # (δ₁, δ₂) of each stage
    qos_weight: float = 1e3  # μ₁
    fronthaul_weight: float = 10.0  # μ₂
    penalty_growth: float = 10.0  # ζ₂
    first_step: float = 10.0  # α₀ = 1/L₀
    step_growth: float = np.inf
    steps_per_ap: bool = False
    warm_efficiency: bool = False  # ϑ starts at the start's efficiency instead of 0
    tolerance: float = 1e-3  # ε on f and Ω, in Mbit/s
    relative_tolerance: float = 0.0  # added to it, as a share of the throughput
    violation_tolerance: float = 1e-3  # bit/s/Hz
    most_dinkelbach_rounds: int = 30
    most_penalty_rounds: int = 6
    most_iterations: int = 500
    printed_loops: bool = False  # never reset χ, and let line 11 test the change in Q₁ and Q₂
    revive: bool = False  # give a silenced user a beam again whenever χ rises
    stop_at_fall: bool = False  # also leave Dinkelbach's loop when a round lowers ϑ
    second_look: bool = False  # where rounding disappoints, try other links and fewer APs


PAPER = Settings()
IMPROVED = Settings(
    deltas=((0.1, 1.0), (0.03, 0.1), (0.01, 0.01), (1e-3, 1e-3)),
    qos_weight=20.0,
    fronthaul_weight=1.0,
    first_step=1.0,
    step_growth=1.5,
    steps_per_ap=True,
    warm_efficiency=True,
    tolerance=0.0,
    relative_tolerance=1e-4,
    violation_tolerance=0.5,
    most_penalty_rounds=3,
    most_iterations=30,
    stop_at_fall=True,
    second_look=True,
)


def lcee(
    network: Network, run: Run, *, deltas: Schedule = IMPROVED.deltas, settings: Changes = None
) -> Solution:
    """LCEE-max with a shrinking smooth step and one step size per AP."""
    return lcee_max(network, run, changed(replace(IMPROVED, deltas=deltas), settings))


def lcee_paper(
    network: Network, run: Run, *, deltas: Schedule = PAPER.deltas, relative_tolerance: bool = False
) -> Solution:
    """LCEE-max with the paper's settings, and only the corrections that it needs to run.

    ``relative_tolerance`` reads ε as a share of the throughput instead of as Mbit/s.
    """
    reading = {"tolerance": 0, "relative_tolerance": PAPER.tolerance} if relative_tolerance else {}
    return lcee_max(network, run, changed(replace(PAPER, deltas=deltas), reading))


def lcee_max(network: Network, run: Run, settings: Settings) -> Solution:
    """Solve the smoothed problem P4, then round and repair to a point of P1."""
    theta, converged = solve_smoothed(network, run, settings)
    repaired = last_resort(round_and_repair(network, theta, run), run)
    if settings.second_look:
        repaired = second_look(
            repaired, run.history[-1].ee_mbit_per_joule if run.history else 0, run
        )
    run.record("rounding", repaired.theta, repaired.ee_mbit_per_joule, repaired.violation)
    status = Status.CONVERGED if converged and not run.expired else Status.LIMIT
    return run.finish(repaired.theta, status)


def solve_smoothed(network: Network, run: Run, settings: Settings) -> tuple[Matrix, bool]:
    """Run Algorithm 2 for each (δ₁, δ₂) in turn; also say whether the last run converged."""
    theta, converged = proportional_start(network), False
    for link_delta, ap_delta in _validated(settings.deltas):
        objective = Objective(
            network,
            link_delta,
            ap_delta,
            qos_weight=settings.qos_weight,
            fronthaul_weight=settings.fronthaul_weight,
        )
        theta, converged = dinkelbach_loop(objective, theta, run, settings)
    return theta, converged


def dinkelbach_loop(
    objective: Objective, theta: Matrix, run: Run, settings: Settings
) -> tuple[Matrix, bool]:
    """Lines 1–14: maximise Ω of (45a), and set ϑ by (46), until the maximum is zero.

    Ω is tested before ϑ moves, since afterwards it is zero by construction.
    """
    point = objective.at(theta)
    efficiency = point.efficiency if settings.warm_efficiency else 0.0
    stage = f"δ₁ = {objective.link_delta:g}, δ₂ = {objective.ap_delta:g}"
    for count in range(settings.most_dinkelbach_rounds):
        if run.expired:
            break
        tolerance = settings.tolerance + settings.relative_tolerance * abs(point.throughput)
        objective = replace(objective, efficiency=max(efficiency, 0.0))
        point, objective = penalty_loop(objective, point, tolerance, run, settings)
        run.record(stage, point.theta, point.efficiency, point.violation)
        omega = point.throughput - efficiency * point.power_w
        fell = count > 0 and omega < 0  # the first ϑ may come from an infeasible start
        if abs(omega) <= tolerance or (settings.stop_at_fall and fell):
            return point.theta, True
        efficiency = point.efficiency
    return point.theta, False


def penalty_loop(
    objective: Objective, point: Point, tolerance: float, run: Run, settings: Settings
) -> tuple[Point, Objective]:
    """Lines 2–11: maximise f, and raise χ until the violation itself is small."""
    if not settings.printed_loops:
        objective = replace(objective, penalty=1.0)  # or χ would only grow, and the steps shrink
    for _ in range(settings.most_penalty_rounds):
        if settings.revive and objective.penalty > 1:
            point = revived(objective, point)
        steps = apg.iterates(
            objective,
            point.theta,
            first_step=settings.first_step,
            most_iterations=settings.most_iterations,
            step_growth=settings.step_growth,
            ap_steps=1 / objective.ap_stiffness(point) if settings.steps_per_ap else None,
        )
        before, point = climb(steps, tolerance, run)
        objective = replace(objective, penalty=objective.penalty * settings.penalty_growth)
        change = np.abs(np.subtract(point.breaches, before.breaches)).max()
        breach = change if settings.printed_loops else point.violation
        if breach <= settings.violation_tolerance or run.expired:
            break
    return point, objective


def climb(steps: Iterator[apg.Iterate], tolerance: float, run: Run) -> tuple[Point, Point]:
    """Lines 3–9: follow APG-AM until f stops rising; return the last two iterates."""
    before = point = next(steps).point
    while not run.expired and (iterate := next(steps, None)):
        before, point = point, iterate.point
        if point.value - before.value <= tolerance:
            break
    return before, point


def revived(objective: Objective, point: Point) -> Point:
    """Give each user who needs a rate and has none a beam that would just meet its target.

    Below S* the rate falls as the power rises, so no χ would bring such a user back.
    """
    network = objective.network
    offers = network.signal * (point.awake[:, None] + 0.01)  # an awake AP, if one will do
    beams = offers * (offers == offers.max(axis=0))
    needed = np.sqrt(network.min_sinr * point.reception.disturbance)
    beams *= needed / np.maximum((beams * network.signal).sum(axis=0), 1e-60)
    silent = (point.se <= 0) & (network.min_se > 0)
    return objective.at(apg.project(np.where(silent, beams, point.theta)))


def changed(settings: Any, changes: Changes) -> Any:
    """Return a method's settings with some replaced, or say which change makes no sense."""
    if not isinstance(changes, Mapping | None) or set(changes or {}) - set(vars(settings)):
        raise InputError(f"settings must map some of these to values: {', '.join(vars(settings))}")
    for name, value in (changes or {}).items():
        if type(getattr(settings, name)) is int:
            whole_number(name, value, least=int(name != "handovers"))
        elif name != "deltas" and not (isinstance(value, Real) and float(value) >= 0):
            raise InputError(f"the setting {name} must be a number, zero or more, not {value!r}")
    return replace(settings, **(changes or {}))


def _validated(deltas: Schedule) -> list[list[float]]:
    pairs = real_array("deltas", deltas)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not ((pairs > 0) & np.isfinite(pairs)).all():
        raise InputError("deltas must be a list of (δ₁, δ₂) pairs of positive numbers")
    return pairs.tolist()
