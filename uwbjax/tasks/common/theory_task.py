"""What the theory's tasks share. Each gives `tabulate(channel, config, sampler) -> Sheet`.

Its values are [cases, points]. On a grid of channels, the channel's numbers are [channels, 1, 1].
"""

import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.mapping import to_mapping
from uwbjax.model.presets import OPTION_UNITS
from uwbjax.report.sheets import Column, CurveTable, Row, plot_sheet, print_sheet, write_csv
from uwbjax.tasks.common.channels import channel_of
from uwbjax.tasks.common.overlay import Sampler
from uwbjax.tasks.common.runner import Config, Outcome, in_sweep, whole_number

Tabulate = Callable[[Channel, Config, Sampler], CurveTable]
_RANGE = re.compile(r"(.+?)\.\.(.+?)/(\d+)(/log)?")
_MOST_POINTS = 100_000


def run_theory_task(tabulate: Tabulate, config: Config, folder: Path) -> Outcome:
    """Write a subject's table, plot and result."""
    channel, sheet = sheet_of(tabulate, config, jax.random.key(int(config["seed"])))
    write_csv(folder / "table.csv", sheet.rows())
    if not in_sweep():  # a sweep draws all its curves together
        plot_sheet(folder / f"{config['task']}.png", sheet)
    print_sheet(sheet)
    table = {name: values.ravel() for name, values in sheet.columns().items()}
    settings: Config = {
        name: config[name] for name in ("realizations", "from_first_path") if name in config
    }
    axes = [column.name for column in (*sheet.cases, sheet.axis)]
    listed = jax.tree.map(lambda leaf: np.ravel(leaf) if np.ndim(leaf) else leaf, channel)
    fields = {"channel": to_mapping(listed), **settings, "table_axes": axes, "table": table}
    return Outcome({**fields, **sheet.summaries})


def sheet_of(tabulate: Tabulate, config: Config, key: jax.Array) -> tuple[Channel, CurveTable]:
    """The config's channel, or its grid of channels, and the sheet."""
    grid = _grid(config["channel"])
    channel = channel_of(_with_values(config["channel"], grid, "channel"))
    if not isinstance(flag := config.get("from_first_path", False), bool):
        raise InputError(f"from_first_path must be true or false; got {flag!r}.")
    sampler = Sampler(key, channel, whole_number(config["realizations"], "realizations"))
    if grid and sampler.count:
        raise InputError(
            f"realizations needs one channel, and {min(grid)} is a list. To sweep, use -m and "
            "commas without brackets."
        )
    return channel, _labelled(tabulate(channel, config, sampler), grid)


def numbers(config: Config, name: str, *, optional: bool = False) -> np.ndarray:
    """A key's values, from a number, a list, or FIRST..LAST/COUNT with or without /log."""
    value = config[name]
    try:
        values = _parsed([] if value is None else value)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if np.isnan(values).any() or not (len(values) or optional):
        raise InputError(
            f"{name} must be a number, a list such as [1,2,5], or a range of at most "
            f"{_MOST_POINTS} points such as 0..30/31 or 0.01..1/21/log; got {value!r}."
        )
    return values


def summary(**columns: Any) -> list[Row]:
    """A row for each element of the broadcast columns."""
    arrays = (array.ravel().tolist() for array in np.broadcast_arrays(*columns.values()))
    return [dict(zip(columns, row, strict=True)) for row in zip(*arrays, strict=True)]


def _grid(group: Config) -> dict[str, np.ndarray]:
    """Every combination [channels, 1, 1] of the lists and ranges among a channel's keys."""

    def listed(part: Config, path: str) -> Iterator[tuple[str, Any]]:
        for name, value in part.items():
            if isinstance(value, dict):
                yield from listed(value, f"{path}.{name}")
            elif isinstance(value, list) or _RANGE.fullmatch(str(value)):
                yield f"{path}.{name}", value

    fields = {name: group[name] for name in group if name not in ("base", *OPTION_UNITS)}
    given = dict(listed(fields, "channel"))
    lists = [numbers(given, name) for name in given]
    if (count := math.prod(map(len, lists))) > _MOST_POINTS:
        raise InputError(f"The lists make {count} channels; the limit is {_MOST_POINTS}.")
    combined = np.meshgrid(*lists, indexing="ij")
    return {name: values.reshape(-1, 1, 1) for name, values in zip(given, combined, strict=True)}


def _with_values(part: Any, grid: dict[str, np.ndarray], path: str) -> Any:
    if isinstance(part, dict):
        return {name: _with_values(value, grid, f"{path}.{name}") for name, value in part.items()}
    return grid.get(path, part)


def _labelled(sheet: CurveTable, grid: dict[str, np.ndarray]) -> CurveTable:
    """The sheet, with the grid's values ahead of each case and of each row of a summary."""

    def label(index: int, rows: int) -> Row:
        return {name: values.flat[index * len(values) // rows] for name, values in grid.items()}

    cases = [Column(name, f"{name.partition('.')[2]} {{}}", grid[name]) for name in grid]
    summaries = {
        name: [label(index, len(rows)) | row for index, row in enumerate(rows)]
        for name, rows in sheet.summaries.items()
    }
    return sheet._replace(cases=[*cases, *sheet.cases], summaries=summaries)


def _parsed(value: Any) -> np.ndarray:
    if isinstance(value, str) and (match := _RANGE.fullmatch(value)):
        ends, count = np.array([match[1], match[2]], float), int(match[3])
        if count > _MOST_POINTS or not np.isfinite(ends).all() or (match[4] and ends.min() <= 0):
            raise ValueError(value)
        return (np.geomspace if match[4] else np.linspace)(ends[0], ends[1], count)
    items = value if isinstance(value, list) else [value]
    return np.array([np.nan if isinstance(item, bool) else float(item) for item in items])
