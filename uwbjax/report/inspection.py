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
from uwbjax.measured.wording import UNITS, counted, listed
from uwbjax.report import terminal
from uwbjax.report.figure import panels
from uwbjax.report.files import atomic_write
from uwbjax.report.path_loss_plot import draw_path_loss
from uwbjax.report.table_rows import ROWS, cell_text, rounded

_LABELS = {
    "rms_delay_spread_ns": "RMS delay spread [ns]",
    "threshold_db": "  its threshold under the peak [dB]",
    "mean_excess_delay_ns": "Mean excess delay [ns]",
    "coherence_bandwidth_50_ghz": "Coherence bandwidth at 0.5 [GHz]",
    "coherence_bandwidth_90_ghz": "Coherence bandwidth at 0.9 [GHz]",
    "first_path_delay_ns": "First-path delay [ns]",
    "first_path_power_db": "First-path power [dB]",
    "first_path_to_peak_db": "  relative to the peak [dB]",
    "rice_factor_db": "Rice factor of the strongest path [dB]",
    "np_10db": "Taps within 10 dB of the peak (NP10dB)",
    "np_85": "Taps with 85 % of the energy (NP85)",
    "noise_floor_db": "Noise floor of a tap [dB]",
    "peak_to_noise_db": "Peak-to-noise ratio [dB]",
    "mean_power_db": "Mean power of the values [dB]",
}
_OF_CAMPAIGN = ROWS.keys() - _LABELS.keys()


def print_inspection(
    fields: dict[str, Any], entries: dict[str, Entry], files: list[str], notes: list[str]
) -> None:
    """Print the fields of `inspect`'s result."""
    terminal.say(_headline(fields, entries))
    figures = [
        (label, fields["figures"][n]) for n, label in _LABELS.items() if n in fields["figures"]
    ]
    terminal.table(
        ("Over positions", "Median", "10 %", "90 %"),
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
        terminal.table(("Of the campaign", "Estimate (95 % interval)"), rows)
    terminal.table(("As read", ""), _as_read(fields))
    terminal.say(f"Read {listed(files, 16)}")
    for note in notes:
        terminal.say(f"Note: {note}")


def _headline(fields: dict[str, Any], entries: dict[str, Entry]) -> str:
    positions = counted(fields["independent_records"], "independent position")
    text = f"{counted(fields['records'], 'record')} at {positions}."
    if (spread := entries["rms_delay_spread_ns"]).estimate is not None:
        text += f" The median RMS delay spread is {rounded(spread)[0]} ns."
    if (exponent := entries["path_loss_exponent"]).estimate is not None:
        text += f" The path-loss exponent is {cell_text(exponent)}."
    return text


def _as_read(fields: dict[str, Any]) -> list[tuple[str, str]]:
    axis, unit = fields["axis"], UNITS[fields["domain"]]
    step = "uneven steps" if axis["step"] is None else f"steps of {axis['step']:.6g} {unit}"
    span = f"{axis['start']:.6g} to {axis['stop']:.6g} {unit}"
    rows = [
        ("Files", f"{fields['files']:,}"),
        ("Values", "amplitude, with phase" if fields["has_phase"] else "power, with no phase"),
        ("Band" if unit == "GHz" else "Delays", span),
        ("Points", f"{axis['points']:,}" + (f", in {step}" if axis["points"] > 1 else "")),
    ]
    for name, label in (("resolution_ns", "Delay resolution"), ("period_ns", "Unambiguous delay")):
        if fields[name] is not None and unit == "GHz":
            rows.append((label, f"{fields[name]:.4g} ns"))
    return rows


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
    label = "Offset from the carrier [GHz]" if is_baseband else "Frequency [GHz]"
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
        xlabel="Excess delay [ns]",
        ylabel="Power relative to the peak [dB]",
        title="Mean power delay profile",
    )
    axes.legend()


def _draw_spreads(axes: Any, summary: Summary, position: np.ndarray) -> None:
    if len(spreads := known_by_position(summary.figures["rms_delay_spread_ns"], position)):
        axes.ecdf(spreads, marker="." if len(spreads) < 50 else "")
    axes.set(
        xlabel="RMS delay spread [ns]",
        ylabel="Empirical CDF over positions",
        title="RMS delay spread",
    )
