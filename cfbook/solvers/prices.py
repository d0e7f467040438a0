"""The best powers for fixed links, found by letting users respond to prices.

Interference, an AP's power budget and its fronthaul each get a price. Given the prices, every
user's best beam and SINR have a closed form; the prices then move toward what those cause. A
fixed point satisfies the optimality conditions of P1 for those links. Every array may carry a
leading axis of trials, so that many sets of links are tuned side by side.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cfbook.model.arrays import Indices, Mask, Matrix, Vector
from cfbook.model.network import Network
from cfbook.model.rates import Reception, contamination_slope, receive
from cfbook.model.short_packets import LN2, se_of_sinr, se_slope

TINY = 1e-60
# Prices rise without end when the links cannot meet the targets. This stops them, as a multiple
# of what one bit/s/Hz is worth.
PRICE_CEILING = 1e7
BUDGET_RESPONSE = 0.6
FRONTHAUL_RESPONSE = 0.4


@dataclass
class Market:
    """An allocation on fixed links, with the prices that steer it. Values are in Mbit/s."""

    network: Network
    links: Mask
    theta: Matrix
    reception: Reception
    efficiency: Vector  # ϑ, with a last axis of length 1
    target_sinr: Vector
    disturbance_price: Vector  # per user
    budget_price: Vector  # per AP, the multiplier of (14e)
    fronthaul_price: Vector  # per AP, the multiplier of (14c)

    @classmethod
    def open(cls, network: Network, theta: Matrix, links: Mask) -> "Market":
        """Start from an allocation, with the prices that its rates imply."""
        theta = np.maximum(theta, 1e-4) * links
        reception = receive(network, theta)
        target = np.maximum(reception.sinr, network.min_sinr)
        worth = network.parameters.bandwidth_mhz * network.parameters.data_share / LN2
        price = worth * target / (1 + target) / reception.disturbance
        free = np.zeros_like(reception.ap_power)
        market = cls(network, links, theta, reception, free[..., :1], target, price, free, free)
        market.update_efficiency()
        return market

    @property
    def se(self) -> Vector:
        """Each user's rate."""
        return se_of_sinr(self.reception.sinr, self.network.parameters)

    def widened(self, network: Network, aps: Indices) -> "Market":
        """Return this market of the APs ``aps`` within the whole network, the others asleep."""

        def rows(values: Any) -> Any:
            whole = np.zeros((network.aps, *values.shape[1:]), dtype=values.dtype)
            whole[aps] = values
            return whole

        return replace(
            self,
            network=network,
            links=rows(self.links),
            theta=rows(self.theta),
            reception=self.reception._replace(ap_power=rows(self.reception.ap_power)),
            budget_price=rows(self.budget_price),
            fronthaul_price=rows(self.fronthaul_price),
        )

    def reach(self) -> Matrix:
        """Return what each link adds, or would add, to its user's signal power per unit cost."""
        signal, price = self.network.signal, self.disturbance_price
        ap_price = (self.power_price() + self.budget_price)[..., None]
        slope = contamination_slope(self.network, self.reception, price)
        present = signal**2 / (ap_price + slope / (self.theta + TINY))
        # A new link must first pay for adding to the contamination that is already there.
        spending = price * self.reception.disturbance + TINY
        useful = signal - slope * (self.reception.amplitude / spending)[..., None, :]
        own = (signal**2 * price[..., None, :]) @ self.network.contaminates.astype(float)
        return np.where(self.links, present, np.maximum(useful, 0.0) ** 2 / (ap_price + own))

    def link_profit(self, reach: Matrix) -> Matrix:
        """Return each link's worth to its user, less its cost on the fronthaul, at these prices."""
        total = np.vecdot(reach, self.links, axis=-2)[..., None, :]
        others = np.maximum(total - reach * self.links, 0.0) + TINY
        spending = (self.disturbance_price * self.reception.disturbance)[..., None, :]
        rate = np.maximum(self.se, self.network.min_se)[..., None, :]
        return spending * np.log1p(reach / others) - self.load_price()[..., None] * rate

    def load_price(self) -> Vector:
        """Return the cost of one more bit/s/Hz on each AP's fronthaul."""
        return self.efficiency * self.network.traffic_cost_w + self.fronthaul_price

    def power_price(self) -> Vector:
        """Return the cost of each AP's power in electricity and leakage, budget aside."""
        leakage = np.matvec(self.network.leakage, self.disturbance_price)
        return self.efficiency * self.network.transmit_cost_w + leakage + TINY

    def power_w(self, load: Vector) -> Vector:
        network = self.network
        drawn = network.transmit_cost_w * self.reception.ap_power + network.traffic_cost_w * load
        drawn += network.wake_cost_w * self.links.any(axis=-1)
        return drawn.sum(axis=-1) + network.fixed_power_w

    def update_efficiency(self) -> None:
        se = np.maximum(self.se, self.network.min_se)
        throughput = self.network.parameters.bandwidth_mhz * se.sum(axis=-1)
        self.efficiency = (throughput / self.power_w(np.matvec(self.links, se)))[..., None]

    def step(self, margin: float = 0.0) -> None:
        """Let the users respond to the prices, then move the prices."""
        network, parameters = self.network, self.network.parameters
        bandwidth = parameters.bandwidth_mhz
        ceiling = PRICE_CEILING * bandwidth
        base_price = self.power_price()
        ap_price = base_price + self.budget_price
        link_price = contamination_slope(network, self.reception, self.disturbance_price)
        link_price /= self.theta + TINY
        link_price += ap_price[..., None]
        beams = network.signal * self.links / link_price
        reach = np.vecdot(beams, network.signal, axis=-2) + TINY

        weight = bandwidth - np.vecmat(self.load_price(), self.links)
        root = np.sqrt(self.target_sinr)
        marginal = se_slope(root, parameters) * (1 + self.target_sinr) / (2 * root)
        wanted = weight * marginal * reach / self.reception.disturbance - 1
        floor = network.min_sinr * (1 + margin) + 1e-9
        self.target_sinr = target = np.maximum(wanted, floor)
        beams *= (np.sqrt(target * self.reception.disturbance) / reach)[..., None, :]

        demand = np.vecdot(beams, beams)
        beams /= np.sqrt(np.maximum(demand, 1.0))[..., None]
        self.theta, self.reception = beams, receive(network, beams)
        self.disturbance_price = np.minimum(target / reach, ceiling)
        raised = ap_price * np.clip(demand, 0.25, 4.0) ** BUDGET_RESPONSE
        self.budget_price = np.minimum(np.maximum(raised - base_price, 0.0), ceiling)
        se = se_of_sinr(target, parameters)
        load = np.matvec(self.links, se)
        excess = load - network.fronthaul_capacity + margin
        give = np.vecmat(self.fronthaul_price > 0, self.links * 1.0).clip(1) / np.maximum(
            weight, 0.05 * bandwidth
        )
        change = FRONTHAUL_RESPONSE * np.clip(
            excess / (np.matvec(self.links, give) + TINY), -bandwidth / 4, bandwidth / 4
        )
        self.fronthaul_price = np.maximum(self.fronthaul_price + change, 0.0)
        self.efficiency = (bandwidth * se.sum(axis=-1) / self.power_w(load))[..., None]
