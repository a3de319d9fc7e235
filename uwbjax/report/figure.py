"""A figure on disk, with no window and no global state."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from uwbjax.errors import unknown
from uwbjax.report.files import atomic_write
from uwbjax.report.terminal import printable

_STYLE: Any = {
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": "small",
    # Text stays text, and publishers refuse Type 3 fonts.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}
FORMATS = ("png", "pdf", "svg")


@contextmanager
def panels(
    path: Path,
    columns: int = 1,
    rows: int = 1,
    formats: Sequence[str] = (),
    size: tuple[float, float] = (5.6, 4.0),
) -> Iterator[list[Any]]:
    """The axes of a new figure, row by row, each of `size` [inches].

    When the block ends it is saved as `path`, and beside that in each of the other `formats`.
    """
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
        yield list(figure.subplots(rows, columns, squeeze=False).flat)
        for suffix in dict.fromkeys([path.suffix[1:], *formats]):
            with atomic_write(path.with_suffix(f".{suffix}")) as scratch, warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in another script
                figure.savefig(scratch, format=suffix, dpi=130)


def figure_formats(given: object) -> tuple[str, ...]:
    """The config's `figure_format`, which is one format or a list."""
    formats = tuple(str(name).lower() for name in (given if isinstance(given, list) else [given]))
    for name in formats:
        if name not in FORMATS:
            raise unknown("figure_format", name, FORMATS)
    return formats


def plain_text(text: str) -> str:
    """A user's label, which Matplotlib must not read as mathematics."""
    return printable(text).replace("\n", " ").replace("$", r"\$")
