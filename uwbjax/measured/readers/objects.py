"""Objects in memory: arrays, dictionaries, xarray and pandas objects, scikit-rf networks."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import Arrays, Content, Records, Table, Tables, Variable
from uwbjax.measured.conventions.parameters import from_matrix
from uwbjax.measured.hints import Hints
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.readers import own

_DEEPEST = 32  # levels of structs and cells
_COMPLEX_FIELDS = ({"real", "imag"}, {"r", "i"}, {"re", "im"})


def read_object(item: Any, hints: Hints) -> Content:
    """What `item` holds. Its kind is told by its attributes, so no library is imported."""
    if isinstance(item, Measurements):
        return Records(item.values, item.axis, item.domain, item.has_phase, (), item.position)
    if hasattr(item, "s") and hasattr(item, "f") and hasattr(item, "nports"):
        return _network(item, hints)
    item = item.to_frame() if hasattr(item, "to_frame") else item
    if hasattr(item, "columns") and hasattr(item, "reset_index"):
        frame = item.reset_index() if item.index.name else item
        columns = tuple(Variable(str(n), _column(column.to_numpy())) for n, column in frame.items())
        if not frame.size:
            raise InputError("It is empty.")
        return Tables((Table(columns, "its first row"),))
    if hasattr(item, "coords") and hasattr(item, "attrs"):
        arrays = Arrays(tuple(_labelled(item)))
    elif isinstance(item, Mapping):
        arrays = Arrays(tuple(variables_of("", item)))
    elif hasattr(item, "__array__") or isinstance(item, list | tuple):
        is_structured = getattr(getattr(item, "dtype", None), "names", None)
        arrays = Arrays(tuple(variables_of("" if is_structured else "array", item)))
    else:
        raise InputError("It is not a path, an array, a dictionary of arrays or a network.")
    return own.read(arrays) or arrays


def variables_of(name: str, value: Any, depth: int = 0) -> Iterator[Variable]:
    """The arrays in `value`, however they are nested in dictionaries, structs and cells."""
    if depth > _DEEPEST:
        raise InputError(f"{name[:60]!r} is nested more than {_DEEPEST} levels deep.")
    if isinstance(value, Mapping):
        inner = dict(value)
    elif (array := _array(value)).dtype.names and not _is_complex(array):
        inner = {field: array[field] for field in array.dtype.names or ()}
    elif array.dtype.kind == "O" and array.size > 1 and all(map(_is_number, array.flat)):
        inner = {"": np.array([np.ravel(cell)[0] for cell in array.ravel(order="F")])}
    elif array.dtype.kind == "O" and not all(map(_is_text, array.flat)):
        cells = enumerate(array.ravel(order="F"))
        inner = {i if array.size > 1 else "": cell for i, cell in cells if _is_container(cell)}
    else:
        yield Variable(name, _plain(array))
        return
    for key, item in inner.items():
        yield from variables_of(f"{name}/{key}".strip("/"), item, depth + 1)


def _is_complex(array: np.ndarray) -> bool:
    """Whether a structured array's fields are the two parts of a number."""
    names = array.dtype.names or ()
    are_numbers = all(array.dtype[name].kind in "iuf" for name in names)
    return are_numbers and {name.lower() for name in names} in _COMPLEX_FIELDS


def _is_container(cell: Any) -> bool:
    return isinstance(cell, Mapping | list | tuple) or hasattr(cell, "__array__")


def _is_number(cell: Any) -> bool:
    """Whether a cell is a lone number, as in a field of MATLAB's struct for each ray."""
    return isinstance(cell, np.ndarray) and cell.size == 1 and cell.dtype.kind in "iufc"


def _is_text(cell: Any) -> bool:
    is_matlab_text = isinstance(cell, np.ndarray) and cell.dtype.kind == "U" and cell.size == 1
    return isinstance(cell, str | bytes) or is_matlab_text


def _array(value: Any) -> np.ndarray:
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "iufc":
        return np.where(value.mask, np.nan, value.data)
    try:
        return np.asarray(value)
    except ValueError:  # a list of arrays of unequal length
        cells = np.empty(len(value), object)
        for index, cell in enumerate(value):
            cells[index] = cell
        return cells


def _plain(array: np.ndarray) -> np.ndarray:
    """`array` as numbers or as text, from the two fields of a complex number or from objects."""
    if array.dtype.names:
        imaginary, real = (array[name] for name in sorted(array.dtype.names, key=str.lower))
        return real + 1j * imaginary
    if array.dtype.kind in "OS":
        words = [
            c.decode(errors="replace") if isinstance(c, bytes) else "".join(c) for c in array.flat
        ]
        return np.array(words, str).reshape(array.shape)
    return array.astype(np.float32) if array.dtype.name in ("float16", "bfloat16") else array


def _column(values: np.ndarray) -> np.ndarray:
    kind = values.dtype.kind
    return values if kind == "c" else values.astype(float if kind in "iuf" else str)


def _labelled(item: Any) -> Iterator[Variable]:
    """The variables, coordinates and attributes of an xarray Dataset or DataArray."""
    members = (
        item.variables
        if hasattr(item, "data_vars")
        else {**item.coords, item.name or "response": item}
    )
    for name, member in members.items():
        values, unit = member.values, str(member.attrs.get("units", member.attrs.get("unit", "")))
        if values.dtype.kind == "m":
            values, unit = values / np.timedelta64(1, "ns"), "ns"
        for variable in variables_of(str(name), values):
            yield dataclasses.replace(variable, unit=unit, dims=tuple(map(str, member.dims)))
    yield from variables_of("", item.attrs)


def _network(network: Any, hints: Hints) -> Records:
    if not len(network.f):
        raise InputError("It is empty.")
    notes: list[str] = []
    values = from_matrix(np.moveaxis(network.s, 0, -1), hints, notes)
    return Records(values[None], network.f / 1e9, "frequency", True, tuple(notes))
