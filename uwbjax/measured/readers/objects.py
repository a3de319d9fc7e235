"""Objects in memory: arrays, dictionaries, xarray and pandas objects, scikit-rf networks."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import Arrays, Content, Records, Table, Tables, Variable
from uwbjax.measured.hints import Hints, parameter_name
from uwbjax.measured.meaning.signals import transmission
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.readers import own
from uwbjax.measured.wording import Caution

_DEEPEST = 32  # levels of structs and cells


def read_object(item: Any, hints: Hints) -> Content:
    """What `item` holds. Its kind is told by its attributes, so no library is imported."""
    if isinstance(item, Measurements):
        return Records(item.values, item.axis, item.domain, item.has_phase, (), item.position)
    if hasattr(item, "s") and hasattr(item, "f") and hasattr(item, "nports"):
        return _network(item, hints)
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
    inner: Any = value.items() if isinstance(value, Mapping) else None
    if inner is None:
        array = _array(value)
        if array.dtype.names and {n.lower() for n in array.dtype.names} not in _COMPLEX_FIELDS:
            inner = ((field, array[field]) for field in array.dtype.names)
        elif array.dtype.kind == "O" and not _is_text(array):
            cells = [cell for cell in array.ravel(order="F")]
            inner = [
                (i if len(cells) > 1 else "", c)
                for i, c in enumerate(cells)
                if isinstance(c, Mapping | list | tuple) or hasattr(c, "__array__")
            ]
        else:
            yield Variable(name, _plain(array))
            return
    for key, item in inner:
        yield from variables_of(f"{name}/{key}".strip("/"), item, depth + 1)


_COMPLEX_FIELDS = ({"real", "imag"}, {"r", "i"}, {"re", "im"})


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


def _is_text(array: np.ndarray) -> bool:
    return all(
        isinstance(cell, str | bytes)
        or getattr(cell, "dtype", np.dtype(int)).kind == "U"
        and cell.size == 1
        for cell in array.flat
    )


def _plain(array: np.ndarray) -> np.ndarray:
    """`array` as numbers or as text, from the two fields of a complex number or from objects."""
    if array.dtype.names:
        real, imaginary = (array[n] for n in sorted(array.dtype.names, key=str.lower, reverse=True))
        if real.dtype.kind == "O":  # a MATLAB struct with those two fields
            real, imaginary = (
                np.squeeze(np.array(part.ravel().tolist())) for part in (real, imaginary)
            )
        return real + 1j * imaginary
    if array.dtype.kind in "OS":
        return np.array(
            [
                str(np.ravel(c)[0]) if not isinstance(c, bytes) else c.decode(errors="replace")
                for c in array.flat
            ],
            str,
        ).reshape(array.shape)
    return array.astype(np.float32) if array.dtype.name in ("float16", "bfloat16") else array


def _column(values: np.ndarray) -> np.ndarray:
    return (
        values
        if values.dtype.kind == "c"
        else values.astype(float if values.dtype.kind in "iuf" else str)
    )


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
    ports = network.nports
    entries = {
        parameter_name(i + 1, j + 1): network.s[:, i, j] for i, j in np.ndindex(ports, ports)
    }
    notes: list[str] = []
    if not len(network.f):
        raise InputError("It is empty.")
    if ports == 1:  # as network.s21 is
        notes.append(Caution("A one-port network has one parameter; it was taken as the channel."))
    chosen = (
        "S11"
        if ports == 1
        else transmission(list(entries), lambda p: entries[p].any(), hints, notes)
    )
    return Records(entries[chosen][None], network.f / 1e9, "frequency", True, tuple(notes))
