"""An upper bound on P1 from any list of prices: all that has to be right for it to hold.

Each user is charged for its signal amplitude, by a concave tariff, and compensated for the
logarithm of its disturbance. The APs collect the tariffs and pay the compensation. Nobody can
do better than their own best response, and those are one-dimensional problems, so their sum caps
rate − ϑ × power. Every array may carry a leading axis of regions, bounded side by side.
"""

from typing import NamedTuple

import numpy as np

from cfbook.model.arrays import Mask, Matrix, Vector
from cfbook.model.network import Network
from cfbook.model.short_packets import sinr_for_se
from cfbook.solvers.bounds.limits import MOST_POWER, ROUNDING, Limits, least_sinr, useful_se


class Region(NamedTuple):
    """The allocations in which each AP's power lies in a range, and some APs are awake."""

    awake: Mask
    low: Vector  # 0 unless the AP is awake
    high: Vector  # 0 if the AP is asleep


class Prices(NamedTuple):
    """Prices in bit/s/Hz. All but ``power``, which may take either sign, are positive or zero."""

    watt: Vector  # ϑ/B, per W
    fronthaul: Vector  # φ, per bit/s/Hz of the awake APs' total capacity
    scale: Vector  # per user: amplitude A costs scale × tariff(A / knee)
    knee: Vector
    compensation: Vector  # ω, per user and unit of ln D
    power: Vector  # per AP: what the AP believes its power to cost
    offset: Vector  # per user: ln D ≥ offset + p @ slope throughout the region
    slope: Matrix


class Menu(NamedTuple):
    """For amplitudes on a grid (J × K), the two disturbances among which a user's best lies."""

    amplitude: Matrix
    se: Matrix  # 2 × J × K
    log_disturbance: Matrix  # 2 × J × K


def tariff(ratio: Matrix) -> Matrix:
    """Return G: the ratio itself up to 1, then 1 + ln(ratio). It is concave and G(0) = 0."""
    return np.minimum(ratio, 1.0) + np.log(np.maximum(ratio, 1.0))


def log_minorant(leakage: Matrix, region: Region, order: Vector) -> tuple[Vector, Matrix]:
    """Return a plane below ln(1 + p @ leakage) for every p in the region.

    The APs go from their lowest power to their highest one by one, those with the largest
    ``order`` first, and each is charged what it then adds to the logarithm.
    """
    rank = np.argsort(-order, axis=-1)[..., None]
    start = 1 + region.low @ leakage
    added = np.take_along_axis((region.high - region.low)[..., None] * leakage, rank, axis=-2)
    before = np.broadcast_to(start[..., None, :], added.shape).copy()
    before[..., 1:, :] += added[..., :-1, :].cumsum(axis=-2)
    steps = np.empty_like(added)
    np.put_along_axis(steps, rank, np.log1p(added / before), axis=-2)
    slope = steps / np.maximum(region.high - region.low, 1e-100)[..., None]
    return np.log(start) - np.vecmat(region.low, slope), slope


class Relaxation:
    """P1 without pilot crosstalk, and with the fronthaul limits pooled.

    Powers are shares of the most that the judge accepts, so that they run from 0 to exactly 1.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.limits = network, Limits.of(network)
        self.signal = network.signal * np.sqrt(MOST_POWER)
        self.leakage = network.leakage * MOST_POWER
        self._cells = self.menu(int(np.clip(1_000_000 // network.users, 100, 2000)))

    def menu(self, points: int) -> Menu:
        """Tabulate the users' choices, from the least amplitude that will do to the greatest."""
        network, limits = self.network, self.limits
        needed = least_sinr(network, limits.least_se)
        greatest = np.maximum(self.signal.sum(axis=0), np.sqrt(needed)) + 1e-100
        start = np.maximum(np.sqrt(needed), np.minimum(greatest, 30.0) / 300)
        amplitude = np.vstack([np.sqrt(needed), np.geomspace(start, greatest, points - 1)])
        signal_power = amplitude**2
        # The rate is convex in ln D, so only the ends of the range of D can be best.
        most = 1 + self.leakage.sum(axis=0)
        bearable = np.where(needed > 0, signal_power / np.maximum(needed, 1e-100), most)
        most = np.clip(bearable, 1.0, most)
        enough = sinr_for_se(limits.most_se, network.parameters) + 1e-100
        disturbance = np.stack([np.clip(signal_power / enough, 1.0, most), most])
        se = np.minimum(useful_se(network, signal_power / disturbance), limits.most_se)
        return Menu(amplitude, se, np.log(disturbance))

    def user_values(self, prices: Prices, menu: Menu) -> Matrix:
        """Return the worth of each choice on the menu, before the tariff."""
        kept = 1 - prices.watt * self.network.traffic_cost_w.min() - prices.fronthaul
        rate = np.maximum(kept, 0.0)[..., None, None, None] * menu.se
        return rate + prices.compensation[..., None, None, :] * menu.log_disturbance

    def user_surplus(self, prices: Prices) -> Vector:
        """Return a cap on what each user can gain, over all amplitudes and not only the grid's.

        Worth and tariff both rise with the amplitude, so within a cell of the grid the gain is
        at most the worth at its top less the tariff at its bottom.
        """
        worth = self.user_values(prices, self._cells).max(axis=-3)[..., 1:, :]
        ratio = self._cells.amplitude[:-1] / prices.knee[..., None, :]
        return (worth - prices.scale[..., None, :] * tariff(ratio)).max(axis=-2)

    def power_cost(self, prices: Prices) -> Vector:
        """Return what each AP's power does cost it, in electricity and compensation."""
        electricity = prices.watt[..., None] * self.network.transmit_cost_w
        return electricity + np.matvec(prices.slope, prices.compensation)

    def ap_response(self, prices: Prices, region: Region) -> tuple[Matrix, Vector]:
        """Return each AP's best θ while awake, and a cap on its profit."""
        reach = self.signal / prices.knee[..., None, :]
        budget = prices.scale[..., None, :] / (2 * prices.power[..., None])
        theta = np.minimum(budget * reach, np.sqrt(np.minimum(budget, region.high[..., None])))
        profit = np.matvec(tariff(reach * theta), prices.scale)
        profit -= prices.power * np.vecdot(theta, theta)
        # The AP is refunded the error in its belief, at the power that makes the refund largest.
        error = prices.power - self.power_cost(prices)
        profit += np.maximum(error * region.low, error * region.high)
        profit += prices.fronthaul[..., None] * self.limits.capacity
        return theta, profit - prices.watt[..., None] * self.network.wake_cost_w

    def excess(self, prices: Prices, region: Region, surplus: Vector, profit: Vector) -> Vector:
        """Return the cap on rate − ϑ × power: every user's surplus and every AP's profit."""
        profit = np.where(region.awake, profit, np.maximum(profit, 0.0)) * (region.high > 0)
        settled = np.vecdot(prices.compensation, prices.offset)
        fixed = prices.watt * self.limits.fixed_power_w
        return surplus.sum(axis=-1) + profit.sum(axis=-1) - settled - fixed

    def bound(self, prices: Prices, region: Region) -> Vector:
        """Return an efficiency in Mbit/J that no feasible allocation in the region exceeds."""
        network, limits = self.network, self.limits
        profit = self.ap_response(prices, region)[1]
        excess = self.excess(prices, region, self.user_surplus(prices), profit)
        most_w = limits.fixed_power_w + (region.high > 0) @ (
            network.wake_cost_w
            + MOST_POWER * network.transmit_cost_w
            + network.traffic_cost_w * limits.capacity
        )
        least_w = limits.fixed_power_w + region.awake @ network.wake_cost_w
        least_w = np.maximum(least_w + region.low @ network.transmit_cost_w, limits.least_power_w)
        excess += ROUNDING * self._turnover(prices, most_w)
        watts = np.maximum(np.where(excess > 0, least_w, most_w), 1e-100)
        return network.parameters.bandwidth_mhz * (prices.watt + excess / watts)

    def _turnover(self, prices: Prices, most_w: Vector) -> Vector:
        """Return the size of the terms that the excess sums, which limits its rounding error."""
        tariffs = np.vecdot(prices.scale, tariff(self._cells.amplitude[-1] / prices.knee))
        compensation = prices.compensation @ np.log1p(self.leakage.sum(axis=0))
        power = (prices.power + self.power_cost(prices)).sum(axis=-1) + prices.watt * most_w
        fronthaul = prices.fronthaul * self.limits.capacity.sum()
        return tariffs + compensation + power + fronthaul + self.limits.most_se.sum()
