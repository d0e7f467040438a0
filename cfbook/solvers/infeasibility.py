"""Proofs that no allocation meets the QoS targets. Each shows that even a relaxation fails."""

import time

import numpy as np

from cfbook.model.arrays import Indices, Vector, name_some
from cfbook.model.network import Network
from cfbook.solvers.bounds.least_power import Channels, LeastPower, Prices
from cfbook.solvers.bounds.limits import (
    MOST_POWER,
    ROUNDING,
    Limits,
    least_sinr,
    lone_sinr,
    useful_se,
)

# A few users who cannot be served together settle the matter, so large networks need no more.
MOST_USERS, MOST_LINKS = 48, 40_000
PRICE_STEPS = 40


def prove_infeasible(network: Network, time_limit: float = np.inf) -> str | None:
    """Return the reason why P1 has no feasible point, or None if none was proved.

    None does not mean that P1 is feasible. Users are counted from 0.
    """
    deadline = time.perf_counter() + time_limit
    limits = Limits.of(network)
    needed, alone = least_sinr(network, limits.least_se), lone_sinr(network)
    if (weak := np.flatnonzero(needed > alone)).size:
        most = useful_se(network, alone)[weak].max()
        return (
            f"Even with every AP to {'themselves' if weak.size > 1 else 'itself'}, "
            f"{name_some('user', weak)} could reach at most {most:.3g} bit/s/Hz."
        )
    return _fronthaul_reason(network, limits, needed) or _power_reason(
        network, needed, alone, deadline
    )


def _fronthaul_reason(network: Network, limits: Limits, needed: Vector) -> str | None:
    """Count the links that each user needs, and the room that the fronthaul has for them."""
    targets = limits.least_se * (1 - ROUNDING)
    signal = network.signal * (limits.capacity[:, None] >= targets)
    if (too_fast := np.flatnonzero((targets > 0) & ~signal.any(axis=0))).size:
        return f"No fronthaul link can carry the target of {name_some('user', too_fast)}."
    strongest_first = -np.sort(-signal, axis=0)
    too_few = MOST_POWER * strongest_first.cumsum(axis=0) ** 2 < needed
    links = (too_few.sum(axis=0) + 1) * (targets > 0)
    if (traffic := links @ targets) > limits.capacity.sum():
        return (
            f"The targets put at least {traffic:.4g} bit/s/Hz on the fronthaul, and all its "
            f"links together carry {network.fronthaul_capacity.sum():.4g}."
        )
    lightest_first = np.sort(targets[targets > 0]).cumsum()
    seats = np.searchsorted(lightest_first, limits.capacity, side="right").sum()
    if links.sum() > seats:
        return (
            f"The users need at least {links.sum()} links, and the fronthaul has room for {seats}."
        )
    return None


def _power_reason(network: Network, needed: Vector, alone: Vector, deadline: float) -> str | None:
    """Look for users whose targets no powers can meet together, whatever the fronthaul carries."""
    hardest_first = np.argsort(-needed / (alone + 1e-100))[: np.count_nonzero(needed)]
    most = min(MOST_USERS, MOST_LINKS // network.aps)
    groups = [hardest_first[:most]]
    if hardest_first.size > most:
        pilots = network.pilots[hardest_first]
        groups.append(hardest_first[pilots == pilots[0]][:most])
    for users in groups:
        blamed = _blamed(network, needed, users, deadline)
        if blamed is None:
            continue
        # Naming fewer users is more use to the reader.
        while blamed.size > 1:
            fewer = _blamed(network, needed, blamed[: (blamed.size + 1) // 2], deadline)
            if fewer is None:
                break
            blamed = fewer
        named = name_some("user", np.sort(blamed))
        aim = f"targets of {named} at once" if blamed.size > 1 else f"target of {named}"
        return f"No powers within the budgets meet the {aim}."
    return None


def _blamed(network: Network, needed: Vector, users: Indices, deadline: float) -> Indices | None:
    """Return the users, most costly first, if prices prove that they cannot all be served."""
    if not users.size or time.perf_counter() >= deadline:
        return None
    channels = Channels.of(network, users)
    links = np.ones((1, *channels.signal.shape), dtype=bool)
    problem = LeastPower(channels, links, needed[None, users], network.transmit_cost_w[None])
    floor = problem.solve(Prices.zero(channels), PRICE_STEPS, until_decided=True)
    out_of_reach = np.isposinf(floor.power_w[0])
    return users[np.argsort(-floor.prices.disturbance[0])] if out_of_reach else None
