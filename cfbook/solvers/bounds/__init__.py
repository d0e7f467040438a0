"""Proved bounds on the efficiency of problem P1."""

from cfbook.model.network import Network
from cfbook.solvers.bounds.limits import Limits, crude_bound


def upper_bound(network: Network, *, time_limit: float = 30.0) -> float:
    """Return an efficiency in Mbit/J that no feasible allocation exceeds."""
    return crude_bound(network, Limits.of(network))
