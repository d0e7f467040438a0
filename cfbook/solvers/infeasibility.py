"""Proofs that no allocation meets the QoS targets."""

import numpy as np

from cfbook.model.arrays import name_some
from cfbook.model.evaluation import TOLERANCE
from cfbook.model.network import Network


def prove_infeasible(network: Network, time_limit: float = np.inf) -> str | None:
    """Return the reason why P1 has no feasible point, or None if none was proved."""
    too_fast = np.flatnonzero(network.min_se > network.fronthaul_capacity.max() + 2 * TOLERANCE)
    if too_fast.size:
        return f"No fronthaul link can carry the target of {name_some('user', too_fast)}."
    return None
