"""An identification in words and rows, for the terminal and the page; and its channel file."""

import math
from pathlib import Path

from uwbjax.fit.result import Estimate, Identification
from uwbjax.measured.loading.channel_file import channel_text
from uwbjax.measured.loading.fitted_channel import FitLimits
from uwbjax.measured.wording import counted
from uwbjax.model.channel import Channel
from uwbjax.report import terminal
from uwbjax.report.files import atomic_write

HEADER = ("Parameter", "Unit", "Estimate", "95 % interval", "Status")
_SYMBOLS = {"cluster_rate": "Λ", "ray_rate": "λ", "cluster_decay": "Γ", "ray_decay": "γ"}
_UNITS = {"rate": "1/ns", "decay": "ns", "db": "dB", "power": ""}


def verdict(result: Identification) -> str:
    return f"{result.verdict.replace('_', ' ')}{_p(result.p_value)}"


def facts(result: Identification) -> list[tuple[str, str]]:
    """What was analysed and how well the model fits, as (label, text)."""
    positions = counted(result.independent_records, "independent position")
    fits = {True: "yes", False: "no", None: "not tested"}[result.model_fits]
    rows = [
        ("Data", f"{counted(result.records, 'record')} at {positions}"),
        ("Method", result.method),
        ("Model fits", f"{fits}{_p(result.fit_p_value)}"),
    ]
    if result.checks is not None:
        spreads = result.checks["median_rms_delay_spread_ns"]
        label = (
            "Median RMS delay spread" + " of the autocorrelation" * spreads["of_autocorrelation"]
        )
        rows.append(
            (label, f"{spreads['measured']:.3g} ns measured, {spreads['fitted']:.3g} ns fitted")
        )
    return rows


def preparation(result: Identification) -> list[tuple[str, str]]:
    """What conditioning found, as (label, text)."""
    forms = {
        "band_ghz": ("Band", "{0[0]:.4g} to {0[1]:.4g} GHz"),
        "bandwidth_ghz": ("Bandwidth", "{:.3g} GHz"),
        "resolution_ns": ("Resolution", "{:.3g} ns"),
        "window": ("Window", "{}"),
        "calibrated": ("Calibration", "divided out"),
        "common_shape_db": ("Common shape removed", "{:.1f} dB"),
        "snr_db": ("Signal to noise", "{:.1f} dB in the median record"),
        "dynamic_range_db": ("Dynamic range used", "{:.1f} dB in the median record"),
        "first_path_ns": (
            "First path",
            "{0[1]:.1f} ns; nine in ten from {0[0]:.1f} to {0[2]:.1f} ns",
        ),
    }
    found = result.conditioning or {}
    return [
        (label, form.format(found[key]))
        for key, (label, form) in forms.items()
        if found.get(key, False) is not False
    ]


def parameter_rows(result: Identification) -> list[tuple[str, ...]]:
    return [
        (
            f"{_SYMBOLS.get(name, ' ')} {name}",
            _UNITS[name.rpartition("_")[2]],
            "-" if found.estimate is None else f"{found.estimate:.{_digits(found)}g}",
            _interval(found),
            found.status,
        )
        for name, found in result.parameters.items()
    ]


def show(result: Identification, truth: Channel | None) -> None:
    """Print the short form; `truth` adds a column."""
    for note in result.notes:
        terminal.say(f"Note: {note}")
    if prepared := preparation(result):
        terminal.say("; ".join(f"{label}: {text}" for label, text in prepared) + ".")
    terminal.say(f"\nVerdict: {verdict(result)}. {result.explanation}")
    for label, text in facts(result):
        terminal.say(f"{label}: {text}")
    rows = parameter_rows(result)
    if truth is not None:
        true = vars(truth) | {"ray_fading_db": getattr(truth.ray_fading, "db", None)}
        cells = ["-" if true[name] is None else f"{true[name]:.3g}" for name in result.parameters]
        rows = [(*row, cell) for row, cell in zip(rows, cells, strict=True)]
    terminal.table(HEADER + ("Truth",) * (truth is not None), rows)


def write_channel(path: Path, result: Identification) -> None:
    """The fitted channel, as `channel=FILE` takes it, with the result's limits."""
    unknown = [name for name, found in result.parameters.items() if found.status == "unidentified"]
    limits = FitLimits(result.verdict, result.model_fits, tuple(unknown))
    with atomic_write(path) as scratch:
        scratch.write_text(channel_text(result.channel, limits, None), encoding="utf-8")


def _interval(found: Estimate) -> str:
    if found.low is None:
        return "" if found.high is None else f"under {found.high:.3g}"
    if found.high is None:
        return f"over {found.low:.3g}" if found.low else ""
    return f"{found.low:.{_digits(found)}g} to {found.high:.{_digits(found)}g}"


def _digits(found: Estimate) -> int:
    """Three, or enough to tell a narrow interval's ends apart."""
    if not found.low or not found.high or found.high <= found.low:
        return 3
    return max(3, math.ceil(1.3 + math.log10(found.high / (found.high - found.low))))


def _p(value: float | None) -> str:
    return "" if value is None else f" (p = {value:.2g})"
