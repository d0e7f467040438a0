"""Reading anyone's allocation for a given network, and writing ours for other programs."""

import io
import re
from dataclasses import fields

import numpy as np

from cfbook.files.gains import labelled_users_first
from cfbook.files.matrix import Reading, read_matrix
from cfbook.files.source import FilePath, about
from cfbook.files.units import refuse
from cfbook.files.variables import Request
from cfbook.model.arrays import InputError, Matrix
from cfbook.model.network import Network

ALLOCATION_SUFFIXES = (".csv", ".mat", ".npy", ".npz")

_TINY = 1e-6


def read_allocation(
    path: FilePath,
    network: Network,
    *,
    variable: str | None = None,
    holds: str | None = None,
    rows: str | None = None,
    zero_below: float = 0.0,
    cells: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Reading:
    """Read θ for ``network`` from a saved solution or any file that :func:`read_gains` reads.

    Args:
        path: the file.
        network: gives the shape, by which the matrix is found and turned the right way round.
        variable: the variable or sheet, if there are several and none is named ``theta``.
        holds: ``"theta"`` for amplitudes, the default, or ``"eta"`` for power shares η = θ².
        rows: what the rows of a square matrix are, ``"aps"``, the default, or ``"users"``.
        zero_below: entries of θ smaller than this in size become 0, so they are not links.
        cells: as for :func:`read_gains`, like ``separator``, ``decimal`` and ``encoding``.
    """
    if holds not in (None, "theta", "eta") or rows not in (None, "aps", "users"):
        raise InputError("holds must be theta or eta, and rows must be aps or users")
    if not 0 <= zero_below < 1:
        raise InputError(f"zero_below must be at least 0 and less than 1, not {zero_below}")
    shape = (network.aps, network.users)
    request = Request(
        variable=variable,
        cells=cells,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        shape=shape,
        usual_name=holds or "theta",
        prefix="--allocation-",
    )
    with about(path):
        found, origin, saved = read_matrix(path, request)
        theta, notes = found.values, list(found.notes)
        refuse(theta, ~np.isfinite(theta), "is not a finite number")
        if not request.fits(theta.shape):
            raise InputError(
                f"the allocation is {theta.shape[0]} × {theta.shape[1]}, but the network has "
                f"{network.aps} APs × {network.users} users"
            )
        if holds is None and re.search(r"(?<![a-z])eta(?![a-z])|η", found.text, re.IGNORECASE):
            raise InputError(
                "the file speaks of eta, so it may hold power shares η = θ² and not amplitudes. "
                "Say which with --allocation-holds eta or --allocation-holds theta"
            )
        if holds == "eta":
            if saved:
                raise InputError("a saved solution holds theta; leave out --allocation-holds")
            refuse(theta, theta < -(zero_below**2), "is negative, which a power share cannot be")
            theta = np.sqrt(np.maximum(theta, 0.0))
    users_first = rows == "users" if rows else labelled_users_first(found)
    if theta.shape != shape or (network.aps == network.users and users_first and not saved):
        theta = theta.T
        notes.append("transposed the file's users × APs")
    elif network.aps == network.users > 1 and not (rows or saved):
        notes.append("took the rows of this square matrix as APs")
    theta = np.where(np.abs(theta) < zero_below, 0.0, theta)
    if tiny := int(((theta != 0) & (np.abs(theta) < _TINY)).sum()):
        notes.append(
            f"{tiny} of the entries are below {_TINY:g} but not 0, and each counts as a link "
            f"that keeps its AP awake; --zero-below {_TINY:g} drops them"
        )
    if saved and (changes := _differences(saved, network)):
        notes.append(f"this solution was found for other {', '.join(changes)} than those used here")
    summary = (
        f"Read {path} ({origin}):\n{shape[0]} APs × {shape[1]} users, "
        f"{'power shares' if holds == 'eta' else 'amplitudes'}, "
        f"theta from {theta.min():.3g} to {theta.max():.3g}."
    )
    return Reading(theta, summary, tuple(notes), saved)


def allocation_bytes(theta: Matrix, suffix: str) -> bytes:
    """Return θ, to full precision, as a file of a kind in ``ALLOCATION_SUFFIXES``."""
    buffer = io.BytesIO()
    if suffix == ".csv":
        np.savetxt(buffer, theta, fmt="%.17g", delimiter=",")
    elif suffix == ".npy":
        np.save(buffer, theta)
    elif suffix == ".npz":
        np.savez(buffer, theta=theta)
    else:
        from scipy.io import savemat

        savemat(buffer, {"theta": theta})
    return buffer.getvalue()


def _differences(saved: Network, network: Network) -> list[str]:
    if saved.gains.shape != network.gains.shape:
        return ["gains"]
    same = {
        "gains": np.allclose(saved.gains, network.gains, rtol=1e-6, atol=0),
        "pilots": np.array_equal(saved.pilots, network.pilots),
    }
    for name in (entry.name for entry in fields(network.parameters)):
        same[name] = getattr(saved.parameters, name) == getattr(network.parameters, name)
    return [name for name, equal in same.items() if not equal]
