"""A sweep's folder, gathered into a row for each point, and its points' curves into one table."""

import csv
import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from uwbjax.report import terminal
from uwbjax.report.files import remove_scratch
from uwbjax.report.sheets import Row
from uwbjax.report.sweep_plots import column_label, headline, plot_curves, plot_sweep
from uwbjax.report.tidy import write_table
from uwbjax.tasks.sweep.records import Point, Record, read_record, read_sweep

_FILES = ("table.csv", "table.nc", "sweep.png", "curves.csv", "curves.nc", "curves.png")
_NOT_COLUMNS = ("format_version", "task", "provenance", "notes", "table", "table_axes")
_MAX_PIVOTED_ROWS = 100
_MAX_PRINTED_ROWS, _MAX_PRINTED_MESSAGES = 16, 8


class Collected(NamedTuple):
    statuses: list[str]
    files: list[str]


class _Result(NamedTuple):
    point: Point
    record: Record
    scalars: Row
    curve: list[Row]
    axes: list[str]  # the columns of `curve` that are coordinates
    warnings: list[str]


def remove_tables(folder: Path) -> None:
    remove_scratch(folder)
    for name in _FILES:
        (folder / name).unlink(missing_ok=True)


def collect(folder: Path) -> Collected:
    """Write the tables and plots of the sweep in `folder`, and print its main results."""
    sweep = read_sweep(folder)
    results = [_read_point(folder, point) for point in sweep.points]
    swept = list(sweep.points[0].values) if sweep.points else []
    axes = list(dict.fromkeys(name for result in results for name in result.axes))
    varying_axes = [name for name in axes if any(_varies(r.curve, name) for r in results)]
    rows = _build_rows(results, axes, varying_axes)

    remove_tables(folder)
    write_table(folder / "table", rows, sweep.task)
    shown = headline(rows, swept, axes)
    plot_sweep(folder / "sweep.png", rows, swept, shown)
    if any(result.curve for result in results):
        curves = [
            {"point": r.point.folder, **r.point.values, **x} for r in results for x in r.curve
        ]
        write_table(folder / "curves", curves, sweep.task)
        if varying_axes:
            plot_curves(folder / "curves.png", [(r.point.values, r.curve) for r in results], axes)
    _print_summary(results, rows, [*swept, "status", *shown[:: -(-len(shown) // 3) or 1]])
    files = [name for name in _FILES if (folder / name).exists()]
    terminal.say(f"{', '.join(files)} are in {folder}")
    return Collected([result.record.status for result in results], files)


def _read_point(folder: Path, point: Point) -> _Result:
    record = read_record(folder / point.folder)
    if record.status != "done":
        status = "missing" if record.status == "started" else record.status
        return _Result(point, record._replace(status=status), {}, [], [], [])
    document = json.loads((folder / point.folder / "result.json").read_bytes())
    fields = {name: value for name, value in document.items() if name not in _NOT_COLUMNS}
    fields |= {name: document["provenance"][name] for name in ("seed", "device", "precision")}
    curve = []
    if axes := document.get("table_axes", []):
        # From the CSV, since JSON has lost the difference between infinite and unknown.
        with (folder / point.folder / "table.csv").open(newline="", encoding="utf-8") as file:
            curve = [{k: float(v or "nan") for k, v in row.items()} for row in csv.DictReader(file)]
    return _Result(point, record, dict(_flatten(fields)), curve, axes, document["warnings"])


def _flatten(value: Any, *path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        yield ".".join(path), " | ".join(value)
    elif isinstance(value, list) and len(value) == 1:
        yield from _flatten(value[0], *path)
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flatten(item, *path, str(key))
    else:
        yield ".".join(path), value


def _build_rows(results: list[_Result], axes: list[str], varying_axes: list[str]) -> list[Row]:
    """Short curves on a common grid are also pivoted into the row, a column for each value."""
    grids = {tuple(_coordinate_label(x, varying_axes) for x in r.curve) for r in results if r.curve}
    is_pivoted = len(grids) == 1 and len(grids.pop()) <= _MAX_PIVOTED_ROWS
    heads, bodies = [], []
    for point, record, scalars, curve, *_ in results:
        heads.append({"point": point.folder, **point.values, "status": record.status})
        body = {name: x[name] for x in curve[:1] for name in axes if name not in varying_axes}
        for name in curve[0] if curve and is_pivoted else ():
            body |= {
                name + _coordinate_label(x, varying_axes): x[name]
                for x in curve
                if name not in axes
            }
        bodies.append(body | scalars)
    # A result may differ from the swept key of its name, as method=auto does; then both are kept.
    pairs = list(zip(heads, bodies, strict=True))
    clashes = {k for head, body in pairs for k in head.keys() & body if _differ(head[k], body[k])}
    renamed = {name: f"result.{name}" for name in clashes}
    rows = [head | {renamed.get(k, k): v for k, v in body.items()} | head for head, body in pairs]
    names = list(dict.fromkeys(name for row in rows for name in row))
    return [
        {name: row.get(name) for name in names} | {"error": result.record.error}
        for row, result in zip(rows, results, strict=True)
    ]


def _differ(given: Any, found: Any) -> bool:
    return given != found and str(given) != str(found)


def _varies(curve: list[Row], name: str) -> bool:
    return len({row.get(name) for row in curve}) > 1


def _coordinate_label(row: Row, varying_axes: list[str]) -> str:
    words = (f"{name}={str(row.get(name)).removesuffix('.0')}" for name in varying_axes)
    return f"[{' '.join(words)}]" if varying_axes else ""


def _print_summary(results: list[_Result], rows: list[Row], columns: list[str]) -> None:
    cells = ([row[name] for name in ("point", *columns)] for row in rows[:_MAX_PRINTED_ROWS])
    header = ["point", *map(column_label, columns)]
    terminal.table(header, (["" if c is None else c for c in row] for row in cells))
    if len(rows) > _MAX_PRINTED_ROWS:
        terminal.say(f"... and {len(rows) - _MAX_PRINTED_ROWS} more points")
    points_of: dict[str, list[str]] = {}
    for result in results:
        for message in filter(None, [result.record.error, *result.warnings]):
            points_of.setdefault(message, []).append(result.point.folder)
    errors = {result.record.error for result in results}
    messages = sorted(points_of, key=lambda message: message not in errors)
    for message in messages[:_MAX_PRINTED_MESSAGES]:
        first, *others = points_of[message]
        where = f"Point {first} and {len(others)} more" if others else f"Point {first}"
        (terminal.error if message in errors else terminal.warn)(f"{where}: {message}")
    if len(messages) > _MAX_PRINTED_MESSAGES:
        terminal.warn(f"See table.csv for {len(messages) - _MAX_PRINTED_MESSAGES} more messages.")
    counts = Counter(result.record.status for result in results)
    terminal.say(", ".join(f"{count} {status}" for status, count in sorted(counts.items())))
