"""MATLAB 7.3 files, which are HDF5, and HDF5 files from Octave and other programs."""

import math
from functools import partial
from typing import Any, BinaryIO

import h5py
from scipy.sparse import csc_array

from cfbook.files.matlab import NUMERIC_CLASSES, OBJECT_KIND
from cfbook.files.source import check_bytes
from cfbook.files.variables import Variable, array_variable
from cfbook.model.arrays import InputError


def hdf5_variables(stream: BinaryIO, *, from_matlab: bool) -> list[Variable]:
    """List the datasets. MATLAB and Octave store columns first, so theirs are transposed."""
    variables = []

    def visit(path: str, item: Any) -> None:
        if path.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
            return
        name = path.replace("/", ".")
        kind = item.attrs.get("MATLAB_class", "double")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if "MATLAB_sparse" in item.attrs and kind == "double":
            shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
            variables.append(array_variable(name, shape, float, partial(_sparse, item, shape)))
        elif not isinstance(item, h5py.Dataset) or "MATLAB_empty" in item.attrs:
            return
        elif "MATLAB_object_decode" in item.attrs:
            variables.append(Variable(name, (), kind=OBJECT_KIND))
        elif kind not in NUMERIC_CLASSES or item.shape is None:
            variables.append(Variable(name, (item.shape or ())[::-1], kind=kind))
        elif from_matlab or "MATLAB_class" in item.attrs or _is_octave(item):
            name = name.replace(".value", "") if _is_octave(item) else name
            shape = item.shape[::-1]
            variables.append(array_variable(name, shape, item.dtype, lambda: _read(item).T))
        else:
            variables.append(array_variable(name, item.shape, item.dtype, lambda: _read(item)))

    h5py.File(stream, "r").visititems(visit)
    return variables


def _is_octave(dataset: h5py.Dataset) -> bool:
    return "OCTAVE_NEW_FORMAT" in dataset.parent.attrs


def _read(dataset: h5py.Dataset) -> Any:
    if dataset.external or dataset.is_virtual:
        raise InputError("the matrix is kept in other files, which are not opened")
    check_bytes(max(dataset.size, math.prod(dataset.chunks or ())) * dataset.dtype.itemsize)
    return dataset[...]


def _sparse(group: h5py.Group, shape: tuple[int, int]) -> csc_array:
    if "data" not in group:
        return csc_array(shape)
    values, rows, starts = (_read(group[name]).ravel() for name in ("data", "ir", "jc"))
    if values.dtype.names:
        raise InputError("the matrix is complex, not real")
    return csc_array((values, rows.astype(int), starts.astype(int)), shape=shape)
