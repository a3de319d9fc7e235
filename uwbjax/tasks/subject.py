"""What the theory's tasks share. Each gives `tabulate(channel, config, sampler) -> Sheet`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.mapping import to_mapping
from uwbjax.report.sheets import Row, Sheet, plot_sheet, print_sheet, write_csv
from uwbjax.tasks.channels import channel_of
from uwbjax.tasks.overlay import Sampler
from uwbjax.tasks.runner import Config, Outcome, in_sweep, whole_number

Tabulate = Callable[[Channel, Config, Sampler], Sheet]
_RANGE = re.compile(r"(.+?)\.\.(.+?)/(\d+)(/log)?")
_MOST_POINTS = 100_000


def run_subject(tabulate: Tabulate, config: Config, folder: Path) -> Outcome:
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
    fields = {"channel": to_mapping(channel), **settings, "table_axes": axes, "table": table}
    return Outcome({**fields, **sheet.summaries})


def sheet_of(tabulate: Tabulate, config: Config, key: jax.Array) -> tuple[Channel, Sheet]:
    """The config's channel and its sheet."""
    channel = channel_of(config["channel"])
    if any(np.ndim(leaf) for leaf in jax.tree.leaves(channel)):
        raise InputError("A run takes one channel. To sweep, use -m and commas without brackets.")
    if not isinstance(flag := config.get("from_first_path", False), bool):
        raise InputError(f"from_first_path must be true or false; got {flag!r}.")
    sampler = Sampler(key, channel, whole_number(config["realizations"], "realizations"))
    return channel, tabulate(channel, config, sampler)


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


def _parsed(value: Any) -> np.ndarray:
    if isinstance(value, str) and (match := _RANGE.fullmatch(value)):
        ends, count = np.array([match[1], match[2]], float), int(match[3])
        if count > _MOST_POINTS or not np.isfinite(ends).all() or (match[4] and ends.min() <= 0):
            raise ValueError(value)
        return (np.geomspace if match[4] else np.linspace)(ends[0], ends[1], count)
    items = value if isinstance(value, list) else [value]
    return np.array([np.nan if isinstance(item, bool) else float(item) for item in items])
