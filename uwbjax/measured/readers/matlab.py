"""MAT files up to version 7. Version 7.3 is HDF5."""

import io
import math
import struct
import warnings
import zlib

import scipy.io

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import Arrays
from uwbjax.measured.loading.discovery import parsing
from uwbjax.measured.readers.objects import variables_of
from uwbjax.measured.wording import Caution

OBJECTS = Caution(
    "Left out MATLAB objects, such as tables or sparameters, which only MATLAB can open. "
    "Save their numbers as plain arrays."
)

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS, _SPARSE, _LAST_NUMERIC = (1, 2, 3), 5, 15  # classes of arrays
_IS_COMPLEX = 0x800


def read_mat(content: bytes) -> Arrays:
    """Every array, also inside structs and cells."""
    with parsing("MAT file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if 0 not in content[:4]:  # else version 4, which is one flat list of arrays
            content = _checked(content)
        found = scipy.io.loadmat(io.BytesIO(content))
        arrays = {name: value for name, value in found.items() if not name.startswith("__")}
        plain = {n: v for n, v in arrays.items() if not isinstance(v, scipy.io.matlab.MatlabOpaque)}
        has_objects = len(plain) < len(arrays) or "__function_workspace__" in found
        return Arrays(tuple(variables_of("", plain)), (OBJECTS,) * has_objects)


def _checked(content: bytes) -> bytes:
    """The file, uncompressed and with every tag checked.

    SciPy trusts the tags: it allocates whatever they declare, and a wrong type crashes it.
    """
    order = "<" if content[126:128] == b"IM" else ">"
    elements, total, place = [], 0, _HEADER
    while place < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, place)
        element = memoryview(content)[place : place + 8 + size]
        if len(element) < 8 + size:
            raise InputError(f"The MAT file is cut short: a variable at byte {place} has no end.")
        place += 8 + size
        if kind == _COMPRESSED:
            _, size = struct.unpack(
                f"{order}II", zlib.decompressobj().decompress(element[8:1024], 8)
            )
        limits.check_bytes(total := total + size, "The MAT file, unpacked,")
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            element = memoryview(inflater.decompress(element[8:], size + 9))
            if not inflater.eof or len(element) != size + 8:
                raise ValueError("a variable does not unpack to its declared size")
        _check_elements(element, order, 0)
        elements.append(element)
    return b"".join([content[:_HEADER], *elements])


def _check_elements(data: memoryview, order: str, depth: int) -> list[tuple[int, memoryview]]:
    """The type and the bytes of each element in `data`; ValueError if one is not as specified."""
    elements, place = [], 0
    while place < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, place)
        start, step = place + 8, 8 + size + -size % 8
        if kind >> 16:  # a small element, packed into its tag
            kind, size, start, step = kind & 0xFFFF, kind >> 16, place + 4, 8
        body = data[start : min(start + size, place + step)]
        if len(body) < size or depth > limits.MAX_DEPTH or kind not in (_MATRIX, *_PLAIN_TYPES):
            raise ValueError("a tag has an unknown type or a wrong size")
        if kind == _MATRIX and size:
            _check_matrix(_check_elements(body, order, depth + 1), order)
        elements.append((kind, body))
        place += step
    return elements


def _check_matrix(elements: list[tuple[int, memoryview]], order: str) -> None:
    flags, _ = struct.unpack(f"{order}II", elements[0][1])
    kind, inner = flags & 0xFF, [element_type == _MATRIX for element_type, _ in elements]
    if kind > _LAST_NUMERIC:  # a function or an object, which has no dimensions
        return
    dimensions = elements[1][1]
    count = math.prod(struct.unpack(f"{order}{len(dimensions) // 4}I", dimensions))
    if kind in _CONTAINERS:
        is_whole = count <= max(1, sum(inner)) or (kind != 1 and count < 2**20 and not any(inner))
    else:
        expected = 4 + bool(flags & _IS_COMPLEX) + 2 * (kind == _SPARSE)
        is_whole = len(elements) == expected and not any(inner) and len(dimensions) >= 8
        is_whole = is_whole and (kind == _SPARSE or count <= max(len(elements[3][1]), 2**16))
    if not is_whole:
        raise ValueError("an array does not hold what it declares")
