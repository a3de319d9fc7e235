"""Statistics along one axis, for several cases: as CSV, as a short table and as a plot."""

import csv
import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from uwbjax.report import terminal
from uwbjax.report.figure import panels
from uwbjax.report.files import atomic_write

Row = dict[str, Any]
Item = TypeVar("Item")
_PRINTED_POINTS, _PRINTED_ROWS = 7, 30
_SHORT_CURVE = 12  # a curve of up to this many points is printed whole
_SHOWN_CASES = 10  # as many as there are colours
_DRAWN_ESTIMATES = 45
ESTIMATE_FIELDS = ("simulated", "standard_error", "bound")


class Column(NamedTuple):
    """Values that broadcast to [*cases, points]. `name` is for programs and `label` for people.

    `standard_error` is that of `simulated`, an estimate beside exact values, or else of the values
    themselves. Where a value is NaN, `bound` may hold an upper bound on it.
    """

    name: str
    label: str
    values: Any
    log: bool = False
    simulated: np.ndarray | None = None
    standard_error: np.ndarray | None = None
    bound: np.ndarray | None = None


class CurveTable(NamedTuple):
    """The `quantities` against the `axis`. A case's label is a format, such as "window {} ns"."""

    axis: Column
    cases: Sequence[Column]
    quantities: Sequence[Column]
    summaries: Mapping[str, Sequence[Row]]
    method: str = "exact"  # or "simulated", or "measured"
    sample_size: int = 0  # the realizations of all cases, or the positions
    assumptions: Sequence[str] = ()

    @property
    def caption(self) -> str:
        """How the values were found, and what they rest on."""
        origins = {
            "exact": "Exact, under these assumptions." if self.assumptions else "",
            "simulated": f"Simulated, from {self.sample_size:,} realizations.",
            "measured": f"Averaged over {self.sample_size:,} measured positions.",
        }
        return " ".join([origins[self.method], *self.assumptions])

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of cases and of points."""
        return math.prod(self._axes[:-1]), self._axes[-1]

    def spread(self, values: Any) -> np.ndarray:
        return np.broadcast_to(np.asarray(values), self._axes).reshape(self.shape)

    @property
    def _axes(self) -> tuple[int, ...]:
        columns = (self.axis, *self.cases, *self.quantities)
        return np.broadcast_shapes((1, 1), *(np.shape(column.values) for column in columns))

    def columns(self) -> dict[str, np.ndarray]:
        """Every column as [cases, points]."""
        found = {}
        for column in (*self.cases, self.axis, *self.quantities):
            found[column.name] = column.values
            for extra in ESTIMATE_FIELDS:
                if (values := getattr(column, extra)) is not None:
                    found[f"{column.name}_{extra}"] = values
        return {name: self.spread(values) for name, values in found.items()}

    def rows(self) -> Iterator[Row]:
        columns = self.columns()
        for values in zip(*(column.ravel().tolist() for column in columns.values()), strict=True):
            yield dict(zip(columns, values, strict=True))

    def case_label(self, case: int) -> str:
        values = (self.spread(column.values)[case, 0] for column in self.cases)
        pairs = zip(self.cases, values, strict=True)
        return " ".join(column.label.format(f"{value:.6g}") for column, value in pairs)


def stacked(sheets: Sequence[CurveTable]) -> CurveTable:
    """The sheets of several channels as one, along a first axis."""

    def stack(*columns: Column) -> Column:
        names = [
            name for name in ("values", *ESTIMATE_FIELDS) if getattr(columns[0], name) is not None
        ]
        pairs = list(zip(sheets, columns, strict=True))
        arrays: Any = {n: np.stack([s.spread(getattr(c, n)) for s, c in pairs]) for n in names}
        return columns[0]._replace(**arrays)

    first = sheets[0]
    return first._replace(
        axis=stack(*(sheet.axis for sheet in sheets)),
        cases=list(map(stack, *(sheet.cases for sheet in sheets))),
        quantities=list(map(stack, *(sheet.quantities for sheet in sheets))),
        summaries={n: [row for s in sheets for row in s.summaries[n]] for n in first.summaries},
        sample_size=sum(sheet.sample_size for sheet in sheets),
    )


def write_csv(path: Path, rows: Iterable[Row]) -> None:
    """Write rows; a cell that a row lacks is left empty."""
    rows = list(rows)
    with atomic_write(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list({name: None for row in rows for name in row}))
        writer.writeheader()
        writer.writerows(rows)


def print_sheet(sheet: CurveTable) -> None:
    """Print a few points of a few cases, and the summaries."""
    cases = some(range(sheet.shape[0]), _SHOWN_CASES)
    length = sheet.shape[1]
    points = some(range(length), length if length <= _SHORT_CURVE else _PRINTED_POINTS)
    columns = (sheet.axis, *sheet.quantities)

    def cell(column: Column, at: tuple[int, int]) -> str:
        text = f"{sheet.spread(column.values)[at]:.4g}"
        if column.simulated is None and column.standard_error is not None:
            parts = column.values, column.standard_error, column.bound
            value, error, bound = (np.nan if x is None else sheet.spread(x)[at] for x in parts)
            return _with_error(value, error, bound, "<")
        if column.simulated is None or np.isnan(estimate := sheet.spread(column.simulated)[at]):
            return text
        return f"{text}\n{estimate:.4g} ± {sheet.spread(column.standard_error)[at]:.2g}"

    for case in cases:
        terminal.say(sheet.case_label(case))
        rows = ([cell(column, (case, point)) for column in columns] for point in points)
        terminal.table([in_words(column.name) for column in columns], rows)
    if len(points) < length:
        terminal.say(f"These are {len(points)} of {length} points; table.csv has them all.")
    if len(cases) < sheet.shape[0]:
        terminal.say(f"These are {len(cases)} of {sheet.shape[0]} cases; table.csv has them all.")
    if any(column.simulated is not None for column in sheet.quantities):
        terminal.say("Under each exact value: the sampler's estimate ± its standard error.")
    for summary in filter(None, sheet.summaries.values()):
        shown = [_folded(row) for row in some(summary, _PRINTED_ROWS)]
        header = [in_words(name) for name in shown[0]]
        terminal.table(header, (list(row.values()) for row in shown))
        if len(shown) < len(summary):
            terminal.say(f"These are {len(shown)} of {len(summary)} rows; result.json has all.")
    if sheet.method != "exact":
        terminal.say("Each estimate is given ± its standard error, or as a bound.")
    if sheet.caption:
        terminal.say(sheet.caption)


def in_words(name: str) -> str:
    """A column's name as a heading: `required_snr_db` is "required SNR [dB]"."""
    words = re.sub(r"_db$", " [dB]", name).replace("_", " ")
    return re.sub(r"\bsnr\b", "SNR", words)


def _folded(row: Row) -> Row:
    """A summary's row, with each estimate, its error and its lower bound in one cell."""
    cells = dict(row)
    for name in row:
        if (error := cells.pop(f"{name}_standard_error", None)) is not None:
            cells[name] = _with_error(row[name], error, cells.pop(f"{name}_bound", np.nan), ">")
    return cells


def _with_error(value: float, error: float, bound: float, side: str) -> str:
    if np.isnan(value):
        return "unknown" if np.isnan(bound) else f"{side} {bound:.3g}"
    return f"{value:.4g} ± {error:.2g}" if error > 0 and np.isfinite(value) else f"{value:.4g}"


def plot_sheet(path: Path, sheet: CurveTable) -> None:
    """Draw a panel for each quantity, with the cases that are printed."""
    with panel_grid(path, len(sheet.quantities)) as all_axes:
        for axes, quantity in zip(all_axes, sheet.quantities, strict=False):
            for color, case in enumerate(some(range(sheet.shape[0]), _SHOWN_CASES)):
                draw(axes, sheet, quantity, case, sheet.case_label(case), f"C{color}")
            finish(axes)
        for axes in all_axes[len(sheet.quantities) :]:
            axes.set_visible(False)
        add_caption(all_axes[0].figure, sheet, columns=min(len(sheet.quantities), 2))


def add_caption(figure: Any, sheet: CurveTable, columns: int) -> None:
    """Under the panels, so that a figure which is passed on still says what it assumes."""
    if sheet.caption:
        lines = textwrap.fill(sheet.caption, 100 * columns)
        figure.supxlabel(lines, fontsize="x-small", x=0.01, ha="left")


def panel_grid(path: Path, count: int) -> Any:
    """Room for `count` panels, two to a row."""
    return panels(path, columns=min(count, 2), rows=(count + 1) // 2)


def draw(
    axes: Any,
    sheet: CurveTable,
    quantity: Column,
    case: int,
    label: str,
    color: str,
    line: str = "-",
) -> None:
    """One case's curve, and any estimate of it, with two standard errors. Bounds are triangles."""
    x, exact = (sheet.spread(column.values)[case] for column in (sheet.axis, quantity))
    order = np.argsort(x)
    axes.plot(x[order], exact[order], line if len(x) > 1 else "x", color=color, label=label)
    if quantity.simulated is not None:
        shown = order[:: -(-len(x) // _DRAWN_ESTIMATES)]
        estimate, error = (
            sheet.spread(values)[case, shown]
            for values in (quantity.simulated, quantity.standard_error)
        )
        axes.errorbar(x[shown], estimate, 2 * error, fmt="o", ms=2.5, lw=0.8, color=color)
    elif quantity.standard_error is not None:
        reach = 2 * sheet.spread(quantity.standard_error)[case, order]
        low, high = exact[order] - reach, exact[order] + reach
        axes.fill_between(x[order], low, high, color=color, alpha=0.25, lw=0)
    if (
        quantity.bound is not None
        and np.isfinite(bound := sheet.spread(quantity.bound)[case]).any()
    ):
        axes.plot(x, bound, "v", ms=3, mfc="none", color=color, gid="bound")
    axes.set(xlabel=sheet.axis.label, ylabel=quantity.label)
    if sheet.axis.log and (x > 0).all():
        axes.set_xscale("log")
    if quantity.log and (exact > 0).any():
        axes.set_yscale("log", nonpositive="clip")


def finish(axes: Any) -> None:
    """Add the legend, and keep a logarithmic axis near the exact curves and their accuracy."""
    if axes.get_yscale() == "log":
        curves = [
            line.get_ydata()
            for line in axes.lines
            if line.get_linestyle() != "None" or line.get_gid() == "bound"
        ]
        values = np.concatenate([[np.inf], *curves])
        least = max(values[values > 0].min() / 3, 1e-18)
        if axes.get_ylim()[0] < least < axes.get_ylim()[1]:
            axes.set_ylim(least, 3 * values[np.isfinite(values)].max())
    if axes.containers:
        axes.errorbar([], [], [], fmt="o", ms=2.5, lw=0.8, color="0.3", label="sampler, ± 2 s.e.")
    if any(line.get_gid() == "bound" for line in axes.lines):
        axes.plot([], [], "v", ms=3, mfc="none", color="0.3", label="upper bound")
    if axes.get_legend_handles_labels()[1]:
        axes.legend()


def some(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` of `items`, evenly spread, with the first and the last."""
    return [items[round(at)] for at in np.linspace(0, len(items) - 1, min(most, len(items)))]
