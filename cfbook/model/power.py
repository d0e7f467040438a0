"""The power model, (11)–(13)."""

from typing import NamedTuple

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
    return PowerSplit(
        float(network.transmit_cost_w @ ap_power),
        float(network.wake_cost_w @ awake),
        network.ap_fixed_w,
        float(network.traffic_cost_w @ load),
        network.fronthaul_fixed_w,
    )
