"""The layouts of the papers' figures."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uwbjax.errors import unknown
from uwbjax.report.sheets import CurveTable, draw, finish, panel_grid

_PANELS = ("quantity", "run", "case")


class Trial(NamedTuple):
    """A channel's trial: one realization, estimates of (ΛΓ, λγ), and the autocovariance."""

    delay: np.ndarray
    gain: np.ndarray
    cluster: np.ndarray
    truth: tuple[float, float]
    estimates: np.ndarray
    separation: np.ndarray
    autocovariance: np.ndarray
    deviation: np.ndarray


def plot_runs(
    path: Path,
    title: str,
    runs: Mapping[str, Sequence[CurveTable]],
    panels: str,
    limits: Sequence[float] | None,
) -> None:
    """Draw a panel for each quantity, run or case. A run's sheets differ in their estimates."""
    if panels not in _PANELS:
        raise unknown("kind of panels", panels, _PANELS)
    curves: dict[str, list[Any]] = {}
    for run, sheets in runs.items():
        sheet = sheets[0]
        for case, (index, quantity) in itertools.product(
            range(sheet.shape[0]), enumerate(sheet.quantities)
        ):
            names = {"quantity": quantity.label, "run": run, "case": sheet.case_label(case)}
            differs = {"quantity": len(sheet.quantities), "run": len(runs), "case": sheet.shape[0]}
            shown = [kind for kind in names if kind != panels and differs[kind] > 1]
            label = ", ".join(
                names[kind] for kind in shown or ["case" if panels == "run" else "run"]
            )
            curves.setdefault(names[panels], []).append((sheets, index, case, label))

    with panel_grid(path, len(curves)) as all_axes:
        all_axes[0].figure.suptitle(title, fontsize="medium", wrap=True)
        for axes, (name, members) in zip(all_axes, curves.items(), strict=False):
            for color, (sheets, index, case, label) in enumerate(members):
                line = "--" if index and panels != "quantity" else "-"
                _draw_run(axes, sheets, index, case, label, f"C{color}", line)
            finish(axes)
            if panels != "quantity":
                axes.set(title=name, ylabel=sheets[0].quantities[0].label)
            if limits:
                axes.set_ylim(*map(float, limits))
        for axes in all_axes[len(curves) :]:
            axes.set_visible(False)


def _draw_run(
    axes: Any,
    sheets: Sequence[CurveTable],
    index: int,
    case: int,
    label: str,
    color: str,
    line: str,
) -> None:
    """One sheet with its error bars, or the exact curve between two sheets' estimates."""
    quantity = sheets[0].quantities[index]
    if len(sheets) == 1 or quantity.simulated is None:
        draw(axes, sheets[0], quantity, case, label, color, line)
        return
    draw(axes, sheets[0], quantity._replace(simulated=None), case, label, color, line)
    for sheet, name in zip(sheets, ("the extreme estimates", ""), strict=True):
        x, y = (
            sheet.spread(v)[case] for v in (sheet.axis.values, sheet.quantities[index].simulated)
        )
        axes.plot(x, y, ":", color="0.2", label=name)


def plot_trials(path: Path, title: str, trials: Mapping[str, Trial]) -> None:
    """Draw each trial's realization, then all their estimates and their autocovariances."""
    with panel_grid(path, len(trials) + 2) as all_axes:
        all_axes[0].figure.suptitle(title, fontsize="medium", wrap=True)
        scatter, bands = all_axes[len(trials) : len(trials) + 2]
        for k, (axes, (name, trial)) in enumerate(zip(all_axes, trials.items(), strict=False)):
            colors = [f"C{cluster % 10}" for cluster in trial.cluster]
            axes.vlines(trial.delay, 0, trial.gain.real, colors=colors, lw=0.6)
            axes.set(title=f"{name}, a color for each cluster", xlabel="delay [ns]", ylabel="gain")
            axes.set_xlim(-1, 100)
            scatter.plot(*trial.estimates.T, "o", mfc="none", color=f"C{k}", label=name)
            scatter.plot(*trial.truth, "k+", ms=10, label="truth" if k == len(trials) - 1 else "")
            low, high = (trial.autocovariance + sign * 5 * trial.deviation for sign in (-1, 1))
            bands.plot(trial.separation, trial.autocovariance, color=f"C{k}", label=name)
            bands.fill_between(trial.separation, low, high, color=f"C{k}", alpha=0.25, lw=0)
        scatter.set(title="one estimate for each campaign", xlabel="ΛΓ", ylabel="λγ", yscale="log")
        bands.set(title="± 5 standard errors of one campaign", xscale="log", yscale="log")
        bands.set(xlabel="separation [GHz]", ylabel="autocovariance of |H|²")
        bands.set_ylim(bottom=min(trial.autocovariance.min() for trial in trials.values()) / 5)
        scatter.legend()
        bands.legend()
