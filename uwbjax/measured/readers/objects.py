"""Objects in memory: arrays, dictionaries, xarray and pandas objects, scikit-rf networks."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import CARRIER, ROWS, Arrays, Content, Records, Tables, Variable
from uwbjax.measured.conventions.parameters import from_matrix
from uwbjax.measured.hints import Hints
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.readers import own
from uwbjax.measured.readers.nested.columns import content_of_variables, stack_column
from uwbjax.measured.readers.nested.literals import compact

_COMPLEX_FIELDS = ({"real", "imag"}, {"r", "i"}, {"re", "im"})
_LONGEST_DELAY = 1e-4  # s


def read_object(item: Any, hints: Hints) -> Content:
    """What `item` holds. Its kind is told by its attributes, so no library is imported."""
    if isinstance(item, Measurements):
        return _campaign(item)
    if hasattr(item, "s") and hasattr(item, "f") and hasattr(item, "nports"):
        return _network(item, hints)
    item = item.to_frame() if hasattr(item, "to_frame") else item
    if hasattr(item, "columns") and hasattr(item, "reset_index"):
        return _frame(item)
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


def is_sionna_pair(given: Any) -> bool:
    """Whether `given` is (a, tau), as Sionna returns it; `a` may be a pair of parts itself."""
    if not isinstance(given, tuple | list) or len(given) != 2:
        return False
    gain, delay = given
    gain = gain[0] if isinstance(gain, tuple | list) and len(gain) == 2 else gain
    one, other = getattr(gain, "shape", ()), getattr(delay, "shape", ())
    if one == other != () and np.iscomplexobj(gain) and not np.iscomplexobj(delay):  # squeezed
        return bool(0 < np.nanmax(delay) < _LONGEST_DELAY)
    return len(one) >= 5 and len(one) > len(other) >= 3


def _campaign(data: Measurements) -> Records:
    fields = dict(data.labels)
    if data.distance is not None:
        fields = {"distance": data.distance} | {n: f for n, f in fields.items() if n != "distance"}
    if data.carrier is not None and not data.device:
        fields[CARRIER] = np.full(data.records, data.carrier)
    described = data.values, data.axis, data.domain, data.has_phase, (), data.position
    return Records(*described, fields=fields, device=data.device)


def variables_of(name: str, value: Any, depth: int = 0) -> Iterator[Variable]:
    """The arrays in `value`, however they are nested in dictionaries, structs and cells."""
    if depth > limits.MAX_DEPTH:
        raise limits.too_deep()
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
    is_array = hasattr(cell, "__array__") or hasattr(cell, "toarray")
    return is_array or isinstance(cell, Mapping | list | tuple)


def _is_number(cell: Any) -> bool:
    """Whether a cell is a lone number, as in a field of MATLAB's struct for each ray."""
    return isinstance(cell, np.ndarray) and cell.size == 1 and cell.dtype.kind in "iufc"


def _is_text(cell: Any) -> bool:
    is_matlab_text = isinstance(cell, np.ndarray) and cell.dtype.kind == "U" and cell.size <= 1
    return isinstance(cell, str | bytes) or is_matlab_text


def _array(value: Any) -> np.ndarray:
    if hasattr(value, "toarray"):  # a sparse matrix
        size = math.prod(value.shape) * max(value.dtype.itemsize, 8)
        limits.check_bytes(size, f"A sparse matrix of shape {list(value.shape)}")
        if hasattr(value, "check_format"):  # SciPy would write wherever the indices point
            value.check_format(full_check=True)
        return value.toarray()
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
    if array.dtype.kind == "U":  # MATLAB pads the rows of a matrix of letters
        return np.asarray(np.strings.rstrip(array))
    return array.astype(np.float32) if array.dtype.name in ("float16", "bfloat16") else array


def _frame(frame: Any) -> Arrays | Tables:
    """The columns of a DataFrame, with each level of its index that says something."""
    if not frame.size:
        raise InputError("It is empty.")
    hidden = 0
    if frame.index.name or frame.index.nlevels > 1:
        hidden, frame = frame.index.nlevels, frame.reset_index(allow_duplicates=True)
    levels = (name if isinstance(name, tuple) else (name,) for name in frame.columns)
    names = [" ".join(map(str, level)).strip() for level in levels]
    variables: list[Variable] = []
    for name, (_, column) in zip(names, frame.items(), strict=True):
        if (values := column.to_numpy()).dtype.kind == "O":
            cells = column.astype(object).where(column.notna(), None)
            variables += stack_column(name, list(map(compact, cells)), "Row {}".format)
        else:
            kind = {"c": complex, "i": float, "u": float, "f": float}.get(values.dtype.kind, str)
            variables.append(Variable(name, values.astype(kind), dims=(ROWS,)))
    content = content_of_variables(variables, "its first row")
    if isinstance(content, Arrays):
        return content
    # The hint taps counts the columns as pandas does, without the index.
    places = {column: at - hidden for at, column in enumerate(content.tables[0].columns)}
    return Tables((dataclasses.replace(content.tables[0], places=places),))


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
