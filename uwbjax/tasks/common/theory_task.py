"""What the theory's tasks share: one route from a config to a table, exact or estimated.

Each task gives `tabulate(channel, config, sampler)`, whose values are exact and [cases, points]. On
a grid of channels, the channel's numbers are [channels, 1, 1]. Where the theory does not cover the
case, a task's `estimate(source, config, settings)` takes over, for one channel or campaign.
"""

import dataclasses
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from uwbjax.errors import InputError
from uwbjax.link.averages import GROUPS
from uwbjax.link.campaign import Source, source_of
from uwbjax.link.extent import channels_of, warn_of_interference
from uwbjax.link.settings import Settings
from uwbjax.measured.loading.load import load
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.radio.file import load_instrument
from uwbjax.measured.wording import Caution
from uwbjax.model.channel import Channel
from uwbjax.model.mapping import to_mapping
from uwbjax.model.presets import OPTION_UNITS, PRESETS
from uwbjax.report import terminal
from uwbjax.report.sheets import (
    Column,
    CurveTable,
    Row,
    plot_sheet,
    print_sheet,
    stacked,
    write_csv,
)
from uwbjax.tasks.common.channels import channel_of
from uwbjax.tasks.common.overlay import Sampler
from uwbjax.tasks.common.runner import Config, Outcome, in_sweep, whole_number
from uwbjax.theory.checks import NotCoveredError

Tabulate = Callable[[Channel, Config, Sampler], CurveTable]
Estimator = Callable[[Source, Config, Settings], CurveTable]
_RANGE = re.compile(r"(.+?)\.\.(.+?)/(\d+)(/log)?")
_MOST_POINTS = 100_000
_NO_CHANNEL = {"base": "cm1", "independent": False, "distance": None, "bandwidth": None}


class Subject(NamedTuple):
    """A task's ways to its table. `further_plots` draws what its summaries hold."""

    tabulate: Tabulate
    estimate: Estimator | None = None
    further_plots: Callable[[Path, CurveTable], None] | None = None

    def run(self, config: Config, folder: Path) -> Outcome:
        """Write the table, the plot and the result."""
        given, sheet = self.sheet(config, jax.random.key(int(config["seed"])))
        write_csv(folder / "table.csv", sheet.rows())
        if not in_sweep():  # a sweep draws all its curves together
            plot_sheet(folder / f"{config['task']}.png", sheet)
            if self.further_plots is not None:
                self.further_plots(folder, sheet)
        print_sheet(sheet)
        table = {name: values.ravel() for name, values in sheet.columns().items()}
        axes = [column.name for column in (*sheet.cases, sheet.axis)]
        fields = _origin(given, config, sheet) | {"table_axes": axes, "table": table}
        if isinstance(given, Channel):
            return Outcome(fields | dict(sheet.summaries))
        cautions = tuple(note for note in given.notes if isinstance(note, Caution))
        return Outcome(fields | dict(sheet.summaries), cautions, given.sources)

    def sheet(self, config: Config, key: jax.Array) -> tuple[Channel | Measurements, CurveTable]:
        """The config's records, channel or grid of channels, and the table."""
        for name in ("from_first_path", "strongest"):
            if not isinstance(flag := config.get(name, False), bool):
                raise InputError(f"{name} must be true or false; got {flag!r}.")
        count = whole_number(config["realizations"], "realizations")
        settings = _settings(config, count)
        if config.get("inputs"):
            data = _records(config)
            return data, self._estimated(data, config, settings)

        grid = _grid(config["channel"])
        channel = channel_of(_with_values(config["channel"], grid, "channel"))
        if grid and count:
            raise InputError(
                f"realizations needs one channel, and {min(grid)} is a list. To sweep, use -m and "
                "commas without brackets."
            )
        if settings.instrument is None:
            _refuse_settings_of_records(config)
            try:
                sheet = self.tabulate(channel, config, Sampler(key, channel, count))
                warn_of_interference(channel, settings.symbol_period)
                return channel, _labelled(sheet, grid)
            except NotCoveredError:
                if self.estimate is None:
                    raise
        sheets = [self._estimated(one, config, settings) for one in channels_of(channel)]
        return channel, _labelled(stacked(sheets) if grid else sheets[0], grid)

    def _estimated(
        self, given: Channel | Measurements, config: Config, settings: Settings
    ) -> CurveTable:
        assert self.estimate is not None
        with terminal.progress() as report:
            settings = dataclasses.replace(settings, progress=report)
            source = source_of(given, settings)
            sheet = self.estimate(source, config, settings)
            warn_of_interference(source, settings.symbol_period)
        return sheet


def _records(config: Config) -> Measurements:
    if config["channel"] != _NO_CHANNEL:
        raise InputError("Give either files or a channel, not both.")
    for name in config["inputs"]:
        is_preset = name.lower() in PRESETS and not Path(name).exists()
        if is_preset or Path(name).name == "channel.yaml":
            raise InputError(
                f"Plain words are measured files. For a channel, write channel={name}."
            )
    return load(config["inputs"], **config.get("data", {}))


def _settings(config: Config, realizations: int) -> Settings:
    """Without an exact value to stand beside, `realizations` is the cap."""
    names = [field.name for field in dataclasses.fields(Settings)]
    given = {name: config[name] for name in names if config.get(name) is not None}
    if "instrument" in given:
        given["instrument"] = load_instrument(str(given["instrument"]))
    if realizations >= GROUPS:
        given.setdefault("max_realizations", realizations)
    return Settings(**given)


def _refuse_settings_of_records(config: Config) -> None:
    hints = [f"data.{name}" for name, value in config.get("data", {}).items() if value is not None]
    if config.get("normalize") is not None:
        raise InputError("normalize is for measured files or an instrument, and there is neither.")
    if hints:
        raise InputError(f"{hints[0]} is a hint for measured files, and none is given.")


def _origin(given: Channel | Measurements, config: Config, sheet: CurveTable) -> Config:
    """The fields of the result that say what it is of, and how it was found."""
    fields: Config = {"channel": None}
    if isinstance(given, Channel):
        listed = jax.tree.map(lambda leaf: np.ravel(leaf) if np.ndim(leaf) else leaf, given)
        fields["channel"] = to_mapping(listed)
    names = ("realizations", "from_first_path", "strongest")
    fields |= {name: config[name] for name in names if name in config}
    if isinstance(given, Measurements) or config.get("instrument") is not None:
        fields["normalize"] = config["normalize"] or Settings.normalize
        fields |= {name: config[name] for name in ("subtract_noise", "instrument")}
        fields |= {"from_first_path": True} if "from_first_path" in config else {}
    if isinstance(given, Measurements):
        fields |= {"records": given.records, "independent_records": given.independent_records}
        fields["notes"] = [note for note in given.notes if not isinstance(note, Caution)]
    how = {"method": sheet.method, "sample_size": sheet.sample_size}
    return fields | how | {"assumptions": list(sheet.assumptions)}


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
