"""Starting points."""

import numpy as np

from cfbook.model.arrays import Matrix
from cfbook.model.network import Network


def proportional_start(network: Network) -> Matrix:
    """Return the paper's start, θ_mk = γ_mk / Σ_k′ γ_mk′. An AP that hears nobody stays at 0."""
    heard = network.gamma.sum(axis=1, keepdims=True)
    return network.gamma / np.maximum(heard, np.finfo(float).tiny)
