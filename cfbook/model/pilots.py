"""Who sends which pilot, and what the APs learn from them: (2)–(4)."""

import numpy as np
from numpy.typing import ArrayLike

from cfbook.model.arrays import Indices, InputError, Matrix, real_array
from cfbook.model.parameters import Parameters

PILOT_RULES = ("cyclic", "least-contaminated", "random")

# Below this many users, one dense product is quicker than one product per pilot.
_BLOCK_USERS = 32


def assign_pilots(
    gains: Matrix, pilot_length: int, choice: str | ArrayLike | None, seed: int = 0
) -> Indices:
    """Return each user's pilot, from a rule in ``PILOT_RULES`` or from an explicit list.

    Every rule gives the first τ_u users a pilot of their own. Later users take pilot k mod τ_u
    (cyclic), the pilot that is quietest at their strongest AP, or one at random.
    """
    users = gains.shape[1]
    if choice is not None and not isinstance(choice, str):
        return _validated(choice, users, pilot_length)
    if choice not in (None, *PILOT_RULES):
        raise InputError(f"pilots must be a list or one of {', '.join(PILOT_RULES)}: {choice!r}")
    pilots = np.arange(users) % pilot_length
    if choice == "random":
        later = pilots[pilot_length:]
        later[:] = np.random.default_rng(seed).integers(pilot_length, size=len(later))
    if choice == "least-contaminated":
        for user in range(pilot_length, users):
            heard = gains[gains[:, user].argmax(), :user]
            pilots[user] = np.bincount(pilots[:user], weights=heard).argmin()
    return pilots


def _validated(choice: ArrayLike, users: int, pilot_length: int) -> Indices:
    pilots = real_array("pilots", choice)
    if pilots.shape != (users,):
        raise InputError(f"pilots must list one pilot for each of the {users} users")
    if not ((pilots == np.round(pilots)) & (pilots >= 0) & (pilots < pilot_length)).all():
        raise InputError(f"pilots must be whole numbers from 0 to {pilot_length - 1}")
    return pilots.astype(np.intp)


def estimate_power(gains: Matrix, pilots: Indices, parameters: Parameters) -> Matrix:
    """Return γ, the mean square of each antenna's MMSE channel estimate, eq. (4)."""
    energy = parameters.pilot_snr * parameters.pilot_length
    received = np.empty_like(gains)
    for pilot in np.unique(pilots):
        group = pilots == pilot
        received[:, group] = energy * gains[:, group].sum(axis=1, keepdims=True) + 1
    return gains * (energy * gains / received)


def pilot_blocks(pilots: Indices) -> list[Indices | slice]:
    """Split the users into small blocks so that no pilot is used in two blocks."""
    if len(pilots) <= _BLOCK_USERS or (pilots == pilots[0]).all():
        return [slice(None)]
    blocks: list[list[int]] = [[]]
    for pilot in np.unique(pilots):
        group = np.flatnonzero(pilots == pilot).tolist()
        if blocks[-1] and len(blocks[-1]) + len(group) > _BLOCK_USERS:
            blocks.append([])
        blocks[-1] += group
    return [np.array(block) for block in blocks]
