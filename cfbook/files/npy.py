"""NumPy's .npy and .npz files, listed from their headers and never unpickled."""

import zipfile
from typing import IO, Any

from numpy.lib import format as npy_format

from cfbook.files.source import check_archive
from cfbook.files.variables import Variable, array_variable


def npy_variable(stream: IO[bytes], name: str = "") -> Variable:
    """Describe the array in a .npy stream."""
    first_version = npy_format.read_magic(stream) == (1, 0)
    read = npy_format.read_array_header_1_0 if first_version else npy_format.read_array_header_2_0
    shape, _, dtype = read(stream)

    def load() -> Any:
        stream.seek(0)
        return npy_format.read_array(stream, allow_pickle=False)

    return array_variable(name, shape, dtype, load)


def npz_variables(stream: IO[bytes]) -> list[Variable]:
    """List the arrays of an archive, or the one matrix that ``scipy.sparse.save_npz`` wrote."""
    archive = zipfile.ZipFile(stream)
    variables = {
        name[:-4]: npy_variable(archive.open(name), name[:-4])
        for name in archive.namelist()
        if name.endswith(".npy")
    }
    if not {"format", "shape", "data"} <= variables.keys():
        return list(variables.values())
    from scipy.sparse import load_npz

    check_archive(archive)
    stream.seek(0)
    matrix = load_npz(stream)
    return [array_variable("", matrix.shape, matrix.dtype, lambda: matrix)]
