"""Show what is read from measurement files, and their usual figures of merit."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from uwbjax.errors import InputError, unknown
from uwbjax.measured.grid import is_even
from uwbjax.measured.loading.load import load
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp import transforms
from uwbjax.measured.pdp.plausibility import misread_notes
from uwbjax.measured.pdp.summary import decibels, has_delay_profile, known_by_position, summarize
from uwbjax.measured.statistics.model_free import figures_from
from uwbjax.measured.wording import Caution
from uwbjax.report.figure import figure_formats
from uwbjax.report.inspection import plot_inspection, print_inspection, write_records
from uwbjax.tasks.common.runner import Config, Outcome


def run(config: Config, folder: Path) -> Outcome:
    threshold_db, window = config["threshold_db"], config["window"]
    is_depth = type(threshold_db) in (int, float) and 0 < threshold_db < math.inf
    if not (is_depth or threshold_db is None):
        raise InputError(f"threshold_db [dB] must be above 0, or null; got {threshold_db!r}.")
    if window not in list(transforms.WINDOWS):
        raise unknown("window", window, transforms.WINDOWS)
    formats = figure_formats(config.get("figure_format", "png"))
    data = load(config["inputs"], **config["data"])

    summary = summarize(data, threshold_db, window) if has_delay_profile(data) else None
    power = np.vecdot(data.values, data.values).real if data.has_phase else data.values.sum(axis=1)
    figures = (summary.figures if summary else {}) | {
        "mean_power_db": decibels(power / len(data.axis))
    }
    found = figures_from(data, summary, window)
    notes = [
        *data.notes,
        *misread_notes(data, summary),
        *found.notes,
        _method(data, threshold_db, window),
    ]
    fields = {
        "files": len(data.sources),
        "records": data.records,
        "independent_records": data.independent_records,
        "domain": data.domain,
        "has_phase": data.has_phase,
        **_grid(data),
        "threshold_db": threshold_db,
        "window": window if data.domain == "frequency" else None,
        "figures": {name: _spread(values, data.position) for name, values in figures.items()},
        "statistics": {name: entry._asdict() for name, entry in found.entries().items()},
        "path_loss": None if data.distance is None else found.path_loss.to_dict(),
        "notes": notes,
    }
    plain_notes = [note for note in notes if not isinstance(note, Caution)]
    print_inspection(fields, found.entries(), list(data.sources), plain_notes)
    write_records(folder / "records.csv", data.position, figures)
    plot_inspection(folder / "inspect.png", data, summary, found.path_loss, formats)
    return Outcome(fields, tuple(note for note in notes if isinstance(note, Caution)), data.sources)


def _grid(data: Measurements) -> dict[str, Any]:
    axis = data.axis
    step = np.ptp(axis) / (len(axis) - 1) if len(axis) > 1 and is_even(axis) else None
    is_sweep = data.domain == "frequency" and len(axis) > 1
    return {
        "axis": {"start": axis[0], "stop": axis[-1], "step": step, "points": len(axis)},
        "resolution_ns": 1 / np.ptp(axis) if is_sweep else step,
        "period_ns": transforms.delay_period(axis) if is_sweep else None,
    }


def _spread(values: np.ndarray, position: np.ndarray) -> dict[str, float]:
    """The median and the outer deciles over positions, so that repeats count once."""
    known = known_by_position(values, position)
    low, median, high = np.quantile(known, [0.1, 0.5, 0.9]) if len(known) else [math.nan] * 3
    return {"median": median, "low": low, "high": high, "positions": len(known)}


def _method(data: Measurements, threshold_db: float | None, window: str) -> str:
    if not has_delay_profile(data):
        lack, remedy = "no phase", "Export the real and imaginary parts, if you have them"
        if data.has_phase:
            lack, remedy = "too few points", "Check data.axis, or measure more frequencies"
        return Caution(f"The sweeps have {lack}, so they give no power delay profile. {remedy}.")
    taps = "all taps"
    if threshold_db is not None:
        taps = f"the taps within {threshold_db:g} dB of their record's peak and clear of its noise"
    weighting = f", with the window {window!r} on each sweep"
    return f"The figures count {taps}{weighting if data.domain == 'frequency' else ''}."
