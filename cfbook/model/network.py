"""One instance of the problem: gains, pilots, parameters and the coefficients they imply."""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfbook.model.arrays import (
    Indices,
    InputError,
    Mask,
    Matrix,
    Vector,
    given_or_default,
    name_some,
    real_array,
    refuse_entries,
    whole_number,
)
from cfbook.model.layout import Layout, Propagation
from cfbook.model.parameters import Parameters
from cfbook.model.pilots import assign_pilots, estimate_power, pilot_blocks
from cfbook.model.short_packets import sinr_for_se

MOST_GAINS = 10_000_000
MOST_USERS = 10_000


class PilotBlock(NamedTuple):
    """Users whose pilots nobody outside the block uses."""

    users: Indices | slice
    signal: Matrix  # their columns of Network.signal
    contaminates: Matrix  # 1 where two different users share a pilot


class Network:
    """M access points (APs) serving K users.

    Args:
        gains: β, linear large-scale power gains, APs × users. Zero means no path.
        parameters: the system's constants; Section VI by default.
        pilots: each user's pilot, counting from 0, or a rule: ``"cyclic"`` (k mod τ_u, the
            default), ``"least-contaminated"`` or ``"random"``.
        layout: positions, used only for drawing.

    Attributes:
        gamma: γ of (4), M × K.
        signal: √(ρ_d a_g γ), M × K. User j's beams reach user k with amplitude
            ``signal[:, k] @ theta[:, j]`` when the two have the same pilot.
        leakage: ρ_d (β − γ), M × K: interference at each user per unit of each AP's power.
        min_se: the QoS target of each user, bit/s/Hz.
        fronthaul_capacity: the fronthaul limit of each AP, bit/s/Hz.
        transmit_cost_w: what each AP's amplifier draws at full power, ρ_d N₀/α.
        wake_cost_w: what each AP's circuits draw while it is awake.
        traffic_cost_w: what each AP's fronthaul draws per bit/s/Hz that it carries.
        ap_fixed_w: what all the APs draw whatever they do.
        fronthaul_fixed_w: what all the fronthaul links draw whatever they carry.
        fixed_power_w: the sum of those two, P^Fix.
    """

    def __init__(
        self,
        gains: ArrayLike,
        parameters: Parameters | None = None,
        pilots: str | ArrayLike | None = None,
        *,
        layout: Layout | None = None,
    ) -> None:
        self.gains = _validated_gains(gains)
        self.aps, self.users = self.gains.shape
        self.parameters = parameters = given_or_default("parameters", parameters, Parameters)
        self.pilots = assign_pilots(self.gains, parameters.pilot_length, pilots)
        self.layout = layout

        self.gamma = estimate_power(self.gains, self.pilots, parameters)
        self.signal = np.sqrt(parameters.downlink_snr * parameters.array_gain * self.gamma)
        self.leakage = parameters.downlink_snr * np.maximum(self.gains - self.gamma, 0.0)

        self.error_probability = self._each("user", "error_probability")
        self.min_se = self._each("user", "min_se")
        self.fronthaul_capacity = self._each("AP", "fronthaul_capacity")
        efficiency = self._each("AP", "amplifier_efficiency")
        self.transmit_cost_w = parameters.transmit_power_w / efficiency
        self.wake_cost_w = parameters.antennas * self._each("AP", "chain_power_w")
        bandwidth_ghz = parameters.bandwidth_hz / 1e9
        self.traffic_cost_w = bandwidth_ghz * self._each("AP", "traffic_power_w_per_gbps")
        self.ap_fixed_w = float(self._each("AP", "ap_fixed_power_w").sum())
        self.fronthaul_fixed_w = float(self._each("AP", "fronthaul_fixed_power_w").sum())
        self.fixed_power_w = self.ap_fixed_w + self.fronthaul_fixed_w
        # An edit to these would leave the coefficients above out of date.
        self.gains.flags.writeable = self.pilots.flags.writeable = False

    @classmethod
    def random(
        cls,
        aps: int = 40,
        users: int = 12,
        seed: int = 0,
        parameters: Parameters | None = None,
        *,
        pilots: str | ArrayLike | None = None,
        side_m: float = 1000.0,
        propagation: Propagation | None = None,
    ) -> "Network":
        """Draw a layout as in Section VI: uniform positions on a wrapped-around square."""
        aps, users = whole_number("aps", aps, least=1), whole_number("users", users, least=1)
        check_size(aps, users)
        rng = np.random.default_rng(whole_number("seed", seed, least=0))
        layout = Layout.random(aps, users, side_m, rng)
        propagation = given_or_default("propagation", propagation, Propagation)
        gains = propagation.draw_gains(layout.distances_m(), rng)
        parameters = given_or_default("parameters", parameters, Parameters)
        assigned = assign_pilots(gains, parameters.pilot_length, pilots, int(rng.integers(2**32)))
        return cls(gains, parameters, assigned, layout=layout)

    def with_parameters(self, parameters: Parameters) -> "Network":
        """Return the same gains, pilots and layout under other parameters."""
        return Network(self.gains, parameters, self.pilots, layout=self.layout)

    def restricted_to(self, aps: Indices | Mask) -> "Network":
        """Return this network with only the rows ``aps``, for a solver to work on.

        The other APs sleep. They still draw their fixed power, so efficiencies carry over.
        A 2-D ``aps`` gives a stack of networks, one per row, for trials run side by side.
        """
        part = copy.copy(self)
        for name in (
            *("gains", "gamma", "signal", "leakage", "fronthaul_capacity"),
            *("transmit_cost_w", "wake_cost_w", "traffic_cost_w"),
        ):
            setattr(part, name, getattr(self, name)[aps])
        part.aps, part.layout = part.gains.shape[-2], None
        part.blocks = [block._replace(signal=block.signal[aps]) for block in self.blocks]
        return part

    @cached_property
    def min_sinr(self) -> Vector:
        """The SINR from which each user's rate meets its target.

        A target of zero is also met by serving the user not at all.
        """
        return sinr_for_se(self.min_se, self.parameters)

    @cached_property
    def contaminates(self) -> Mask:
        """K × K, true where two different users share a pilot."""
        return (self.pilots[:, None] == self.pilots) & ~np.eye(self.users, dtype=bool)

    @cached_property
    def blocks(self) -> list[PilotBlock]:
        """The users in blocks, which keeps (9) at O(MK) for bounded pilot reuse."""
        contaminates = self.contaminates.astype(float)
        return [
            PilotBlock(users, self.signal[:, users], contaminates[users][:, users])
            for users in pilot_blocks(self.pilots)
        ]

    @cached_property
    def place_in_blocks(self) -> Indices:
        """Each user's position when the blocks are laid end to end."""
        users = np.arange(self.users)
        return np.argsort(np.concatenate([users[block.users] for block in self.blocks]))

    def __repr__(self) -> str:
        return f"<Network of {self.aps} APs and {self.users} users>"

    def _each(self, kind: str, name: str) -> Vector:
        count = self.aps if kind == "AP" else self.users
        values = np.asarray(getattr(self.parameters, name), dtype=float)
        if values.ndim and len(values) != count:
            raise InputError(f"{name} has {len(values)} values, but there are {count} {kind}s")
        return np.broadcast_to(values, count).copy()


def check_size(aps: int, users: int) -> None:
    """Refuse a network too large to hold, before anything is allocated for it."""
    if aps * users > MOST_GAINS or users > MOST_USERS:
        raise InputError(
            f"{aps:,} APs × {users:,} users is too large: the limits are "
            f"{MOST_GAINS:,} gains and {MOST_USERS:,} users"
        )


def _validated_gains(values: ArrayLike) -> Matrix:
    gains = real_array("gains", values)
    if gains.ndim != 2 or gains.size == 0:
        raise InputError(f"gains must be a matrix of APs × users, not of shape {gains.shape}")
    check_size(*gains.shape)
    refuse_entries("gains", gains, ~np.isfinite(gains), "must be finite numbers")
    refuse_entries("gains", gains, gains < 0, "are linear, not dB, and cannot be negative")
    refuse_entries("gains", gains, gains > 1, "are received over sent power and cannot exceed 1")
    unheard = np.flatnonzero(~gains.any(axis=0))
    if unheard.size:
        raise InputError(
            f"no AP hears {name_some('user', unheard)} (counting from 0): every gain is zero"
        )
    return gains
