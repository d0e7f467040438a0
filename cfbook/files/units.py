"""Turning a file's numbers into linear gains, when their unit is stated or beyond doubt."""

import numpy as np

from cfbook.model.arrays import InputError, Mask, Matrix

UNITS = {"linear": "linear", "db": "in dB", "loss-db": "as path loss in dB"}
ZERO_MEANINGS = ("no-path", "noise-level")

_MOST_DB = 300  # no ratio of two powers in a radio link comes near this
_ABOVE_0_DB = (
    "is a gain above 0 dB. If the gains are divided by the noise power, give --over-noise; "
    "if they are path losses in dB, give --unit loss-db"
)


def infer_unit(values: Matrix, *, over_noise: bool) -> str:
    """Return the only unit that the values can have, or ask for it."""
    positive, negative = (values > 0) & (values < np.inf), values < 0
    if not negative.any():
        if over_noise and values.max() <= _MOST_DB:
            raise InputError("these values may be linear or dB; give --unit linear or --unit db")
        return "linear"
    if positive.any() and not over_noise:
        if negative.sum() <= positive.sum() and values.max() <= 1:
            refuse(values, negative, "is negative, which a linear gain cannot be")
        refuse(
            values,
            positive,
            "is a gain above 0 dB, if the negative values mean dB. If the gains are divided by "
            "the noise power, give --over-noise",
        )
    if values.min() > -1:
        refuse(values, negative, "is negative, but too near 0 for dB; if it is dB, give --unit db")
    return "db"


def to_linear(values: Matrix, unit: str, noise_w: float | None, zero: str | None) -> Matrix:
    """Return β. ``noise_w`` is the noise power that the values were divided by, if they were."""
    if unit == "linear":
        refuse(values, values < 0, "is negative, which a linear gain cannot be; is it --unit db?")
        gains = values
    else:
        if noise_w is not None and zero is None:
            meanings = " or ".join(f"--zero {meaning}" for meaning in ZERO_MEANINGS)
            refuse(values, values == 0, f"may mean no path or 0 dB over the noise; give {meanings}")
        if unit == "loss-db" and noise_w is None:
            refuse(values, values < 0, "is a negative path loss; for gains in dB, give --unit db")
        with np.errstate(over="ignore"):
            gains = 10 ** ((values if unit == "db" else -values) / 10)
        if zero != "noise-level":
            gains[values == 0] = 0.0
    gains = gains * (noise_w or 1.0)
    too_strong = "is above 0 dB even when multiplied by the noise" if noise_w else _ABOVE_0_DB
    refuse(values, (gains > 1) & np.isfinite(values), too_strong)
    refuse(values, np.isinf(gains), "is not a finite gain")
    return gains


def refuse(values: Matrix, bad: Mask, problem: str) -> None:
    """Raise an error about the first entry marked ``bad``, placed as it is in the file."""
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"{values[row, column]:g}, in row {row + 1} and column {column + 1} of the matrix "
            f"(counting from 1), {problem}"
        )
