"""Measured statistics beside the fitted channel's, and the path loss."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uwbjax.fit.result import Curve, Identification, Table
from uwbjax.report.figure import panels
from uwbjax.report.path_loss_plot import draw_path_loss


class _Panel(NamedTuple):
    title: str
    x: str
    y: str
    in_db: bool = False
    log_x: bool = False


_SEPARATION, _CDF = "Frequency separation [GHz]", "Empirical CDF over positions"
_PROFILE = "Mean power delay profile"
_PANELS = {
    "autocovariance": _Panel(
        "Autocovariance of |H|²", _SEPARATION, "Autocovariance / squared mean", log_x=True
    ),
    "delay_profile": _Panel(_PROFILE, "Delay [ns]", "Power of a tap [dB]", in_db=True),
    "aligned_profile": _Panel(_PROFILE, "Excess delay [ns]", "Normalized power [dB]", in_db=True),
    "response_autocovariance": _Panel(
        "Autocovariance of H", _SEPARATION, "Squared correlation", log_x=True
    ),
    "rms_delay_spread": _Panel("RMS delay spread", "RMS delay spread [ns]", _CDF),
    "strong_paths": _Panel("Strong paths", "Peaks within 10 dB of the strongest", _CDF),
}
_DEPTH_DB = 60


def plot_fit(path: Path, result: Identification, formats: Sequence[str]) -> Path:
    curves = result._curves
    columns = min(2, len(curves))
    with panels(path, columns, len(curves) // columns, formats) as axes:
        for axis, curve in zip(axes, curves, strict=True):
            _draw(axis, curve)
        axes[0].legend()
    return path


def plot_path_loss(path: Path, table: Table, formats: Sequence[str]) -> Path | None:
    """Each group's line, or with none the campaign's. None if no line was fitted."""
    losses = {
        column.name if column.kind == "group" else "": column.path_loss
        for column in table.columns
        if column.path_loss is not None and column.path_loss.points is not None
    }
    if not losses:
        return None
    with panels(path, formats=formats) as (axes,):
        draw_path_loss(axes, {name: loss for name, loss in losses.items() if name} or losses)
    return path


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
    title = panel.title + (", of the autocorrelation" if curve.name.startswith("lag_") else "")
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
