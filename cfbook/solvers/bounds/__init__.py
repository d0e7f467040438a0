"""Proved bounds on the efficiency of problem P1."""

from cfbook.solvers.bounds.upper import upper_bound

__all__ = ["upper_bound"]
