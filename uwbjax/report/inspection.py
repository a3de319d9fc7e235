"""A campaign at a glance: what was read, its figures of merit, and their plots."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp.power import power_response
from uwbjax.measured.pdp.summary import Summary, decibels, known_by_position
from uwbjax.measured.statistics.intervals import Entry
from uwbjax.measured.statistics.path_loss import PathLoss
from uwbjax.measured.wording import UNITS, listed
from uwbjax.report import terminal
from uwbjax.report.figure import panels
from uwbjax.report.files import atomic_write
from uwbjax.report.path_loss_plot import draw_path_loss
from uwbjax.report.table_rows import ROWS, cell_text

_LABELS = {
    "rms_delay_spread_ns": "RMS delay spread [ns]",
    "threshold_db": "  its threshold under the peak [dB]",
    "mean_excess_delay_ns": "mean excess delay [ns]",
    "coherence_bandwidth_50_ghz": "coherence bandwidth at 0.5 [GHz]",
    "coherence_bandwidth_90_ghz": "coherence bandwidth at 0.9 [GHz]",
    "first_path_delay_ns": "first-path delay [ns]",
    "first_path_power_db": "first-path power [dB]",
    "first_path_to_peak_db": "  against the strongest tap [dB]",
    "rice_factor_db": "Rice factor of the strongest path [dB]",
    "np_10db": "taps within 10 dB of the peak",
    "np_85": "taps that hold 85 % of the energy",
    "noise_floor_db": "noise floor of a tap [dB]",
    "peak_to_noise_db": "peak to noise floor [dB]",
    "mean_power_db": "mean power of the values [dB]",
}
_OF_CAMPAIGN = ROWS.keys() - _LABELS.keys()


def print_inspection(
    fields: dict[str, Any], entries: dict[str, Entry], files: list[str], notes: list[str]
) -> None:
    """Print the fields of `inspect`'s result."""
    axis, unit = fields["axis"], UNITS[fields["domain"]]
    step = "uneven steps" if axis["step"] is None else f"steps of {axis['step']:.6g} {unit}"
    rows = [
        ("files", f"{fields['files']:,}"),
        ("records", f"{fields['records']:,}"),
        ("independent positions", f"{fields['independent_records']:,}"),
        ("values", "amplitude, with phase" if fields["has_phase"] else "power, with no phase"),
        (
            "band" if unit == "GHz" else "delays",
            f"{axis['start']:.6g} to {axis['stop']:.6g} {unit}",
        ),
        ("points", f"{axis['points']:,}" + f", in {step}" * (axis["points"] > 1)),
    ]
    for name, label in (("resolution_ns", "delay resolution"), ("period_ns", "delays wrap at")):
        if fields[name] is not None and unit == "GHz":
            rows.append((label, f"{fields[name]:.4g} ns"))
    terminal.say(f"Read {listed(files, 16)}")
    terminal.table(("read", ""), rows)
    figures = [
        (label, fields["figures"][n]) for n, label in _LABELS.items() if n in fields["figures"]
    ]
    terminal.table(
        ("over positions", "median", "10 %", "90 %"),
        (
            (label, *(found[k] if found["positions"] else "-" for k in ("median", "low", "high")))
            for label, found in figures
        ),
    )
    # The table above has the medians, so only what the campaign says as a whole follows.
    whole = [(ROWS[name], found) for name, found in entries.items() if name in _OF_CAMPAIGN]
    if rows := [
        (row.title, cell_text(found)) for row, found in whole if found.estimate is not None
    ]:
        terminal.table(("of the campaign", "estimate (95 % interval)"), rows)
    for note in notes:
        terminal.say(f"Note: {note}")


def write_records(path: Path, position: np.ndarray, figures: dict[str, np.ndarray]) -> None:
    """Write each record's figures as CSV. It holds only numbers, and none of the user's text."""
    columns = {"record": np.arange(len(position)), "position": position, **figures}
    with atomic_write(path) as scratch:
        table = np.column_stack(list(columns.values()))
        np.savetxt(scratch, table, "%.8g", ",", header=",".join(columns), comments="")


def plot_inspection(
    path: Path, data: Measurements, summary: Summary | None, loss: PathLoss, formats: Sequence[str]
) -> None:
    """Draw the spectrum, the delay profile, the delay spreads and the path loss, if any."""
    try:
        spectrum = power_response(data)
    except InputError:  # power against delay
        spectrum = None
    drawings = []
    if spectrum is not None:
        drawings.append(
            partial(_draw_spectrum, frequency=spectrum[0], power=spectrum[1], data=data)
        )
    if summary is not None:
        drawings.append(partial(_draw_profile, summary=summary))
        drawings.append(partial(_draw_spreads, summary=summary, position=data.position))
    if loss.points is not None:
        drawings.append(partial(draw_path_loss, losses={"": loss}))
    rows = 2 if len(drawings) == 4 else 1
    with panels(path, len(drawings) // rows, rows, formats) as all_axes:
        for draw, axes in zip(drawings, all_axes, strict=True):
            draw(axes)


def _draw_spectrum(axes: Any, frequency: np.ndarray, power: np.ndarray, data: Measurements) -> None:
    style = ".-" if len(frequency) < 30 else "-"
    axes.plot(frequency, decibels(power[0]), style, color="0.7", lw=0.6, label="first record")
    if len(power) > 1:
        axes.plot(frequency, decibels(power.mean(axis=0)), style, lw=1, label="mean of all records")
    is_baseband = data.domain == "delay" and np.iscomplexobj(data.values)
    label = "frequency offset [GHz]" if is_baseband else "frequency [GHz]"
    axes.set(xlabel=label, ylabel="|H|² [dB]", title="Frequency response")
    axes.legend()


def _draw_profile(axes: Any, summary: Summary) -> None:
    delay, level = summary.excess_delay, decibels(summary.profile)
    is_sparse = len(delay) < 30 or np.isnan(level).mean() > 0.5
    axes.plot(delay, level, "." if is_sparse else "-", lw=1, label="mean over positions")
    depth = 60.0
    for name, label, line in (
        ("threshold_db", "threshold", "--"),
        ("peak_to_noise_db", "noise floor", ":"),
    ):
        if np.isfinite(values := summary.figures[name]).any() and np.nanmedian(values) < 90:
            axes.axhline(-np.nanmedian(values), color="0.3", ls=line, lw=1, label=f"median {label}")
            depth = max(depth, np.nanmedian(values) + 10)
    late = delay[level > max(-depth, np.nanmin(level) + 6)]
    if len(late) and late.max() > 0 and not is_sparse:
        axes.set_xlim(max(delay[0], -0.3 * late.max()), min(delay[-1], 1.6 * late.max()))
    axes.set_ylim(bottom=max(axes.get_ylim()[0] - 2, -depth), top=3)
    axes.set(
        xlabel="delay from the first path [ns]",
        ylabel="power over the peak [dB]",
        title="Delay profile",
    )
    axes.legend()


def _draw_spreads(axes: Any, summary: Summary, position: np.ndarray) -> None:
    if len(spreads := known_by_position(summary.figures["rms_delay_spread_ns"], position)):
        axes.ecdf(spreads, marker="." if len(spreads) < 50 else "")
    axes.set(
        xlabel="RMS delay spread [ns]",
        ylabel="empirical CDF over positions",
        title="Delay spread",
    )
