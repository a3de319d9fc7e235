"""An identification in words and rows, for the terminal and the page; and its channel file."""

import math
from pathlib import Path

import numpy as np

from uwbjax.fit.result import Estimate, Identification
from uwbjax.fit.simulated_moments.search_space import parameters_of
from uwbjax.measured.loading.channel_file import channel_text
from uwbjax.measured.loading.fitted_channel import FitLimits
from uwbjax.measured.radio.file import instrument_text
from uwbjax.measured.wording import counted
from uwbjax.model.channel import Channel
from uwbjax.report import terminal
from uwbjax.report.files import atomic_write

HEADER = ("Parameter", "Unit", "Estimate", "95 % interval", "Status")
_SYMBOLS = {"cluster_rate": "Λ", "ray_rate": "λ", "cluster_decay": "Γ", "ray_decay": "γ"}
_UNITS = {"rate": "1/ns", "decay": "ns", "db": "dB", "spread": "nepers"}
_PARTS = {
    "direct_path": "a direct path",
    "delay_scale_spread": "a delay scale that varies by position",
    "diffuse_tail": "a diffuse tail",
}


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
    if (alike := result.resemblance) is not None:
        worst = max(alike.ks, key=alike.ks.__getitem__)
        text = (
            f"AUC {alike.auc:.2f} ({alike.low:.2f} to {alike.high:.2f}; 0.5 is chance); largest KS "
            f"distance {alike.ks[worst]:.2f}, in {worst.replace('_', ' ')} "
            f"(chance gives up to {alike.ks_by_chance:.2f})"
        )
        rows.append(("Held-out records against simulated ones", text))
    if result.parts:
        kept = [_PARTS[name] for name, part in result.parts.items() if part.kept]
        rows.append(("Kept beside the clusters", ", ".join(kept) or "nothing"))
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
        "group_delay_ns": ("Dispersion removed", "{:.1f} ns of group delay over the band"),
        "snr_db": ("Signal to noise", "{:.1f} dB in the median record"),
        "dynamic_range_db": ("Dynamic range used", "{:.1f} dB in the median record"),
        "first_path_ns": (
            "First path",
            "{0[1]:.1f} ns; nine in ten from {0[0]:.1f} to {0[2]:.1f} ns",
        ),
    }
    found = result.conditioning or {}
    rows = [
        (label, form.format(found[key]))
        for key, (label, form) in forms.items()
        if np.any(found.get(key))
    ]
    for echo in found.get("echoes", ()):
        rows.append(("Echo removed", "{gain_db:.0f} dB after {delay_ns:.1f} ns".format(**echo)))
    if len(spurs := found.get("spurs_ghz", ())):
        rows.append(("Spurs removed", ", ".join(f"{spur:.3g}" for spur in spurs) + " GHz"))
    return rows


def parameter_rows(result: Identification) -> list[tuple[str, ...]]:
    return [
        (
            f"{_SYMBOLS.get(name, ' ')} {name}",
            _UNITS.get(name.rpartition("_")[2], ""),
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
        true = vars(truth) | parameters_of(truth)
        cells = [
            "-" if true.get(name) is None else f"{true[name]:.3g}" for name in result.parameters
        ]
        rows = [(*row, cell) for row, cell in zip(rows, cells, strict=True)]
    terminal.table(HEADER + ("Truth",) * (truth is not None), rows)


def write_channel(path: Path, result: Identification) -> None:
    """The fitted channel, as `channel=FILE` takes it, with the result's limits."""
    unknown = [name for name, found in result.parameters.items() if found.status == "unidentified"]
    limits = FitLimits(result.verdict, result.model_fits, tuple(unknown))
    with atomic_write(path) as scratch:
        scratch.write_text(channel_text(result.channel, limits, None), encoding="utf-8")


def write_instrument(path: Path, result: Identification) -> None:
    """The estimated radio, as `instrument=FILE` takes it."""
    with atomic_write(path) as scratch:
        scratch.write_text(instrument_text(result.instrument), encoding="utf-8")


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
