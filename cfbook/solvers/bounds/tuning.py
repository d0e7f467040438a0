"""The search for prices that make the certificate tight. Its validity does not depend on this."""

import time
from typing import NamedTuple

import numpy as np

from cfbook.model.arrays import Matrix, Vector
from cfbook.model.short_packets import LN2
from cfbook.solvers.bounds.certificate import Prices, Region, Relaxation, log_minorant, tariff

MENU_POINTS = 32
# Best responses jump as prices move, so choices within about this many bit/s/Hz of the best are
# blended in.
SOFTNESS = 0.05
# How fast the logarithms of the scale, the knee and the compensation move.
PACE = np.array([0.3, 1.0, 0.3])[:, None, None]


class Guess(NamedTuple):
    """The APs' average responses so far: how often each is awake, and its power."""

    awake: Vector
    power: Vector


class Tuner:
    """Lowers a relaxation's bound by moving each price against the imbalance that it causes."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.menu = relaxation, relaxation.menu(MENU_POINTS)
        # Where rates are small, so are all the prices.
        self.unit = np.clip(relaxation.limits.most_se / 8, 1e-30, 1.0)
        # One step of the fronthaul price must not wake every AP at once.
        self.fronthaul_pace = min(2 * self.unit.mean() / relaxation.limits.capacity.max(), 1.0)

    def start(self) -> tuple[Region, Prices, Guess]:
        """Return the region of all allocations, with prices and a guess to start from."""
        relaxation, network = self.relaxation, self.relaxation.network
        ones = np.ones((1, network.aps))
        region = Region(ones < 0, 0 * ones, ones)
        per_nat = self.unit[None] * network.parameters.data_share / LN2
        all_awake_w = network.fixed_power_w + (network.wake_cost_w + network.transmit_cost_w).sum()
        watt = relaxation.limits.most_se.sum() / all_awake_w
        knee = relaxation.signal.max(axis=0, keepdims=True) / 4 + 1e-30
        plane = log_minorant(relaxation.leakage, region, relaxation.signal.max(axis=1)[None])
        prices = Prices(np.array([watt]), np.zeros(1), 2 * per_nat, knee, per_nat, ones, *plane)
        prices = prices._replace(power=relaxation.power_cost(prices) + 1e-30)
        return region, prices, Guess(ones / 5, ones / 5)

    def tune(
        self,
        region: Region,
        prices: Prices,
        guess: Guess,
        steps: int,
        stride: float,
        deadline: float = np.inf,
    ) -> tuple[Prices, Guess]:
        """Take ever shorter steps, finishing sooner if ``time.perf_counter`` nears the deadline."""
        relaxation, network = self.relaxation, self.relaxation.network
        mean = square = np.zeros((3, *prices.scale.shape))
        began = time.perf_counter()
        for step in range(steps):
            used = (time.perf_counter() - began) / max(deadline - began, 1e-9)
            if used >= 1:
                break
            heat = stride * (1 - max(step / steps, 2 * used - 1))
            theta, profit = relaxation.ap_response(prices, region)
            willing = np.tanh(profit / (2 * SOFTNESS * self.unit.mean() * (1 + 40 * heat)))
            awake = np.where(region.awake, 1.0, (1 + willing) / 2) * (region.high > 0)
            demand = np.vecdot(theta, theta)
            wanted = np.clip(demand, region.low, region.high)
            power = awake * wanted
            surplus, choice = self._choices(prices, SOFTNESS * (0.4 + 10 * heat))

            # Adam's rule, on the logarithms.
            gradient = self._imbalance(prices, choice, theta, awake, power) / self.unit
            mean, square = 0.7 * mean + 0.3 * gradient, 0.9 * square + 0.1 * gradient**2
            size = np.sqrt(square / (1 - 0.9 ** (step + 1))) + 1e-3
            move = (heat + 0.03 * stride) * PACE * mean / (1 - 0.7 ** (step + 1)) / size
            scale, knee, compensation = np.exp(-move) * prices[2:5]

            rate = (choice * self.menu.se).sum(axis=(1, 2, 3))
            capacity = awake @ relaxation.limits.capacity
            overload = (rate - capacity) / (rate + capacity + 1e-30)
            fronthaul = prices.fronthaul + heat * overload * self.fronthaul_pace
            watts = network.fixed_power_w + awake @ network.wake_cost_w
            watts += power @ network.transmit_cost_w + rate * network.traffic_cost_w.min() + 1e-30
            watts = np.maximum(watts, rate / (2 * prices.watt + 1e-30))
            watt = prices.watt + 0.7 * relaxation.excess(prices, region, surplus, profit) / watts

            guess = Guess(0.7 * guess.awake + 0.3 * awake, 0.7 * guess.power + 0.3 * power)
            offset, slope = prices.offset, prices.slope
            if step % 2 == 0:
                # An average of planes below ln D is such a plane too.
                place = (guess.power - region.low) / (region.high - region.low + 1e-30)
                new_offset, new_slope = log_minorant(relaxation.leakage, region, place)
                share = min(0.03 + 1.5 * heat, 1.0)
                offset = offset + share * (new_offset - offset)
                slope = slope + share * (new_slope - slope)
            prices = Prices(
                np.clip(watt, prices.watt / 2, prices.watt * 2),
                np.clip(fronthaul, 0.0, 1.0),
                *(scale, knee, compensation, prices.power, offset, slope),
            )
            prices = prices._replace(power=self._belief(prices, region, demand))
        return prices, guess

    def bound(self, prices: Prices, region: Region) -> Vector:
        """Return the certificate's bound at these prices, or at a dearer watt if that is lower.

        Any excess is divided by the least power, which is costly where little power is fixed.
        """
        relaxation, network = self.relaxation, self.relaxation.network
        bound = relaxation.bound(prices, region)
        for markup in (0.01, 0.05, 0.25):
            rise = markup * prices.watt
            if (bound > network.parameters.bandwidth_mhz * (prices.watt + rise)).any():
                power = prices.power + rise[:, None] * network.transmit_cost_w
                dearer = prices._replace(watt=prices.watt + rise, power=power)
                bound = np.fmin(bound, relaxation.bound(dearer, region))
        return bound

    def _belief(self, prices: Prices, region: Region, demand: Vector) -> Vector:
        """Return the true cost of power, or as near to it as keeps each AP within its range."""
        lowest = prices.power * np.clip(demand / (region.high + 1e-30), 0.25, 4.0) ** 0.6
        highest = prices.power * np.clip(demand / (region.low + 1e-30), 0.25, 1e6) ** 0.6
        cost = self.relaxation.power_cost(prices)
        return np.where(region.high > 0, np.clip(cost, lowest, highest), cost) + 1e-30

    def _choices(self, prices: Prices, softness: float) -> tuple[Vector, Matrix]:
        """Return each user's best gain on the menu, and the weight that it gives each choice."""
        charge = prices.scale[:, None] * tariff(self.menu.amplitude / prices.knee[:, None])
        gain = self.relaxation.user_values(prices, self.menu) - charge[:, None]
        best = gain.max(axis=(1, 2))
        weight = np.exp(np.maximum((gain - best[:, None, None]) / (softness * self.unit), -50.0))
        return best, weight / weight.sum(axis=(1, 2), keepdims=True)

    def _imbalance(
        self, prices: Prices, choice: Matrix, theta: Matrix, awake: Vector, power: Vector
    ) -> Matrix:
        """Return the slope of the excess in the logarithms of scale, knee and compensation."""
        menu = self.menu
        bought, weight = menu.amplitude / prices.knee[:, None], choice.sum(axis=1)
        sold = self.relaxation.signal * theta / prices.knee[:, None]
        by_scale = np.vecmat(awake, tariff(sold)) - (weight * tariff(bought)).sum(axis=1)
        by_knee = (weight * bought.clip(max=1.0)).sum(axis=1) - np.vecmat(awake, sold.clip(max=1.0))
        suffered = (choice * menu.log_disturbance).sum(axis=(1, 2))
        caused = prices.offset + np.vecmat(power, prices.slope)
        by_compensation = prices.compensation * (suffered - caused)
        return np.stack([prices.scale * by_scale, prices.scale * by_knee, by_compensation])
