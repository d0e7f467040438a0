"""MATLAB files of versions 4 to 7, listed without unpacking the variables that are not needed."""

import io
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

from scipy.io import loadmat, whosmat

from cfbook.files.source import MOST_BYTES, check_bytes
from cfbook.files.variables import Found, Variable, array_variable

NUMERIC_CLASSES = {"double", "single", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
OBJECT_KIND = "a table, string or other object; save a plain matrix, as from table2array"

_HEADER_BYTES = 128
_COMPRESSED, _OBJECT_CLASS, _COMPLEX_FLAG = 15, 17, 0x800


def version_4_variables(stream: BinaryIO) -> list[Variable]:
    """List a version 4 file, which is never compressed."""

    def load(name: str) -> Found:
        stream.seek(0)
        return Found(loadmat(stream, variable_names=[name], spmatrix=False)[name])

    return [
        Variable(name, tuple(map(int, shape)), partial(load, name))
        if kind in NUMERIC_CLASSES
        else Variable(name, shape, kind=kind)
        for name, shape, kind in whosmat(stream)
    ]


def version_5_variables(stream: BinaryIO) -> list[Variable]:
    """List a file of version 5, 6 or 7, with the fields of its structures.

    SciPy reads each variable on its own, because its listing of a whole file gives no unpacked
    sizes and stops at a MATLAB string or table.
    """
    header = stream.read(_HEADER_BYTES)
    order = "<" if header.endswith(b"IM") else ">"

    def load(name: str, start: int, stored: int, unpacked: int) -> Any:
        check_bytes(max(stored, unpacked))
        stream.seek(start)
        return loadmat(io.BytesIO(header + stream.read(stored)), spmatrix=False)[name]

    variables = []
    for start, stored, head in _elements(stream, order):
        unpacked, flags = struct.unpack_from(f"{order}4xI8xI", head)
        if flags & 0xFF == _OBJECT_CLASS:
            variables.append(Variable("object", (), kind=OBJECT_KIND))
            continue
        name, shape, kind = whosmat(io.BytesIO(header + head))[0]
        loader = partial(load, name, start, stored, unpacked)
        if name == "__function_workspace__":
            continue
        if kind in NUMERIC_CLASSES:
            dtype = complex if flags & _COMPLEX_FLAG else float
            variables.append(array_variable(name, shape, dtype, loader))
        elif kind == "struct" and shape == (1, 1) and unpacked <= MOST_BYTES:
            variables += _fields(name, loader, loader())
        else:
            variables.append(Variable(name, shape, kind=kind))
    return variables


def _elements(stream: BinaryIO, order: str) -> Iterator[tuple[int, int, bytes]]:
    """Yield each variable's offset, its stored size and its first bytes, unpacked."""
    start = _HEADER_BYTES
    while True:
        stream.seek(start)
        head = stream.read(4096)
        if not head:
            return
        kind, size = struct.unpack_from(f"{order}II", head)
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head[8 : 8 + size], 1024)
        else:
            head = head[: 8 + size]
        yield start, 8 + size, head
        start += 8 + size


def _fields(name: str, load: Any, value: Any) -> Iterator[Variable]:
    """List a structure's arrays. They are loaded again on demand, so that none is held."""
    if not hasattr(value, "dtype") or (value.dtype.kind == "O" and not value.dtype.names):
        yield Variable(name, getattr(value, "shape", ()), kind="cell or object")
    elif value.dtype.names and value.shape == (1, 1):
        for field in value.dtype.names:
            part = partial(lambda field: load()[0, 0][field], field)
            yield from _fields(f"{name}.{field}", part, value[0, 0][field])
    else:
        yield array_variable(name, value.shape, value.dtype, load)
