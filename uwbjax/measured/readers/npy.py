"""NumPy's NPY and NPZ files. Arrays of objects are pickles, and are never opened."""

import io
import math
import zipfile

import numpy as np
from numpy.lib import format as npy

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import Arrays
from uwbjax.measured.loading.discovery import parsing, read_member
from uwbjax.measured.readers.objects import variables_of
from uwbjax.measured.wording import Caution, listed

_PICKLED = "Python objects, which are stored as a pickle and never opened"
_REMEDY = "Save plain arrays of numbers instead."


def read_npy(content: bytes) -> Arrays:
    """The one array, or the fields of a structured one."""
    if (array := _array(content)) is None:
        raise InputError(f"It holds {_PICKLED}. {_REMEDY}")
    return Arrays(tuple(variables_of("" if array.dtype.names else "array", array)))


def read_npz(archive: zipfile.ZipFile) -> Arrays:
    """Every array of the archive."""
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    arrays = {m.filename.removesuffix(".npy"): _array(read_member(archive, m)) for m in members}
    plain = {name: array for name, array in arrays.items() if array is not None}
    pickled = [repr(name) for name in arrays if name not in plain]
    note = Caution(f"Left out {listed(pickled)}: {_PICKLED}. {_REMEDY}")
    return Arrays(tuple(variables_of("", plain)), (note,) * bool(pickled))


def _array(content: bytes) -> np.ndarray | None:
    stream = io.BytesIO(content)
    with parsing("NumPy array"):
        is_old = npy.read_magic(stream) == (1, 0)
        header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
        shape, is_fortran, dtype = header(stream)
        if dtype.hasobject:
            return None
        count = math.prod(shape)
        limits.check_bytes(count * max(dtype.itemsize, 8), f"An array of shape {list(shape)}")
        array = np.frombuffer(content, dtype, count, stream.tell())
        return array.reshape(shape, order="F" if is_fortran else "C")
