"""Each position's cluster starts, in words, as files, and drawn on its power delay profile."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from uwbjax.fit.cluster_starts.decays import LIKELY
from uwbjax.fit.cluster_starts.find import ClusterStarts
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.wording import counted
from uwbjax.provenance import FORMAT_VERSION, plain
from uwbjax.report.figure import panels, plain_text
from uwbjax.report.files import atomic_write, write_json
from uwbjax.report.table_files import spreadsheet_text

MOST_REQUESTED = 48  # positions, beside those that are drawn anyway
_TYPICAL, _WORST = 9, 3
_COLUMNS = 3
_FAINTEST_DRAWN = 0.4  # the probability of a start that is marked as doubtful
_LONGEST_NAME = 26


def count_text(found: ClusterStarts) -> str:
    """How many clusters a position shows, and how many it hides."""
    text = f"A position shows {found.found:.1f} clusters on average, the first included."
    if found.hidden is None:
        return f"{text} Most clusters hide in earlier ones, so do not take a rate from this count."
    if found.hidden < 0.05:
        return text
    return (
        f"{text} About {found.hidden:.1f} more are expected within the dynamic range, hidden in "
        "earlier ones. The fitted rates count those too, and do not rest on these starts."
    )


def write_clusters(stem: Path, found: ClusterStarts, data: Measurements, by: str | None) -> None:
    """`stem`.csv has a row for each start, and `stem`.json what holds for them all."""
    summary = {name: getattr(found, name) for name in ("basis", "found", "hidden", "notes")}
    summary = {"format_version": FORMAT_VERSION, "tolerance_ns": found.tolerance, **summary}
    write_json(stem.with_suffix(".json"), plain(summary))
    _write_csv(stem.with_suffix(".csv"), found, data, by)


def _write_csv(path: Path, found: ClusterStarts, data: Measurements, by: str | None) -> None:
    record = np.unique(data.position, return_index=True)[1][found.position]
    whole = {"position": found.position, "record": record, "cluster": found.cluster}
    real = {
        "delay_ns": found.delay,
        "delay_std_ns": found.delay_std,
        "probability": found.probability,
        "power": found.power,
        "decay_ns": found.decay,
    }
    labels = {"file": data.labels["file"]} if "file" in data.labels else {}
    if by is not None:
        labels["group"] = data.labels[by]
    with atomic_write(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([*whole, *real, *labels])
        columns = [
            *whole.values(),
            *(["" if np.isnan(x) else f"{x:.6g}" for x in values] for values in real.values()),
            *([spreadsheet_text(text) for text in values[record]] for values in labels.values()),
        ]
        writer.writerows(zip(*columns, strict=True))


def plot_clusters(
    path: Path,
    found: ClusterStarts,
    data: Measurements,
    requested: Sequence[int],
    formats: Sequence[str],
) -> Path:
    """Draw typical positions, the worst-fitting ones, and those `requested` that have a profile."""
    shown = _chosen(found, requested)
    columns = min(_COLUMNS, len(shown))
    rows = -(-len(shown) // columns)
    size = (4.0, 2.7) if columns == _COLUMNS else (7.0, 4.0)
    with panels(path, columns, rows, formats, size) as all_axes:
        for axes, (row, why) in zip(all_axes, shown, strict=False):
            _draw(axes, found, row)
            axes.set_title(_title(data, found._profiles.position[row], why), fontsize="small")
        for axes in all_axes[len(shown) :]:
            axes.remove()
        figure = all_axes[0].figure
        figure.supxlabel("Delay [ns]", fontsize="medium")
        figure.supylabel("Power relative to the peak [dB]", fontsize="medium")
        _add_legend(all_axes[0])
    return path


def _chosen(found: ClusterStarts, requested: Sequence[int]) -> list[tuple[int, str]]:
    """Rows of the profiles, each with the reason for which it is shown."""
    order = np.argsort(found._profiles.misfit_db)
    if len(order) <= _TYPICAL + _WORST:
        return [(row, "") for row in range(len(order))]
    typical = order[(np.linspace(0.1, 0.8, _TYPICAL) * (len(order) - _WORST)).astype(int)]
    shown = dict.fromkeys(np.sort(typical).tolist(), "typical")
    shown |= dict.fromkeys(order[: -_WORST - 1 : -1].tolist(), "worst fit")
    asked = np.flatnonzero(np.isin(found._profiles.position, requested)).tolist()
    return [*shown.items(), *((row, "requested") for row in asked if row not in shown)]


def _title(data: Measurements, position: int, why: str) -> str:
    records = np.flatnonzero(data.position == position)
    title = f"Position {position}" + (f" ({why})" if why else "")
    files = data.labels.get("file")
    if files is not None and len(set(files)) > 1:
        title += f": {plain_text(Path(files[records[0]]).name[-_LONGEST_NAME:])}"
    return title + (f", {counted(len(records), 'record')}" if len(records) > 1 else "")


def _draw(axes: Any, found: ClusterStarts, row: int) -> None:
    profiles = found._profiles
    power, peak = profiles.power[row], profiles.power[row].max()
    delay = profiles.origin[row] + profiles.spacing * np.arange(len(power))
    axes.plot(delay, 10 * np.log10(np.maximum(power, 1e-3) / peak), color="0.25", lw=0.7)
    axes.plot(delay, 10 * np.log10(profiles.lines[row] / peak), color="C0", lw=1.6)
    floor_db = -10 * np.log10(peak)
    axes.axhline(floor_db, color="0.5", ls=":", lw=1)
    own = np.flatnonzero(
        (found.position == profiles.position[row]) & (found.probability >= _FAINTEST_DRAWN)
    )
    place = axes.get_xaxis_transform()
    for turn, index in enumerate(own):
        start, probability = found.delay[index], found.probability[index]
        colour, style = ("C3", "-") if probability >= LIKELY else ("C1", "--")
        top = 0.86 + 0.06 * (turn % 2)  # so that neighbours' labels do not collide
        axes.axvline(start, ymax=top, color=colour, lw=1, ls=style, alpha=0.8)
        text = "1" if probability >= 0.995 else f"{probability:.2f}"[1:]
        axes.text(start, top + 0.015, text, transform=place, color=colour, ha="center", size=7)
    end = max(delay[np.flatnonzero(power > 2)[-1]], found.delay[own].max()) - delay[0]
    axes.set_xlim(
        delay[0] - 0.04 * end, min(delay[-1], delay[0] + 1.2 * end + 8 * profiles.spacing)
    )
    axes.set_ylim(floor_db - 8, 10)


def _add_legend(axes: Any) -> None:
    styles = {
        "start, with its probability": {"color": "C3", "lw": 1},
        f"doubtful start ({_FAINTEST_DRAWN} to {LIKELY})": {"color": "C1", "lw": 1, "ls": "--"},
        "decay": {"color": "C0", "lw": 1.6},
        "floor": {"color": "0.5", "lw": 1, "ls": ":"},
    }
    handles = [axes.plot([], [], **style)[0] for style in styles.values()]
    axes.figure.legend(handles, list(styles), loc="outside upper center", ncols=len(styles))
