"""The boxes of branch-reduce-and-bound, and its three operations on many boxes at once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cfbook.model.arrays import Mask, Matrix, Vector
from cfbook.model.network import Network
from cfbook.solvers.bounds.least_power import Channels, LeastPower, Prices
from cfbook.solvers.bounds.limits import ROUNDING, Limits, crude_bound, least_sinr, useful_se

PRICE_STEPS = 5


@dataclass
class Boxes:
    """Sets of allocations. The first axis of each array counts the boxes.

    Attributes:
        low, high: the range of each user's rate, bit/s/Hz.
        allowed, required: the links that may exist, and those that must.
        awake: the APs that must be awake.
        bound: an efficiency that nothing in the box exceeds, Mbit/J.
        disturbance, budget, avoidance: the prices from which the next floor starts.
    """

    low: Vector
    high: Vector
    allowed: Mask
    required: Mask
    awake: Mask
    bound: Vector
    disturbance: Vector
    budget: Vector
    avoidance: Matrix

    @classmethod
    def everything(cls, network: Network, limits: Limits) -> "Boxes":
        """Return one box that holds every feasible allocation."""
        allowed = network.signal[None] > 0
        return cls(
            limits.least_se[None].copy(),
            limits.most_se[None].copy(),
            allowed,
            np.zeros_like(allowed),
            np.zeros((1, network.aps), dtype=bool),
            np.array([crude_bound(network, limits)]),
            *Prices.zero(Channels.of(network)),
        )

    def __len__(self) -> int:
        return len(self.bound)

    def __getitem__(self, chosen: Any) -> "Boxes":
        return Boxes(*(values[chosen] for values in vars(self).values()))

    def __add__(self, other: "Boxes") -> "Boxes":
        return Boxes(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )


def reduce_and_bound(
    network: Network, limits: Limits, boxes: Boxes, cutoff: float
) -> tuple[Boxes, Matrix]:
    """Trim from the boxes what is infeasible or no more efficient than ``cutoff``.

    Returns the boxes that are left, with new bounds, and a trial allocation for each.
    """
    bandwidth = network.parameters.bandwidth_mhz
    boxes = _fit_fronthaul(limits, boxes)
    # An undecided AP pays for its circuits in proportion to its power, which is at most in full.
    cost_w = network.transmit_cost_w + network.wake_cost_w * ~boxes.awake * (1 - 1e-6)
    sinr = least_sinr(network, boxes.low)
    problem = LeastPower(Channels.of(network), boxes.allowed, sinr, cost_w)
    floor = problem.solve(Prices(boxes.disturbance, boxes.budget, boxes.avoidance), PRICE_STEPS)
    other_w = limits.fixed_power_w + boxes.awake @ network.wake_cost_w
    other_w += np.vecdot(_traffic_cost_w(network, boxes), boxes.low)
    power_w = np.clip(other_w + floor.power_w, max(limits.least_power_w, 1e-100), 1e100)

    affordable_w = bandwidth * boxes.high.sum(axis=1) / max(cutoff, 1e-100) - other_w
    high = np.minimum(boxes.high, useful_se(network, problem.most_sinr(floor.prices, affordable_w)))
    spare = high.sum(axis=1) * (1 + ROUNDING) - cutoff * power_w / bandwidth
    low = np.maximum(boxes.low, high - spare[:, None])
    bound = np.minimum(boxes.bound, bandwidth * high.sum(axis=1) / power_w * (1 + ROUNDING))
    # Only +inf proves a box empty; -inf means that no floor could be computed.
    left = (low <= high).all(axis=1) & (floor.power_w < np.inf) & (bound >= cutoff)
    boxes = replace(boxes, low=low, high=high, bound=bound, **floor.prices._asdict())
    return boxes[left], floor.theta[left]


def branch(network: Network, limits: Limits, boxes: Boxes, theta: Matrix) -> Boxes:
    """Split each box in two, at the rate, AP or link that leaves its bound most in doubt."""
    count, aps, users = theta.shape
    rates = boxes.high.sum(axis=1, keepdims=True) + 1e-100
    watts = network.parameters.bandwidth_mhz * rates / (boxes.bound[:, None] + 1e-100)
    width = boxes.high - boxes.low
    undecided = boxes.allowed.any(axis=2) & ~boxes.awake
    open_links = boxes.allowed & ~boxes.required & (boxes.low > 0)[:, None, :]
    overload = np.matvec(boxes.allowed, boxes.low) - limits.capacity
    unpaid = network.traffic_cost_w[:, None] * boxes.low[:, None, :] / watts[..., None]
    link_doubt = (unpaid + (overload > 0)[..., None] * 0.1) * open_links
    ap_doubt = network.wake_cost_w / watts * undecided
    kind = np.argmax(
        [width.sum(axis=1) / rates[:, 0], ap_doubt.max(axis=1), link_doubt.sum(axis=(1, 2))], axis=0
    )
    amplitude = network.signal * theta
    use = amplitude / (amplitude.sum(axis=1, keepdims=True) + 1e-100) + 1e-6

    lower, upper = boxes[np.arange(count)], boxes[np.arange(count)]
    (box,) = np.nonzero(kind == 0)
    user = width[box].argmax(axis=1)
    lower.high[box, user] = upper.low[box, user] = boxes.low[box, user] + width[box, user] / 2
    (box,) = np.nonzero(kind == 1)
    ap = (ap_doubt * use.sum(axis=2))[box].argmax(axis=1)
    lower.allowed[box, ap], upper.awake[box, ap] = False, True
    (box,) = np.nonzero(kind == 2)
    ap, user = np.divmod((link_doubt * use)[box].reshape(-1, aps * users).argmax(axis=1), users)
    lower.allowed[box, ap, user] = False
    upper.required[box, ap, user] = upper.awake[box, ap] = True
    return lower + upper


def _fit_fronthaul(limits: Limits, boxes: Boxes) -> Boxes:
    """Cap the rates on the required links, and forbid the links for which there is no room."""
    room = (limits.capacity - np.matvec(boxes.required, boxes.low))[..., None]
    allowed = boxes.required | (boxes.allowed & (boxes.low[:, None, :] <= room))
    most = np.where(boxes.required, room + boxes.low[:, None, :], np.inf).min(axis=1)
    widest = (limits.capacity[:, None] * allowed).max(axis=1)
    return replace(boxes, allowed=allowed, high=np.minimum(boxes.high, np.minimum(most, widest)))


def _traffic_cost_w(network: Network, boxes: Boxes) -> Vector:
    """Return the least that a bit/s/Hz of each user costs: its required links, or any one."""
    cost = network.traffic_cost_w
    cheapest = np.where(boxes.allowed, cost[:, None], cost.max()).min(axis=1)
    return np.maximum(cost @ boxes.required, cheapest)
