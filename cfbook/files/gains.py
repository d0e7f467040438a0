"""Reading a matrix of gains: its unit, which way round it is, and an account of both."""

import re
from collections.abc import Sequence

import numpy as np

from cfbook.files.matrix import Reading, read_matrix
from cfbook.files.source import FilePath, about
from cfbook.files.units import UNITS, ZERO_MEANINGS, infer_unit, refuse, to_linear
from cfbook.files.variables import Found, Request
from cfbook.model.arrays import InputError, Matrix
from cfbook.model.network import check_size
from cfbook.model.parameters import Parameters

ROW_MEANINGS = ("aps", "users")

_AP_LABEL = re.compile(r"(ap|access.?point|bs|rr[uh])[\W_]*\d*", re.IGNORECASE)
_USER_LABEL = re.compile(r"(ue|user)[\W_]*\d*", re.IGNORECASE)
_OTHER_QUANTITY = re.compile(r"dbm(?![a-z])|over.?noise|(?<![a-z])snr", re.IGNORECASE)
_STRONGEST_USUAL_GAIN = 1e-3  # free space loses more than this in a metre, above 760 MHz


def read_gains(
    path: FilePath,
    *,
    variable: str | None = None,
    unit: str | None = None,
    rows: str | None = None,
    over_noise: bool = False,
    parameters: Parameters | None = None,
    zero: str | None = None,
    cells: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Reading:
    """Read gains from a MATLAB, Octave, NumPy, Excel, JSON or delimited text file.

    The result holds linear gains, APs × users, and can be given to :class:`Network` as it is.
    Print it to see what was read. An option is needed only where the file leaves doubt; the
    :class:`InputError` then names it by its flag, such as ``--over-noise`` for ``over_noise``.

    Args:
        path: the file.
        variable: the variable or sheet that holds the gains.
        unit: ``"linear"``, ``"db"``, or ``"loss-db"`` for path loss.
        rows: what the file's rows are, ``"aps"`` or ``"users"``.
        over_noise: the values are gains divided by the noise power in W.
        parameters: gives that noise power; Section VI by default.
        zero: what 0 means in dB over the noise, ``"no-path"`` or ``"noise-level"``.
        cells: the range of a table that holds the matrix, such as ``"B2:M41"``.
        separator: the character between the cells of a text table.
        decimal: ``"point"`` or ``"comma"``.
        encoding: the encoding of a text file.
    """
    for name, value, allowed in (
        ("unit", unit := unit and unit.lower(), UNITS),
        ("rows", rows, ROW_MEANINGS),
        ("zero", zero, ZERO_MEANINGS),
    ):
        if value not in (None, *allowed):
            raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
    if zero == "noise-level" and not over_noise:
        raise InputError("--zero noise-level needs --over-noise")
    noise_w = (parameters or Parameters()).noise_w if over_noise else None
    request = Request(
        variable=variable, cells=cells, separator=separator, decimal=decimal, encoding=encoding
    )
    with about(path):
        found, origin, network = read_matrix(path, request)
        values = found.values
        refuse(values, np.isnan(values), "is not a number; write 0 for no path")
        if not (unit or over_noise) and (hint := _OTHER_QUANTITY.search(found.text)):
            raise InputError(
                f"the file says {hint[0]!r}, so these may not be plain gains. Give --over-noise "
                "if they are divided by the noise power, or --unit if they are plain gains. From "
                "received powers in dBm, first subtract the power sent"
            )
        unit = unit or infer_unit(values, over_noise=over_noise)
        gains = to_linear(values, unit, noise_w, zero)
        meaning = rows or ("aps" if network else _infer_rows(found))
        gains = np.ascontiguousarray(gains.T if meaning == "users" else gains)
        check_size(*gains.shape)
        if not gains.any():
            raise InputError("every gain is zero")

    notes = [*found.notes, *_remarks(gains)]
    if meaning == "users":
        notes.append("transposed the file's users × APs")
    elif not (rows or network) and gains.shape[0] == gains.shape[1] > 1:
        notes.append("took the rows of this square matrix as APs; if not, give --rows users")
    weakest, strongest = 10 * np.log10([gains[gains > 0].min(), gains.max()])
    summary = (
        f"Read {path} ({origin}):\n{gains.shape[0]} APs × {gains.shape[1]} users, {UNITS[unit]}"
        + (f" over a noise power of {noise_w:.4g} W" if noise_w else "")
        + f", gains from {weakest:.1f} to {strongest:.1f} dB."
    )
    return Reading(gains, summary, tuple(notes), network)


def labelled_users_first(found: Found) -> bool:
    """Whether a table's labels call its columns APs or its rows users."""

    def all_match(pattern: re.Pattern[str], labels: Sequence[str]) -> bool:
        return bool(labels) and all(map(pattern.fullmatch, labels))

    return all_match(_AP_LABEL, found.column_labels) or all_match(_USER_LABEL, found.row_labels)


def _infer_rows(found: Found) -> str:
    height, width = found.values.shape
    options = "Give --rows users if each row is a user, or --rows aps if each row is an AP"
    if labelled_users_first(found):
        raise InputError(f"the labels suggest users × APs, not APs × users. {options}")
    if width > height:
        raise InputError(f"a {height} × {width} matrix would mean more users than APs. {options}")
    return "aps"


def _remarks(gains: Matrix) -> list[str]:
    remarks = []
    if missing := int((gains == 0).sum()):
        remarks.append(f"read {missing} of the {gains.size} entries as no path")
    if gains.max() > _STRONGEST_USUAL_GAIN:
        remarks.append(
            "gains above -30 dB are unusual for a radio link; check that this is the right "
            "matrix, and whether it needs --over-noise"
        )
    return remarks
