"""HDF5 files, and the two formats built on them: NetCDF-4 and MAT version 7.3."""

import dataclasses
import io
import math
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import Arrays, Variable
from uwbjax.measured.loading.discovery import natural, parsing
from uwbjax.measured.readers.matlab import OBJECTS
from uwbjax.measured.readers.objects import variables_of

_DEEPEST = 32
_BOOKKEEPING = ("MATLAB_", "_", "DIMENSION_", "REFERENCE_LIST", "CLASS", "NAME", "H5PATH")


def read_hdf5(content: bytes) -> Arrays:
    """Every dataset and attribute. A file that reaches into another file is refused."""
    with parsing("HDF5 file"), h5py.File(io.BytesIO(content), "r") as file:
        is_matlab = content.startswith(b"MATLAB")
        nodes = list(_walk("", file, set(), 0))
        datasets = [(name, node) for name, node in nodes if isinstance(node, h5py.Dataset)]
        size = sum(math.prod(d.shape or ()) * max(d.dtype.itemsize, 8) for _, d in datasets)
        limits.check_bytes(size, "The HDF5 file, unpacked,")
        for _, dataset in datasets:
            limits.check_bytes(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize, "A chunk")
        variables = [v for name, node in datasets for v in _variables(name, node, is_matlab)]
        variables += [v for name, node in nodes for v in _attributes(name, node)]
        return Arrays(tuple(variables), (OBJECTS,) * ("#subsystem#" in list(file)))


def _walk(name: str, node: Any, seen: set[Any], depth: int) -> Iterator[tuple[str, Any]]:
    """The groups and datasets below `node`, each once, with MATLAB's cells resolved."""
    if node.id in seen or "MATLAB_object_decode" in node.attrs:
        return
    if depth > _DEEPEST:
        raise InputError(f"{name[:60]!r} is nested more than {_DEEPEST} levels deep.")
    seen.add(node.id)
    if isinstance(node, h5py.Group):
        yield name, node
        for key in sorted(node, key=natural):
            link, inner = node.get(key, getlink=True), f"{name}/{key}".strip("/")
            if isinstance(link, h5py.ExternalLink):
                raise _reaching_out(inner, link.filename)
            if isinstance(link, h5py.HardLink) and key not in ("#refs#", "#subsystem#"):
                yield from _walk(inner, node[key], seen, depth + 1)
    elif isinstance(node, h5py.Dataset):
        if node.external or node.is_virtual:
            raise _reaching_out(name, node.external[0][0] if node.external else "a virtual source")
        if h5py.check_ref_dtype(node.dtype) is not h5py.Reference:
            yield name, node
            return
        limits.check_count(node.size, limits.MAX_RECORDS, "cells")
        for index, cell in enumerate(np.ravel(node[()])):
            inner = f"{name}/{index}" if node.size > 1 else name
            yield from _walk(inner, node.file[cell], seen, depth + 1) if cell else ()


def _reaching_out(name: str, target: str) -> InputError:
    return InputError(
        f"{name!r} is a link to another file ({target}), and such links are never followed. "
        "Read that file itself, or copy its data in."
    )


def _variables(name: str, dataset: Any, is_matlab: bool) -> Iterator[Variable]:
    attributes = dataset.attrs
    is_bare_dimension = _text(attributes.get("NAME", "")).startswith("This is a netCDF dimension")
    kind = _text(attributes.get("MATLAB_class", ""))
    is_empty = not dataset.size or "MATLAB_empty" in attributes
    if is_empty or is_bare_dimension or kind in ("char", "logical"):
        return
    values = np.asarray(dataset[()])
    if values.dtype.kind in "iuf":
        for key in ("_FillValue", "missing_value"):
            if key in attributes and (is_missing := np.isin(values, attributes[key])).any():
                values = np.where(is_missing, np.nan, values)
        if "scale_factor" in attributes or "add_offset" in attributes:
            scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
            values = values * np.float64(scale) + offset
    units = (_text(attributes[key]) for key in attributes if key.lower() in ("units", "unit"))
    unit = next(units, "")
    # MATLAB stores its arrays by columns, so that HDF5 shows them transposed.
    for variable in variables_of(name, values.T if is_matlab else values):
        dims = _dims(dataset) if variable.values.shape == dataset.shape else ()
        yield dataclasses.replace(variable, unit=unit, dims=dims)


def _dims(dataset: Any) -> tuple[str, ...]:
    if dataset.is_scale:
        return (dataset.name.rpartition("/")[2],) * (dataset.ndim == 1)
    if "DIMENSION_LIST" not in dataset.attrs and "DIMENSION_LABELS" not in dataset.attrs:
        return ()
    return tuple(dim[0].name.rpartition("/")[2] if len(dim) else dim.label for dim in dataset.dims)


def _attributes(name: str, node: Any) -> Iterator[Variable]:
    """Numeric attributes, as if they stood in their group or beside their dataset."""
    group = name.rpartition("/")[0] if isinstance(node, h5py.Dataset) else name
    for key in (key for key in node.attrs if not key.startswith(_BOOKKEEPING)):
        if node.attrs.get_id(key).dtype.kind in "iuf" or key == "uwbjax_format":
            yield Variable(f"{group}/{key}".strip("/"), np.asarray(node.attrs[key]))


def _text(value: Any) -> str:
    value = value.flat[0] if isinstance(value, np.ndarray) and value.size else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
