"""Random positions on a wrapped-around square, and the gains that they give."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from cfbook.model.arrays import InputError, Matrix, real_array


@dataclass(frozen=True, kw_only=True)
class Propagation:
    """The three-slope path loss with shadowing, as in the code of references [18] and [24].

    ``loss_db`` is the Hata-COST231 loss at 1 km for 1900 MHz, an AP at 15 m and a user at 1.65 m.
    """

    loss_db: float = 140.7151
    near_m: float = 10.0
    far_m: float = 50.0
    shadowing_db: float = 8.0

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = real_array(entry.name, getattr(self, entry.name))
            if value.ndim or not 0 <= value < np.inf:
                raise InputError(f"{entry.name} must be one finite number, zero or more")
        if not 0 < self.near_m <= self.far_m:
            raise InputError("near_m must be positive and no greater than far_m")

    def gain_db(self, distance_m: ArrayLike) -> Matrix:
        """Return the gain before shadowing: flat, then 20 dB a decade, then 35 dB a decade."""
        km = np.maximum(distance_m, self.near_m) / 1000
        return -self.loss_db - 20 * np.log10(km) - 15 * np.log10(np.maximum(km, self.far_m / 1000))

    def draw_gains(self, distance_m: Matrix, rng: np.random.Generator) -> Matrix:
        """Return linear gains, with independent shadowing on the paths longer than ``far_m``."""
        shadowing = self.shadowing_db * rng.standard_normal(distance_m.shape)
        return 10 ** ((self.gain_db(distance_m) + shadowing * (distance_m > self.far_m)) / 10)


@dataclass(frozen=True, eq=False)
class Layout:
    """Where the APs (M × 2) and users (K × 2) stand, in metres."""

    ap_positions_m: Matrix
    user_positions_m: Matrix
    side_m: float

    @classmethod
    def random(cls, aps: int, users: int, side_m: float, rng: np.random.Generator) -> "Layout":
        """Scatter APs and users uniformly over the square."""
        if real_array("side_m", side_m).ndim or not 0 < side_m < np.inf:
            raise InputError(f"side_m must be positive and finite, not {side_m}")
        return cls(rng.uniform(0, side_m, (aps, 2)), rng.uniform(0, side_m, (users, 2)), side_m)

    def offsets_m(self) -> Matrix:
        """Return the vector from each AP to the nearest wrapped copy of each user, M × K × 2."""
        direct = self.user_positions_m[None, :, :] - self.ap_positions_m[:, None, :]
        return direct - self.side_m * np.round(direct / self.side_m)

    def distances_m(self) -> Matrix:
        """Return the wrapped-around distances, M × K."""
        return np.linalg.norm(self.offsets_m(), axis=2)
