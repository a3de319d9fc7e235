"""A sweep's results against what was swept, and its points' curves side by side."""

import math
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np

from uwbjax.report.sheets import Row, in_words, panel_grid, some
from uwbjax.report.terminal import printable

_MOST_PANELS, _MOST_NAMED, _MOST_CURVES, _MOST_TICKS = 6, 10, 100, 24
_CENTRE = re.compile(r"\.(estimate|median|mean)$")
_INCIDENTAL = re.compile(
    r"^(channel|truth)\.|^seed$|^sample_size$|standard_error|_simulated|[._](low|high|bound)\b"
)


def headline(rows: Sequence[Row], swept: Sequence[str], axes: Sequence[str]) -> list[str]:
    """A few columns to show: the results with an uncertainty, else single answers, else any."""
    names = [
        name
        for name in (rows[0] if rows else ())
        if name not in swept and not _INCIDENTAL.search(name)
        if np.isfinite(_numbers(rows, name)).any()
    ]
    names = [name for name in names if _CENTRE.search(name)] or names
    varying = [name for name in names if len({row[name] for row in rows} - {None}) > 1]
    results = [name for name in varying if name.rpartition(".")[2] not in (*axes, *swept)]
    answers = [name for name in results if "[" not in name]  # not the values of a curve
    return some(answers or results or varying or names, _MOST_PANELS)


def column_label(name: str) -> str:
    """A column's name in words: `required_snr.required_snr_db` is "required SNR [dB]"."""
    name = re.sub(r"^(\w+)\.(?=\1)", "", name)
    quantity, bracket, point = name.partition("[")
    return in_words(quantity) + (f" [{point}".replace("_", " ") if bracket else "")


def plot_sweep(path: Path, rows: Sequence[Row], swept: Sequence[str], names: Sequence[str]) -> None:
    """A panel for each of `names`, against the swept key with the most values, numbers first."""
    if not names:
        return
    keys = [key for key in swept if key != "seed"] or list(swept) or ["point"]
    across = max(keys, key=lambda key: (_is_numeric(rows, key), len({row[key] for row in rows})))
    lines: dict[str, list[Row]] = {}
    for row in rows:
        lines.setdefault(_label({k: row[k] for k in keys if k != across}), []).append(row)
    is_numeric = _is_numeric(rows, across)
    places = {value: at for at, value in enumerate(dict.fromkeys(row[across] for row in rows))}
    style = "o-" if is_numeric and "seed" not in swept else "o"
    with panel_grid(path, len(names)) as all_axes:
        for axes, name in zip(all_axes, names, strict=False):
            for (label, line), color in zip(lines.items(), _colors(len(lines)), strict=True):
                x = np.array([row[across] if is_numeric else places[row[across]] for row in line])
                line, x = [line[index] for index in np.argsort(x)], np.sort(x)
                axes.plot(x, _numbers(line, name), style, ms=4, color=color, label=label)
                _draw_intervals(axes, x, line, name, color)
            axes.set(xlabel=_text(across), ylabel=textwrap.fill(_text(column_label(name)), 48))
            axes.set_yscale(_scale(_numbers(rows, name)))
            if is_numeric:
                axes.set_xscale(_scale(_numbers(rows, across), span=30))
            else:
                ticks = some(list(places), _MOST_TICKS)
                labels = [_text(value)[-24:] for value in ticks]
                axes.set_xticks([places[value] for value in ticks], labels, rotation=30, ha="right")
        _finish(all_axes, len(names))


def plot_curves(path: Path, points: Sequence[tuple[Row, list[Row]]], axes: Sequence[str]) -> None:
    """A panel for each quantity along the last of `axes`; a line for each point and case."""
    *cases, along = axes
    lines: dict[str, list[Row]] = {}
    for values, curve in points:
        several = [name for name in cases if len({row[name] for row in curve}) > 1]
        for row in curve:
            lines.setdefault(_label(values | {name: row[name] for name in several}), []).append(row)
    lines = {label: lines[label] for label in some(list(lines), _MOST_CURVES)}
    rows = [row for line in lines.values() for row in line]
    names = [name for name in rows[0] if name not in axes and not _INCIDENTAL.search(name)]
    with panel_grid(path, len(names)) as all_axes:
        for panel, name in zip(all_axes, names, strict=False):
            for (label, line), color in zip(lines.items(), _colors(len(lines)), strict=True):
                line = sorted(line, key=lambda row: row[along])
                style = "-" if len(line) > 8 else "o-"
                x, y = _numbers(line, along), _numbers(line, name)
                panel.plot(x, y, style, ms=4, color=color, label=label)
            panel.set(xlabel=along, ylabel=name, yscale=_scale(_numbers(rows, name)))
            panel.set_xscale(_scale(_numbers(rows, along)))
        _finish(all_axes, len(names))


def _finish(all_axes: list[Any], used: int) -> None:
    """Of many lines the legend names a few; the colours of the others run between them."""
    for axes in all_axes[used:]:
        axes.set_visible(False)
    if named := some(all_axes[0].get_legend_handles_labels()[0], _MOST_NAMED):
        all_axes[0].figure.legend(handles=named, loc="outside lower center", ncols=min(used, 2))


def _draw_intervals(axes: Any, x: np.ndarray, rows: list[Row], name: str, color: Any) -> None:
    """The interval beside a result, or two standard errors. A side with no bound is dotted."""
    if not _CENTRE.search(name):
        return
    centre, error = _numbers(rows, name), _numbers(rows, _CENTRE.sub(".standard_error", name))
    for side, sign in (("low", -1), ("high", 1)):
        if (column := _CENTRE.sub(f".{side}", name)) not in rows[0]:
            axes.vlines(x, centre, centre + 2 * sign * error, color=color, lw=1)
            continue
        bound = _numbers(rows, column)
        axes.vlines(x, centre, bound, color=color, lw=1)
        for at in np.flatnonzero(np.isnan(bound) & np.isfinite(centre)):
            line = {"arrowstyle": "<-", "linestyle": ":", "color": color}
            axes.margins(y=0.2)
            edge = {"xytext": (x[at], float(sign > 0)), "textcoords": ("data", "axes fraction")}
            axes.annotate("", (x[at], centre[at]), arrowprops=line, **edge)


def _numbers(rows: Sequence[Row], name: str) -> np.ndarray:
    cells = (row.get(name) for row in rows)
    return np.array([cell if type(cell) in (int, float) else math.nan for cell in cells], float)


def _is_numeric(rows: Sequence[Row], name: str) -> bool:
    return bool(np.isfinite(_numbers(rows, name)).all())


def _scale(values: np.ndarray, span: float = 100) -> str:
    values = values[np.isfinite(values)]
    return "log" if len(values) and 0 < span * values.min() < values.max() else "linear"


def _colors(count: int) -> list[Any]:
    if count <= _MOST_NAMED:
        return [f"C{index}" for index in range(count)]
    return list(mpl.colormaps["viridis"](np.linspace(0, 0.95, count)))


def _label(values: Row) -> str:
    return ", ".join(f"{_text(name)}={_text(value)}" for name, value in values.items())


def _text(value: Any) -> str:
    text = f"{value:.10g}" if isinstance(value, float) else printable(value)
    return text.replace("$", r"\$")
