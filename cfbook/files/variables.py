"""The arrays that a file holds, and the choice of one before any is loaded."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cfbook.model.arrays import InputError, Matrix
from cfbook.model.network import MOST_GAINS


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the caller knows about the matrix in a file.

    Attributes:
        variable: the variable or sheet that holds it.
        cells: its range in a table, such as ``"B2:M41"``.
        separator: what separates the cells of a text table.
        decimal: ``"point"`` or ``"comma"``.
        encoding: the encoding of a text file.
        shape: the shape that it must have, either way round.
        usual_name: the variable to take when there are several.
        prefix: how the flags for these options begin, for messages.
    """

    variable: str | None = None
    cells: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    shape: tuple[int, int] | None = None
    usual_name: str | None = None
    prefix: str = "--"

    def fits(self, shape: Sequence[int]) -> bool:
        """Whether ``shape`` is the required one, either way round."""
        return self.shape is not None and sorted(shape) == sorted(self.shape)


@dataclass(frozen=True, eq=False)
class Found:
    """Numbers from a file, with the text around them and notes on what was left out."""

    values: Any
    notes: list[str] = field(default_factory=list)
    text: str = ""
    column_labels: Sequence[str] = ()
    row_labels: Sequence[str] = ()


@dataclass(frozen=True)
class Variable:
    """One array in a file. ``load`` is None unless it holds real numbers."""

    name: str
    shape: tuple[int, ...] | None  # None until a table has been parsed
    load: Callable[[], Found] | None = None
    kind: str = ""

    def __str__(self) -> str:
        details = " ".join(filter(None, [" × ".join(map(str, self.shape or ())), self.kind]))
        return f"{self.name or 'the array'!r}" + (f" ({details})" if details else "")


def array_variable(
    name: str, shape: Sequence[int], dtype: Any, load: Callable[[], Any]
) -> Variable:
    """Describe an array of a known NumPy type without loading it."""
    if np.dtype(dtype).kind in "iuf":
        return Variable(name, tuple(shape), lambda: Found(load()))
    kinds = {"c": "complex", "b": "logical", "O": "Python objects, which are never unpickled"}
    return Variable(name, tuple(shape), kind=kinds.get(np.dtype(dtype).kind, "not numbers"))


def choose(variables: list[Variable], request: Request) -> Variable:
    """Return the one variable that can be meant, or name the option that picks one."""
    variables = _named_apart(variables)
    option = f"{request.prefix}variable"
    if request.variable is not None:
        named = [entry for entry in variables if entry.name == request.variable]
        if not named and not any(entry.name for entry in variables):
            raise InputError(f"there are no named variables or sheets here; leave out {option}")
        if not named:
            raise InputError(f"nothing is named {request.variable!r}; found {_list(variables)}")
        variables = named
    usable = [entry for entry in variables if _rank(entry, request)]
    if not usable:
        raise InputError(f"no two-dimensional matrix of real numbers; found {_list(variables)}")
    best = max(_rank(entry, request) for entry in usable)
    candidates = [entry for entry in usable if _rank(entry, request) == best]
    candidates = [entry for entry in usable if entry.name == request.usual_name] or candidates
    # A stack of draws may be the gains, with only positions or sizes in the plain matrices.
    stacks = [entry for entry in variables if entry.load and not _rank(entry, request)]
    if request.shape is None:
        candidates += [entry for entry in stacks if 0 not in (entry.shape or ())]
    if len(candidates) > 1:
        raise InputError(f"several could be meant: {_list(candidates)}. Choose with {option} NAME")
    if math.prod(candidates[0].shape or ()) > MOST_GAINS:
        raise InputError(f"{candidates[0]} is too large: the limit is {MOST_GAINS:,} entries")
    return candidates[0]


def as_matrix(values: Any) -> Matrix:
    """Return a dense float matrix. A vector becomes a column."""
    if hasattr(values, "toarray"):
        values = values.tocsc()
        values.check_format()
        values = values.toarray()
    array = np.asarray(values)
    if array.dtype.kind == "c":
        raise InputError("the matrix is complex; gains are powers, such as the mean of |g|²")
    return np.array(array, dtype=np.float64).reshape(_matrix_shape(array.shape))


def _matrix_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    sizes = shape if len(shape) <= 2 else tuple(size for size in shape if size != 1)
    return (*sizes, 1, 1)[: max(len(sizes), 2)]


def _rank(variable: Variable, request: Request) -> int:
    """Rank the required shape over a matrix, over a vector, over a scalar; 0 if unusable."""
    if variable.load is None:
        return 0
    if variable.shape is None:
        return 3
    shape = _matrix_shape(variable.shape)
    if len(shape) > 2 or min(shape) < 1:
        return 0
    return 4 if request.fits(shape) else 1 + sum(size > 1 for size in shape)


def _named_apart(variables: list[Variable]) -> list[Variable]:
    seen: Counter[str] = Counter()
    apart = []
    for entry in variables:
        seen[entry.name] += 1
        repeat = seen[entry.name]
        apart.append(replace(entry, name=f"{entry.name}.{repeat}") if repeat > 1 else entry)
    return apart


def _list(variables: list[Variable], most: int = 12) -> str:
    rest = f" and {len(variables) - most} more" if len(variables) > most else ""
    return (", ".join(map(str, variables[:most])) or "nothing") + rest
