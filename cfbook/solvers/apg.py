"""The accelerated proximal gradient with adaptive momentum (APG-AM), (54)–(63)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfbook.model.arrays import Matrix, Vector
from cfbook.solvers.objective import Objective, Point

FIRST_MOMENTUM = 2.0  # β
MOMENTUM_FACTOR = 0.5  # ζ₁
STEP_FACTOR = 0.5  # ρ_L
SUFFICIENT_ASCENT = 1e-6  # δ_L
MOST_BACKTRACKS = 80


class Iterate(NamedTuple):
    """One iteration: a proximal step of size ``step`` from ``anchor`` (Z) to ``point`` (θ)."""

    point: Point
    anchor: Point
    step: float
    momentum: float


def project(theta: Matrix) -> Matrix:
    """Return the nearest allocation within every AP's power budget, eq. (58).

    Negative entries are cleared before the norm is taken; the other order
    shrinks rows that are already within budget.
    """
    clipped = np.maximum(theta, 0.0)
    clipped /= np.sqrt(np.maximum(np.vecdot(clipped, clipped), 1.0))[..., None]
    return clipped


def backtrack(
    objective: Objective, anchor: Point, direction: Matrix, step: float
) -> tuple[Point, float]:
    """Return the first proximal step (62) that rises enough above the anchor Z, and its size.

    The test is (63) taken against Z, which a small enough step always passes. If rounding
    defeats every step, the anchor itself is returned.
    """
    for _ in range(MOST_BACKTRACKS):
        point = objective.at(project(anchor.theta + step * direction))
        move = point.theta - anchor.theta
        if point.value >= anchor.value + SUFFICIENT_ASCENT * np.vdot(move, move):
            return point, step
        step *= STEP_FACTOR
    return anchor, step


def iterates(
    objective: Objective,
    theta: Matrix,
    *,
    first_step: float,
    most_iterations: int,
    step_growth: float = np.inf,
    ap_steps: Vector | None = None,
) -> Iterator[Iterate]:
    """Maximise f over C, the set (14d), (44c), and yield each iteration. f never falls.

    The recursion is θ ← project(Z + α ∇f(Z)), V ← project(θ + β (θ − θ_previous)), and Z ← the
    better of θ and V. Any α below 1/(L_f + 2δ_L) passes the ascent test.

    Args:
        objective: f.
        theta: the start, which is projected onto C.
        first_step: α₀, the largest step tried.
        most_iterations: where the sequence ends if the caller has not stopped it.
        step_growth: each search starts at this multiple of the last step, or at α₀ if that is
            less. The default always starts at α₀, as (62) does.
        ap_steps: a factor on each AP's step. C is a product of one set per AP, so the
            projection is unchanged.
    """
    anchor = previous = objective.at(project(theta))
    momentum, step = FIRST_MOMENTUM, first_step
    for _ in range(most_iterations):
        direction = objective.gradient(anchor)
        if ap_steps is not None:
            direction *= ap_steps[:, None]
        point, step = backtrack(objective, anchor, direction, min(step * step_growth, first_step))
        yield Iterate(point, anchor, step, momentum)
        # (60) as printed may leave C, and the next step could then go down.
        ahead = objective.at(project(point.theta + momentum * (point.theta - previous.theta)))
        if ahead.value > point.value:
            anchor, momentum = ahead, min(momentum / MOMENTUM_FACTOR, 1.0)
        else:
            anchor, momentum = point, momentum * MOMENTUM_FACTOR
        previous = point


def ascend(steps: Iterator[Iterate], tolerance: float) -> tuple[Point, bool]:
    """Follow ``steps`` until f gains ``tolerance`` or less; also say whether that happened."""
    point = next(steps).point
    for iterate in steps:
        gain, point = iterate.point.value - point.value, iterate.point
        if gain <= tolerance:
            return point, True
    return point, False
