"""Classic NetCDF files, and the attributes by which any version packs and masks its values."""

import dataclasses
import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from uwbjax.measured.content import Arrays
from uwbjax.measured.loading.discovery import parsing
from uwbjax.measured.readers.objects import variables_of

# What stands where nothing was written, unless _FillValue says otherwise. Bytes have none.
_DEFAULT_FILLS = {
    "f4": np.float32(9.969209968386869e36),
    "f8": 9.969209968386869e36,
    "i2": -32767,
    "i4": -2147483647,
    "i8": -9223372036854775806,
    "u2": 65535,
    "u4": 4294967295,
    "u8": 18446744073709551614,
}


def read_netcdf3(content: bytes) -> Arrays:
    """Every variable, with its dimensions and unit, and the global attributes."""
    from scipy.io import netcdf_file  # only here, so that an HDF5 file opens quickly

    with parsing("NetCDF file"), netcdf_file(io.BytesIO(content)) as file:
        variables = list(variables_of("", file._attributes))
        for name, stored in file.variables.items():
            values = decode(np.array(stored.data), stored._attributes, is_netcdf=True)
            unit = attribute_text(stored._attributes.get("units", ""))
            for variable in variables_of(name, values):
                dims = stored.dimensions[: values.ndim]
                variables.append(dataclasses.replace(variable, unit=unit, dims=dims))
        return Arrays(tuple(variables))


def decode(values: np.ndarray, attributes: Mapping[str, Any], is_netcdf: bool) -> np.ndarray:
    """Stored values as they are meant: unsigned, scaled, NaN where missing, letters as words."""
    if is_netcdf and values.dtype == "S1" and values.ndim > 1:
        return np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
    if values.dtype.kind not in "iuf":
        return values
    is_missing = np.zeros(values.shape, bool)
    for key in attributes.keys() & {"_FillValue", "missing_value"}:
        is_missing |= np.isin(values, attributes[key])
    if is_netcdf and "_FillValue" not in attributes:
        is_fill = values == _DEFAULT_FILLS.get(values.dtype.str[1:], np.nan)
        # An integer may also reach that number by clipping, but not in a whole record.
        if values.dtype.kind == "f" or values.ndim < 2:
            is_missing |= is_fill if values.dtype.kind == "f" or is_fill.all() else False
        else:
            for axis in (a for a, size in enumerate(values.shape) if size >= 8):
                is_missing |= is_fill.all(axis, keepdims=True)
    if values.dtype.kind == "i" and attribute_text(attributes.get("_Unsigned")).lower() == "true":
        values = values.view(values.dtype.str.replace("i", "u"))
    elif is_netcdf:
        low, high = np.ravel(attributes.get("valid_range", (-np.inf, np.inf)))
        is_missing |= values < attributes.get("valid_min", low)
        is_missing |= values > attributes.get("valid_max", high)
    if is_missing.any():
        values = np.where(is_missing, np.nan, values)
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        values = values * np.float64(scale) + offset
    return values


def attribute_text(value: Any) -> str:
    """An attribute that holds text, however it is stored."""
    value = value.flat[0] if isinstance(value, np.ndarray) and value.size else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
