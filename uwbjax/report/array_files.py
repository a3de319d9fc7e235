"""Labelled arrays, written part by part as NetCDF or NPZ, or at once as MAT v5."""

import math
import shutil
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import h5netcdf
import numpy as np
from scipy.io import savemat

from uwbjax.errors import InputError
from uwbjax.numerics.runtime.memory import free_memory
from uwbjax.report.files import atomic_write

Attributes = Mapping[str, int | float | str]

_MAT_BYTES = 2**31 - 2**10  # of one variable, less its header


class Variable(NamedTuple):
    """An array that `parts()` gives in pieces along its first axis."""

    name: str
    sizes: dict[str, int]  # by the name of each axis
    dtype: np.dtype
    unit: str
    parts: Callable[[], Iterable[np.ndarray]]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def axis(name: str, values: np.ndarray, unit: str) -> Variable:
    """The coordinates along the axis `name`."""
    return Variable(name, {name: len(values)}, values.dtype, unit, lambda: [values])


def require_room(path: Path, sizes: Sequence[float]) -> None:
    """Refuse arrays of these `sizes` [bytes] if the format, the disk or memory cannot hold them."""
    disk = float(shutil.disk_usage(path.parent).free)
    limits = [("The file", sum(sizes), disk, "free on its disk")]
    if path.suffix == ".mat":
        memory = free_memory()
        limits.insert(0, ("An array", max(sizes), _MAT_BYTES, "that MAT v5 allows (try format=nc)"))
        limits.append(("Writing MAT", 3 * sum(sizes), memory, "of free memory (try format=nc)"))
    for what, size, limit, reason in limits:
        if size > limit:
            raise InputError(
                f"{what} would need {size / 2**30:,.2f} GiB; the limit is the "
                f"{limit / 2**30:,.2f} GiB {reason}. Ask for fewer realizations or points."
            )


def write_arrays(path: Path, variables: Sequence[Variable], attributes: Attributes) -> None:
    """Write the format that `path` ends in. The file appears only when it is whole."""
    require_room(path, [variable.nbytes for variable in variables])
    with atomic_write(path) as scratch:
        WRITERS[path.suffix[1:]](scratch, variables, attributes)


def _netcdf(path: Path, variables: Sequence[Variable], attributes: Attributes) -> None:
    with h5netcdf.File(path, "w") as file:
        file.attrs.update(attributes)
        file.dimensions = {name: size for v in variables for name, size in v.sizes.items()}
        for variable in variables:
            stored = file.create_variable(variable.name, tuple(variable.sizes), variable.dtype)
            stored.attrs["units"] = variable.unit
            _fill(stored, variable)


def _npz(path: Path, variables: Sequence[Variable], attributes: Attributes) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, value in attributes.items():
            with archive.open(f"{name}.npy", "w") as entry:
                np.save(entry, value)
        for variable in variables:
            header = {"descr": variable.dtype.str, "fortran_order": False, "shape": variable.shape}
            with archive.open(f"{variable.name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array_header_1_0(entry, header)
                for part in variable.parts():
                    entry.write(np.ascontiguousarray(part, variable.dtype).view(np.uint8).data)


def _mat(path: Path, variables: Sequence[Variable], attributes: Attributes) -> None:
    # MAT stores columns, and real parts before imaginary ones, so it cannot be streamed by rows.
    arrays = {variable.name: np.empty(variable.shape, variable.dtype) for variable in variables}
    for variable in variables:
        _fill(arrays[variable.name], variable)
    with path.open("wb") as file:
        savemat(file, {**attributes, **arrays})


def _fill(target: np.ndarray, variable: Variable) -> None:
    filled = 0
    for part in variable.parts():
        target[filled : filled + len(part)] = part
        filled += len(part)


WRITERS = {"nc": _netcdf, "npz": _npz, "mat": _mat}
