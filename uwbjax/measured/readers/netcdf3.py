"""Classic NetCDF files. Version 4 is HDF5."""

import dataclasses
import io

import scipy.io

from uwbjax.measured.content import Arrays
from uwbjax.measured.loading.discovery import parsing
from uwbjax.measured.readers.objects import variables_of


def read_netcdf3(content: bytes) -> Arrays:
    """Every variable, with its dimensions and unit, and the global attributes."""
    with (
        parsing("NetCDF file"),
        scipy.io.netcdf_file(io.BytesIO(content), maskandscale=True) as file,
    ):
        variables = list(variables_of("", file._attributes))
        for name, stored in file.variables.items():
            unit = getattr(stored, "units", b"").decode(errors="replace")
            for variable in variables_of(name, stored[...] if stored.shape else stored.getValue()):
                variables.append(dataclasses.replace(variable, unit=unit, dims=stored.dimensions))
        return Arrays(tuple(variables))
