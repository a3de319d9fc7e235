"""HDF5 files, and the two formats built on them: NetCDF-4 and MAT version 7.3."""

import dataclasses
import io
import math
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import Arrays, Variable
from uwbjax.measured.loading.discovery import natural, parsing
from uwbjax.measured.readers.matlab import OBJECTS
from uwbjax.measured.readers.netcdf import attribute_text, decode
from uwbjax.measured.readers.objects import variables_of

_BOOKKEEPING = ("MATLAB_", "_", "DIMENSION_", "REFERENCE_LIST", "CLASS", "NAME", "H5PATH")
_CF_KEYS = ("unit", "units", "long_name", "standard_name", "coordinates", "calendar", "history")


def read_hdf5(content: bytes) -> Arrays:
    """Every dataset and attribute. A file that reaches into another file is refused."""
    with parsing("HDF5 file"), h5py.File(io.BytesIO(content), "r") as file:
        seen: set[Any] = set()
        nodes = list(_walk("", file, seen, 0))
        datasets = [(name, node) for name, node in nodes if isinstance(node, h5py.Dataset)]
        size = sum(math.prod(d.shape or ()) * max(d.dtype.itemsize, 8) for _, d in datasets)
        limits.check_bytes(size, "The HDF5 file, unpacked,")
        for _, dataset in datasets:
            limits.check_bytes(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize, "A chunk")
        if content.startswith(b"MATLAB"):
            variables = list(variables_of("", _matlab_value(file, seen)))
            return Arrays(tuple(variables), (OBJECTS,) * ("#subsystem#" in list(file)))
        is_netcdf = "_NCProperties" in file.attrs or any(
            key.startswith("_Netcdf4") for _, node in datasets for key in node.attrs
        )
        variables = [v for name, node in datasets for v in _variables(name, node, is_netcdf)]
        return Arrays((*variables, *(v for name, node in nodes for v in _attributes(name, node))))


def _walk(name: str, node: Any, seen: set[Any], depth: int) -> Iterator[tuple[str, Any]]:
    """The groups and datasets below `node`, each once, with MATLAB's cells resolved."""
    if node.id in seen or "MATLAB_object_decode" in node.attrs:
        return
    if depth > limits.MAX_DEPTH:
        raise limits.too_deep()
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


def _matlab_value(node: Any, known: set[Any]) -> Any:
    """A node of a MAT file, as SciPy gives older ones. Each `known` node is read once."""
    if node.id not in known or "MATLAB_empty" in node.attrs:
        return None
    known.remove(node.id)
    if "MATLAB_sparse" in node.attrs:
        starts = node["jc"][()].astype(np.int64)
        shape = (int(node.attrs["MATLAB_sparse"]), len(starts) - 1)
        if "data" not in node:
            return sparse.csc_array(shape)
        entries = next(variables_of("", node["data"][()])).values
        return sparse.csc_array((entries, node["ir"][()].astype(np.int64), starts), shape)
    if isinstance(node, h5py.Group):
        keys = (
            k
            for k in sorted(node, key=natural)
            if isinstance(node.get(k, getlink=True), h5py.HardLink)
        )
        members = {key: _matlab_value(node[key], known) for key in keys}
        return {key: value for key, value in members.items() if value is not None}
    values = np.asarray(node[()]).T  # MATLAB stores its arrays by columns
    if h5py.check_ref_dtype(node.dtype) is h5py.Reference:
        cells = (_matlab_value(node.file[cell], known) if cell else None for cell in values.flat)
        return np.fromiter(cells, object, values.size).reshape(values.shape)
    if attribute_text(node.attrs.get("MATLAB_class")) == "char":
        rows = np.atleast_2d(values).astype("<u2")
        return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
    return next(variables_of("", values)).values if values.dtype.names else values


def _variables(name: str, dataset: Any, is_netcdf: bool) -> Iterator[Variable]:
    attributes = dataset.attrs
    if not dataset.size or attribute_text(attributes.get("NAME")).startswith(
        "This is a netCDF dimension"
    ):
        return
    values = decode(np.asarray(dataset[()]), attributes, is_netcdf)
    units = (
        attribute_text(attributes[key]) for key in attributes if key.lower() in ("units", "unit")
    )
    unit = next(units, "")
    for variable in variables_of(name, values):
        dims = _dims(dataset)[: values.ndim] if variable.values.shape == values.shape else ()
        yield dataclasses.replace(variable, unit=unit, dims=dims)


def _dims(dataset: Any) -> tuple[str, ...]:
    if dataset.is_scale:
        return (dataset.name.rpartition("/")[2],) * (dataset.ndim == 1)
    if "DIMENSION_LIST" not in dataset.attrs and "DIMENSION_LABELS" not in dataset.attrs:
        return ()
    return tuple(dim[0].name.rpartition("/")[2] if len(dim) else dim.label for dim in dataset.dims)


def _attributes(name: str, node: Any) -> Iterator[Variable]:
    """Numbers and short texts, as if they stood in their group or beside their dataset."""
    group = name.rpartition("/")[0] if isinstance(node, h5py.Dataset) else name
    for key in (key for key in node.attrs if not key.startswith(_BOOKKEEPING)):
        stored, inner = node.attrs.get_id(key), f"{group}/{key}".strip("/")
        if stored.dtype.kind in "iuf" or key == "uwbjax_format":
            yield Variable(inner, np.asarray(node.attrs[key]))
        elif h5py.check_string_dtype(stored.dtype) and stored.shape == () and key not in _CF_KEYS:
            yield Variable(inner, np.array(attribute_text(node.attrs[key])[:200]))
