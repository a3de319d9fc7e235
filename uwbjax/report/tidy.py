"""One table, as CSV and as NetCDF."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from uwbjax.provenance import FORMAT_VERSION
from uwbjax.report.files import atomic_write
from uwbjax.report.sheets import Row, write_csv


def write_table(stem: Path, rows: Sequence[Row], task: str) -> None:
    """Write `stem`.csv and `stem`.nc, which has a variable along `row` for each column."""
    rows = [{name: _storable(cell) for name, cell in row.items()} for row in rows]
    write_csv(stem.with_suffix(".csv"), rows)
    with atomic_write(stem.with_suffix(".nc")) as scratch, h5netcdf.File(scratch, "w") as file:
        file.attrs.update(uwbjax_format=FORMAT_VERSION, uwbjax_task=task)
        file.dimensions = {"row": len(rows)}
        for name in dict.fromkeys(name for row in rows for name in row):
            values = _column([row.get(name) for row in rows])
            file.create_variable(name.replace("/", "_"), ("row",), values.dtype, data=values)


def _column(cells: list[Any]) -> np.ndarray:
    """Numbers if all can be, with true as 1 and an empty cell as NaN; else text."""
    if all(isinstance(cell, int) and abs(cell) < 2**63 for cell in cells):
        return np.array(cells, np.int64)
    if all(not isinstance(cell, str) or cell in ("inf", "-inf") for cell in cells):
        return np.array([np.nan if cell is None else float(cell) for cell in cells])
    return np.array(["" if cell is None else str(cell) for cell in cells], h5py.string_dtype())


def _storable(cell: Any) -> Any:
    """A file's name need not be valid UTF-8."""
    return cell.encode(errors="backslashreplace").decode() if isinstance(cell, str) else cell
