"""Array types, and the checks that every entry point applies to numbers from outside."""

from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Matrix = NDArray[np.float64]  # APs × users
Vector = NDArray[np.float64]  # one value per AP, or one per user
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
T = TypeVar("T")


class InputError(ValueError):
    """A value, option or file that cannot be used. The message names the cause."""


def whole_number(name: str, value: Any, least: int) -> int:
    """Return ``value`` as an int, or say why it is not a whole number of at least ``least``."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def given_or_default(name: str, value: T | None, kind: type[T]) -> T:
    """Return ``value``, or ``kind()`` in place of None; any other type is refused."""
    if value is None:
        return kind()
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {type(value).__name__}")
    return value


def real_array(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """Return a float copy of ``values``; text, complex numbers and ragged rows are refused."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must have rows of equal length") from None
    if array.dtype.kind == "c":
        raise InputError(f"{name} must be real, not complex")
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold numbers only")
    return np.array(array, dtype=np.float64, order="C")


def refuse_entries(name: str, matrix: Matrix, bad: Mask, rule: str) -> None:
    """Raise an error that points at the first entry marked ``bad``, if there is one."""
    if bad.any():
        ap, user = np.argwhere(bad)[0]
        raise InputError(
            f"{name} {rule}, but the entry for AP {ap}, user {user} (counting from 0) "
            f"is {matrix[ap, user]:g}"
        )


def name_some(kind: str, indices: ArrayLike, most: int = 8) -> str:
    """Return, for example, "user 3" or "APs 0, 4, 7", cut short when there are many."""
    numbers = np.atleast_1d(indices).tolist()
    listed = ", ".join(map(str, numbers[:most]))
    rest = f" and {len(numbers) - most} more" if len(numbers) > most else ""
    return f"{kind}{'s' if len(numbers) > 1 else ''} {listed}{rest}"
