"""The optimisation methods. Each is imported when first used, so cvxpy loads only if needed.

The paper's two algorithms, which are all that a student needs:

- SCA-Relaxation: ``sca`` (Algorithm 1), ``p3`` (its cone program), ``surrogates`` (its bounds).
- LCEE-max: ``lcee`` (Algorithm 2), ``objective`` (f and its gradient), ``apg`` (its inner loop).
- ``starts`` has their first point, and ``baselines`` the methods that they are compared with.

Ours:

- The best powers for fixed links: ``tuning``, by ``prices`` and then ``polish``.
- From a relaxed point to a feasible one: ``repair``, with ``least_power`` as its last resort.
- Local search: ``search`` and ``descent``, over the neighbours that ``moves`` and ``links`` rank.
- Proofs of what no method can reach: ``bounds`` and ``infeasibility``.
- Rates that truly meet ε: ``reliable``, over the smooth stand-in ``tail_model``.

Plumbing: ``solution`` (the result and the clock) and ``cones`` (the choice of a cone solver).
"""

import inspect
from collections.abc import Callable
from importlib import import_module
from numbers import Real
from typing import Any

from cfbook.model.arrays import InputError
from cfbook.model.network import Network
from cfbook.solvers.solution import Callback, Run, Solution, Status

DEFAULT_METHOD = "search"

# Name -> module and function. Each function takes (network, run, *, its own options).
METHODS = {
    "search": ("search", "search"),
    "lcee": ("lcee", "lcee"),
    "lcee-paper": ("lcee", "lcee_paper"),
    "sca": ("sca", "sca"),
    "sca-paper": ("sca", "sca_paper"),
    "exact": ("baselines.exact", "exact"),
    "misocp-association": ("baselines.misocp_association", "misocp_association"),
    "apg-full": ("baselines.apg_full", "apg_full"),
    "misocp-min-power": ("baselines.misocp_min_power", "misocp_min_power"),
    "apg-sum-se": ("baselines.apg_sum_se", "apg_sum_se"),
    "top-aps": ("baselines.top_aps", "top_aps"),
}


def load_method(method: str) -> Callable[..., Solution]:
    """Return the function behind a method's name."""
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    module, function = METHODS[method]
    return getattr(import_module(f"{__name__}.{module}"), function)


def method_options(method: str) -> list[str]:
    """Return the names of the options that are a method's own."""
    parameters = inspect.signature(load_method(method)).parameters.values()
    return [entry.name for entry in parameters if entry.kind is entry.KEYWORD_ONLY]


def solve(
    network: Network,
    method: str = DEFAULT_METHOD,
    *,
    time_limit: float | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> Solution:
    """Choose powers, links and sleep modes for ``network``: problem P1.

    Args:
        network: the network to solve.
        method: a name in ``cfbook.METHODS``.
        time_limit: seconds after which the method stops iterating and returns what it has.
            Rounding and repair may take 30% more, and then finish the step that they are in.
        callback: called with each :class:`Step` of the history and the iterate θ.
        options: the method's own keyword arguments.
    """
    if not isinstance(network, Network):
        raise InputError("solve needs a Network: wrap a gain matrix as cfbook.Network(gains)")
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    known = method_options(method)
    if unknown := sorted(set(options) - set(known)):
        offered = f"its options are {', '.join(known)}" if known else "it has no options"
        raise InputError(f"method {method!r} does not take {', '.join(unknown)}: {offered}")
    run = Run(network, method, time_limit, callback)
    solution = load_method(method)(network, run, **options)
    if solution.status in (Status.NO_FEASIBLE_POINT, Status.SOLVER_FAILED):
        from cfbook.solvers.infeasibility import prove_infeasible

        if reason := prove_infeasible(network, run.seconds_left):
            return run.finish(solution.theta, Status.PROVED_INFEASIBLE, reason)
    return solution
