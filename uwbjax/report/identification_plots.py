"""Measured statistics beside the fitted channel's."""

import csv
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uwbjax.fit.result import Curve, Identification
from uwbjax.report.figure import panels
from uwbjax.report.files import atomic_write


class _Panel(NamedTuple):
    title: str
    x: str
    y: str
    in_db: bool = False
    log_x: bool = False


_SEPARATION, _SHARE = "Frequency separation [GHz]", "Share of positions up to here"
_PANELS = {
    "autocovariance": _Panel(
        "Autocovariance of |H|²", _SEPARATION, "Over the squared mean", log_x=True
    ),
    "delay_profile": _Panel("Mean delay profile", "Delay [ns]", "Power of a tap [dB]", in_db=True),
    "aligned_profile": _Panel(
        "Mean delay profile",
        "Delay after the first path [ns]",
        "Share of the energy [dB]",
        in_db=True,
    ),
    "response_autocovariance": _Panel(
        "Autocovariance of H", _SEPARATION, "Squared size, over that at 0", log_x=True
    ),
    "rms_delay_spread": _Panel("RMS delay spread", "RMS delay spread [ns]", _SHARE),
    "strong_paths": _Panel("Strong paths", "Peaks within 10 dB of the strongest", _SHARE),
}
_DEPTH_DB = 60


def plot(path: Path, result: Identification) -> None:
    curves = result._curves
    columns = min(2, len(curves))
    with panels(path, columns, len(curves) // columns) as axes:
        for axis, curve in zip(axes, curves, strict=True):
            _draw(axis, curve)
        axes[0].legend()


def write_curves(path: Path, result: Identification) -> None:
    """The plotted numbers, linear, with a row for each point."""
    with atomic_write(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["curve", *Curve._fields[1:]])
        for name, *columns in result._curves:
            for row in range(len(columns[0])):  # type: ignore[arg-type]
                table.writerow([name, *("" if x is None else f"{x[row]:.7g}" for x in columns)])


def _draw(axis: Any, curve: Curve) -> None:
    panel = _PANELS[curve.name.removeprefix("lag_")]

    def shown(values: np.ndarray) -> np.ndarray:
        return 10 * np.log10(np.maximum(values, 1e-300)) if panel.in_db else values

    axis.plot(
        curve.x, shown(curve.measured), color="black", linewidth=1, label="measured", zorder=3
    )
    if curve.fitted is not None:
        axis.plot(curve.x, shown(curve.fitted), color="tab:orange", linewidth=2, label="fitted")
    if curve.low is not None and curve.high is not None:
        band = shown(curve.low), shown(curve.high)
        axis.fill_between(
            curve.x, *band, color="tab:orange", alpha=0.25, linewidth=0, label="95 % band"
        )
    title = panel.title + ", of the autocorrelation" * curve.name.startswith("lag_")
    axis.set(title=title, xlabel=panel.x, ylabel=panel.y, xscale="log" if panel.log_x else "linear")
    if panel.in_db:
        _frame(axis, curve.x, shown(curve.measured))


def _frame(axis: Any, delay: np.ndarray, level: np.ndarray) -> None:
    """Show the profile down to its floor, without the long stretches that hold only that."""
    floor = max(level.max() - _DEPTH_DB, np.quantile(level, 0.1))
    axis.set_ylim(floor - 5, level.max() + 4)
    # A fifth of the way up, so that the ripple of a noisy floor does not count.
    if len(clear := delay[level > floor + max(3, (level.max() - floor) / 5)]) > 1:
        margin = np.ptp(clear) * 0.8
        axis.set_xlim(max(delay[0], clear[0] - margin), min(delay[-1], clear[-1] + margin))
