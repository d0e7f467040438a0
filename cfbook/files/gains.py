"""Reading a matrix of gains: its unit, which way round it is, and an account of both."""

import re

import numpy as np

from cfbook.files.matrix import Reading, read_matrix
from cfbook.files.request import CHOICES, Doubt, Found, Request
from cfbook.files.source import FilePath, about
from cfbook.files.units import OVER_NOISE, OVER_NOISE_ADVICE, infer_unit, refuse, to_linear
from cfbook.model.arrays import InputError
from cfbook.model.network import check_size
from cfbook.model.parameters import Parameters

_UNITS = {
    "linear": "linear",
    "db": "in dB",
    "loss-db": "as path loss in dB",
    "loss-linear": "as linear path loss",
    "dbm": "as received power in dBm",
}
_DBM = re.compile(r"dbm(?![a-z])", re.IGNORECASE)
_OTHER_QUANTITY = re.compile(r"over.?noise|(?<![a-z])(snr|rsrp|rssi|(rx|received).?power)", re.I)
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
    over_noise_mw: bool = False,
    missing: str | None = None,
    sample: int | None = None,
    sample_axis: str | None = None,
) -> Reading:
    """Read gains from a MATLAB, Octave, NumPy, Excel, JSON or delimited text file.

    The result holds linear gains, APs × users, and can be given to :class:`Network` as it is.
    Print it to see what was read. An option is needed only where the file leaves doubt; the
    :class:`Doubt` then names it by its flag, such as ``--over-noise`` for ``over_noise``.

    Args:
        path: the file.
        variable: the variable, sheet or column that holds the gains.
        unit: ``"linear"``, ``"db"``, ``"loss-db"`` or ``"loss-linear"`` for path loss, or
            ``"dbm"`` for the power received from an AP at full power.
        rows: what the file's rows are, ``"aps"`` or ``"users"``.
        over_noise: the values are gains divided by the noise power in W.
        over_noise_mw: the same, with the noise power in mW.
        parameters: gives the noise power and an AP's power; Section VI by default.
        zero: what 0 means in dB over the noise, ``"no-path"`` or ``"noise-level"``.
        missing: ``"no-path"`` reads NaN, null, empty cells and unlisted links as no path.
        sample: which of several networks to read, counting from 0.
        sample_axis: whether the ``"first"`` or ``"last"`` axis of a 3-D array counts samples.
        cells: the range of a table that holds the matrix, such as ``"B2:M41"``.
        separator: the character between the cells of a text table.
        decimal: ``"point"`` or ``"comma"``.
        encoding: the encoding of a text file.
    """
    unit = unit and unit.lower()
    request = Request(**locals())
    with about(path):
        return interpret_gains(read_matrix(request), request)


def interpret_gains(found: Found, request: Request) -> Reading:
    """Turn the numbers found in a file into linear gains, APs × users."""
    values, over_noise = found.values, request.over_noise or request.over_noise_mw
    if not request.missing:
        problem = "is missing or not a number; if that means no path, give --missing no-path"
        refuse(values, np.isnan(values), problem, missing=["no-path"])
    if not np.nan_to_num(values).any() and request.zero != "noise-level":
        raise InputError("every gain is zero")
    hint = _DBM.search(found.text) or _OTHER_QUANTITY.search(found.text)
    if hint and not (request.unit or over_noise or found.network):
        raise Doubt(
            f"the file says {hint[0]!r}, so these may not be plain gains. {OVER_NOISE_ADVICE}. "
            "For received powers in dBm, give --unit dbm and the power sent as "
            "--transmit-power-w. For plain gains, give --unit db or --unit linear",
            **OVER_NOISE,
            unit=["dbm", "db", "linear"],
        )
    unit = request.unit or infer_unit(values, over_noise=over_noise)
    scale, scaling, notes = _scale(request)
    gains = to_linear(values, unit, scale, request.zero)
    rows = request.rows or ("aps" if found.network else _infer_rows(found))
    gains = np.ascontiguousarray(gains.T if rows == "users" else gains)
    check_size(*gains.shape)
    if not gains.any():
        raise InputError("every gain is zero")

    if missing := int((gains == 0).sum()):
        notes.append(f"read {missing} of the {gains.size} entries as no path")
    for axis, name in ((1, "AP"), (0, "user")):
        if (unheard := np.flatnonzero(~gains.any(axis=axis))).size:
            notes.append(
                f"{name} {unheard[0]}, counting from 0, has no path at all; "
                "check that its line of the file is not a divider"
            )
    if gains.max() > _STRONGEST_USUAL_GAIN:
        notes.append(
            "gains above -30 dB are unusual for a radio link; check that this is the right "
            "matrix, and whether it needs --over-noise, --over-noise-mw or --unit loss-linear"
        )
    if rows == "users":
        notes.append("transposed the file's users × APs" + ", as labelled" * (not request.rows))
    elif not (request.rows or found.rows or found.network) and len(gains) == len(gains.T) > 1:
        notes.append("took the rows of this square matrix as APs; if not, give --rows users")
    weakest, strongest = 10 * np.log10([gains[gains > 0].min(), gains.max()])
    summary = (
        f"Read {request.path} ({found.origin}):\n{gains.shape[0]} APs × {gains.shape[1]} users, "
        f"{_UNITS[unit]}{scaling}, gains from {weakest:.1f} to {strongest:.1f} dB."
    )
    return Reading(gains, summary, (*found.notes, *notes), found.network)


def _scale(request: Request) -> tuple[float | None, str, list[str]]:
    """Return the factor that makes the values gains, a phrase for it, and what it assumes."""
    parameters = request.parameters or Parameters()
    if request.unit == "dbm":
        sent_w = parameters.transmit_power_w
        note = "if the APs sent another power, give it as --transmit-power-w"
        return 1e-3 / sent_w, f" from {sent_w:g} W sent", [note]
    if not (request.over_noise or request.over_noise_mw):
        return None, "", []
    noise, unit, other = parameters.noise_w, "W", "mW (dBm), give --over-noise-mw"
    if request.over_noise_mw:
        noise, unit, other = 1e3 * noise, "mW", "W (dBW), give --over-noise"
    note = (
        f"assumed that the file's noise power was in {unit}, with a noise figure of "
        f"{parameters.noise_figure_db:g} dB; if it was in {other} instead, a change of 30 dB"
    )
    return noise, f" over a noise power of {noise:.4g} {unit}", [note]


def _infer_rows(found: Found) -> str:
    height, width = found.values.shape
    if found.rows in CHOICES["rows"] or (found.rows is None and height >= width):
        return found.rows or "aps"
    problem = f"a {height} × {width} matrix would mean more users than APs"
    raise Doubt(
        f"{'the labels suggest users × APs, but leave doubt' if found.rows else problem}. "
        "Give --rows users if each row is a user, or --rows aps if each row is an AP",
        rows=CHOICES["rows"],
    )
