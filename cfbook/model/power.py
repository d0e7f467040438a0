"""The power model, (11)–(13)."""

from typing import Any, NamedTuple

import numpy as np

from cfbook.model.arrays import Mask, Vector
from cfbook.model.network import Network


class PowerSplit(NamedTuple):
    """Where the power goes, in W: the three terms of (11), then the two of (12)."""

    amplifiers: float
    circuits: float
    ap_fixed: float
    traffic: float
    fronthaul_fixed: float

    @property
    def aps(self) -> float:
        """Power of AP operation, (11) summed over the APs."""
        return self.amplifiers + self.circuits + self.ap_fixed

    @property
    def fronthaul(self) -> float:
        """Power of the fronthaul, (12) summed over the APs."""
        return self.traffic + self.fronthaul_fixed

    @property
    def total(self) -> float:
        """Total power, eq. (13)."""
        return sum(self)


def power_split(
    network: Network, ap_power: Vector, awake: Vector | Mask, load: Vector
) -> PowerSplit:
    """Return the power drawn, given each AP's ‖θ_m‖², b_m and fronthaul load Σ_k a_mk SE_k.

    With the smooth steps (41) and (42) for a and b, this is P_alt of (43).
    """
    amplifiers, circuits, traffic = map(float, _varying_parts(network, ap_power, awake, load))
    return PowerSplit(amplifiers, circuits, network.ap_fixed_w, traffic, network.fronthaul_fixed_w)


def total_power(network: Network, ap_power: Vector, awake: Vector | Mask, load: Vector) -> Vector:
    """Return the total of :func:`power_split`, for one allocation or for a stack of them."""
    amplifiers, circuits, traffic = _varying_parts(network, ap_power, awake, load)
    return amplifiers + circuits + traffic + network.fixed_power_w


def _varying_parts(
    network: Network, ap_power: Vector, awake: Vector | Mask, load: Vector
) -> tuple[Any, Any, Any]:
    return (
        np.vecdot(network.transmit_cost_w, ap_power),
        np.vecdot(network.wake_cost_w, awake),
        np.vecdot(network.traffic_cost_w, load),
    )
