"""The monotone and non-monotone accelerated proximal gradients of Baselines 3 and 5.

Both extrapolate with Nesterov's weights and guard the result with a plain step. The monotone
method always takes both steps; the non-monotone one takes the plain step only when the first
does not beat a running average of f.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cfbook.model.arrays import Matrix, Vector
from cfbook.model.rates import sinr
from cfbook.solvers.apg import SUFFICIENT_ASCENT, backtrack, project
from cfbook.solvers.objective import Objective, Point

MEMORY = 0.5  # the weight of the past in the non-monotone method's average
STEP_GROWTH = 1.5
MOST_ITERATIONS = 300
PATIENCE = 10
PENALTIES = (1.0, 10.0, 100.0)  # χ


@dataclass(frozen=True)
class Guarded(Objective):
    """f, but −∞ where an SINR is below ``least_sinr``, so that no step can starve a user.

    Below S* the gradient takes a user's power to zero, and no penalty brings it back.
    """

    least_sinr: Vector | float = 0.0

    def at(self, theta: Matrix) -> Point:
        """Evaluate f."""
        point = super().at(theta)
        starved = (point.reception.sinr < self.least_sinr).any()
        return point._replace(value=-np.inf) if starved else point


def iterates(objective: Objective, theta: Matrix, *, monotone: bool) -> Iterator[Point]:
    """Maximise f over C, the set (14d), (44c), and yield each iterate."""
    current = previous = trial = objective.at(project(theta))
    # As in `lcee`, each AP has its own step size.
    ap_steps = 1 / objective.ap_stiffness(current)[:, None]
    weight, last_weight, step = 1.0, 0.0, 1.0
    average, mass = current.value, 1.0

    def step_from(anchor: Point, step: float) -> tuple[Point, float]:
        return backtrack(objective, anchor, ap_steps * objective.gradient(anchor), step)

    for _ in range(MOST_ITERATIONS):
        push = last_weight * (trial.theta - current.theta)
        push += (last_weight - 1) * (current.theta - previous.theta)
        anchor = objective.at(project(current.theta + push / weight))
        trial, step = step_from(anchor, min(STEP_GROWTH * step, 1.0))
        move = trial.theta - anchor.theta
        previous, current = current, trial
        if monotone or trial.value < average + SUFFICIENT_ASCENT * np.vdot(move, move):
            plain, _ = step_from(previous, step)
            current = trial if trial.value >= plain.value else plain
        last_weight, weight = weight, (1 + np.sqrt(1 + 4 * weight**2)) / 2
        average = (MEMORY * mass * average + current.value) / (MEMORY * mass + 1)
        mass = MEMORY * mass + 1
        yield current


def maximise(objective: Guarded, theta: Matrix, *, monotone: bool) -> Point:
    """Maximise f for rising penalties χ, each until ten iterations gain less than 0.01%."""
    network = objective.network
    floor = np.minimum(sinr(network, theta), network.min_sinr * (network.min_se > 0)) / 4
    objective = replace(objective, least_sinr=floor)
    for penalty in PENALTIES:
        values: list[float] = []
        for point in iterates(replace(objective, penalty=penalty), theta, monotone=monotone):
            values.append(point.value)
            gain = max(values) - max(values[:-PATIENCE], default=-np.inf)
            if gain <= 1e-4 * abs(point.throughput):
                break
        theta = point.theta
        if point.violation <= 1e-2:
            break
    return point
