"""A warm start for Baseline 4: few APs that can meet every target, found by local search."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from cfbook.model.arrays import Mask
from cfbook.model.evaluation import evaluate
from cfbook.model.network import Network
from cfbook.solvers import solve
from cfbook.solvers.baselines.accounting import without_fronthaul_limit
from cfbook.solvers.baselines.power_control import with_rates
from cfbook.solvers.solution import Run
from cfbook.solvers.tuning import tune_power

REPLACEMENTS = 4  # sleeping APs tried in place of each awake one
Chosen = frozenset[int]


def few_aps(network: Network, usable: Mask, run: Run) -> Mask:
    """Drop and swap APs while that saves power, for at most half of the time that is left."""
    unlimited = without_fronthaul_limit(network)
    deadline = run.seconds + run.seconds_left / 2
    everyone = frozenset(np.flatnonzero(usable).tolist())

    @cache
    def cost(aps: Chosen) -> tuple[float, float]:
        """Return the violation and then the power, with every user at its target."""
        part = unlimited.restricted_to(np.array(sorted(aps)))
        tuned, _ = tune_power(part, np.full(part.gains.shape, 0.1), part.signal > 0)
        if not tuned.feasible:
            return tuned.violation, np.inf
        return 0.0, evaluate(part, with_rates(part, tuned.theta, part.min_se)).power_w.total

    def cheapest(options: Iterator[Chosen], first: Chosen) -> Chosen:
        for option in options:
            if run.seconds >= deadline:
                break
            first = min(first, option, key=cost)
        return first

    def swapped(aps: Chosen) -> Chosen:
        while (following := cheapest(_swaps(network, aps, everyone), aps)) != aps:
            aps = following
        return aps

    efficient = everyone & set(np.flatnonzero(solve(unlimited, "lcee").awake).tolist())
    best = efficient if efficient and cost(efficient)[0] == 0 else everyone
    while len(best) > 1 and run.seconds < deadline:
        drops = (best - {ap} for ap in sorted(best))
        fewer = cheapest(drops, next(drops))
        fewer = fewer if cost(fewer) < cost(best) else swapped(fewer)
        if cost(fewer) >= cost(best):
            break
        best = fewer
    return np.isin(np.arange(network.aps), sorted(swapped(best)))


def _swaps(network: Network, aps: Chosen, everyone: Chosen) -> Iterator[Chosen]:
    """Yield sets with one AP replaced by one that lifts the weakest users most."""
    asleep, strength = np.array(sorted(everyone - aps), dtype=int), network.signal**2
    for ap in sorted(aps):
        others = strength[sorted(aps - {ap})].sum(axis=0)
        weakness = (1 / (others + strength[asleep] + 1e-12)).sum(axis=1)
        for replacement in asleep[np.argsort(weakness)[:REPLACEMENTS]].tolist():
            yield aps - {ap} | {replacement}
