"""A figure on disk, with no window and no global state."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from uwbjax.report.files import atomic_write

_STYLE: Any = {
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": "small",
}


@contextmanager
def panels(path: Path, columns: int = 1, rows: int = 1) -> Iterator[list[Any]]:
    """The axes of a new figure, row by row. It is saved as `path` when the block ends."""
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(5.6 * columns, 4.0 * rows), layout="constrained")
        yield list(figure.subplots(rows, columns, squeeze=False).flat)
        with atomic_write(path) as scratch:
            figure.savefig(scratch, format=path.suffix[1:], dpi=130)
