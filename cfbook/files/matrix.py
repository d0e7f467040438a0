"""Reading one matrix from a file of any form. The content decides the form, not the name."""

import re
import struct
import zipfile
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from cfbook.files.delimited import DECIMALS, read_delimited
from cfbook.files.json_arrays import json_variables, parse_json
from cfbook.files.npy import npy_variable, npz_variables
from cfbook.files.solutions import MOST_SOLUTION_BYTES, is_solution, network_from
from cfbook.files.source import (
    MOST_BYTES,
    FilePath,
    check_archive,
    check_cells,
    opened,
    parsing,
    read_text,
)
from cfbook.files.variables import Found, Request, Variable, as_matrix, choose
from cfbook.model.arrays import InputError, Matrix
from cfbook.model.network import Network

_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as plain .xlsx or CSV",
    b"Octave-1-": "in Octave's binary form; save it with save -v7 or save -text",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF document, not a table",
    **{
        bytes([0x80, protocol]): "a Python pickle, which is never unpickled; use numpy.save"
        for protocol in range(2, 6)
    },
}


@dataclass(frozen=True, eq=False)
class Reading:
    """A matrix from a file, and an account of how it was read. It can be used as an array.

    Attributes:
        matrix: the values, APs × users.
        summary: the file, and the shape, unit and range.
        notes: what was left out or assumed, and anything unusual.
        saved_network: the network, if the file was a saved solution.
    """

    matrix: Matrix
    summary: str
    notes: tuple[str, ...]
    saved_network: Network | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Matrix:
        return np.array(self.matrix, dtype=dtype, copy=copy)

    def __str__(self) -> str:
        return "\n".join([self.summary, *(f"Note: {note}." for note in self.notes)])


def read_matrix(path: FilePath, request: Request) -> tuple[Found, str, Network | None]:
    """Return a file's matrix, a phrase for where it was, and the network of a saved solution."""
    if request.decimal not in (None, *DECIMALS):
        raise InputError(f"decimal must be {' or '.join(DECIMALS)}, not {request.decimal!r}")
    with opened(path) as stream:
        form, variables, network = _list_variables(stream, request)
        if network is not None and request.shape is None:
            request = replace(request, variable=request.variable or "network.gains")
        chosen = choose(variables, request)
        if request.cells and chosen.shape is not None:
            raise InputError(f"{request.prefix}cells applies only to text tables and workbooks")
        assert chosen.load is not None
        with parsing(form):
            found = chosen.load()
            found = replace(found, values=as_matrix(found.values))
    origin = f"{form}, {chosen.name!r}" if chosen.name else form
    return replace(found, text=f"{chosen.name} {found.text}"), origin, network


def _list_variables(
    stream: BinaryIO, request: Request
) -> tuple[str, list[Variable], Network | None]:
    head = stream.read(520)
    stream.seek(0)
    for start, what in _UNREAD.items():
        if head.startswith(start):
            raise InputError(f"this is {what}")
    if binary := _list_binary(stream, head, request):
        return *binary, None
    most = MOST_SOLUTION_BYTES if b'"cfbook-solution"' in head else MOST_BYTES
    text = read_text(stream, request.encoding, most)
    if re.match(r'\s*(\{\s*["}]|\[\s*[-\[\d])', text):
        check_cells(text.count(",") // (1 if most == MOST_BYTES else 4))
        document = parse_json(text)
        network = network_from(document) if is_solution(document) else None
        with parsing("JSON file"):
            return "saved solution" if network else "JSON", list(json_variables(document)), network
    from cfbook.files.octave import VARIABLE_START, octave_variables

    if VARIABLE_START.search(text):
        with parsing("Octave text file"):
            return "Octave text file", octave_variables(text), None
    return "text table", [Variable("", None, partial(read_delimited, text, request))], None


def _list_binary(
    stream: BinaryIO, head: bytes, request: Request
) -> tuple[str, list[Variable]] | None:
    if head.startswith(b"\x93NUMPY"):
        with parsing(form := "NumPy file"):
            return form, [npy_variable(stream)]
    if head.startswith(b"PK\x03\x04"):
        with parsing("archive or workbook"):
            return _list_archive(stream, request)
    if _HDF5 in (head[:8], head[512:]):
        from cfbook.files.hdf5 import hdf5_variables

        from_matlab = head.startswith(b"MATLAB")
        with parsing(form := "MATLAB 7.3 file" if from_matlab else "HDF5 file"):
            return form, hdf5_variables(stream, from_matlab=from_matlab)
    is_version_5 = head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")
    if is_version_5 or _is_matlab_4(head):
        from cfbook.files.matlab import version_4_variables, version_5_variables

        with parsing(form := "MATLAB file"):
            return form, (version_5_variables if is_version_5 else version_4_variables)(stream)
    if re.match(rb"MATLAB \d\.\d MAT-file", head):
        raise InputError("this MATLAB file is damaged or cut short")
    return None


def _list_archive(stream: BinaryIO, request: Request) -> tuple[str, list[Variable]]:
    archive = zipfile.ZipFile(stream)
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        from cfbook.files.workbook import workbook_variables

        check_archive(archive)
        return "Excel workbook", workbook_variables(stream, request)
    if any(name.endswith(".npy") for name in names):
        return "NumPy archive", npz_variables(stream)
    raise InputError("this archive is neither .xlsx nor .npz; unpack it, or save it as one of them")


def _is_matlab_4(head: bytes) -> bool:
    """Version 4 has no signature, so look for a type code, a complex flag and a name's length."""
    headers = [struct.unpack_from(f"{order}5I", head) for order in "<>" if len(head) >= 20]
    return any(code < 1100 and flag < 2 and 0 < name < 256 for code, _, _, flag, name in headers)
