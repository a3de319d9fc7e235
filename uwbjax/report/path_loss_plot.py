"""Each position's path loss against distance, with the fitted line."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from uwbjax.measured.statistics.path_loss import PathLoss
from uwbjax.report.figure import plain_text


def draw_path_loss(axes: Any, losses: Mapping[str, PathLoss]) -> None:
    """Draw each group of `losses` in a colour of its own. A campaign with no groups is ""."""
    handles, labels = [], []
    for index, (name, loss) in enumerate(losses.items()):
        if loss.points is None:
            continue
        distance, loss_db, is_lost, line_db = loss.points
        colour = f"C{index}"
        axes.plot(distance[~is_lost], loss_db[~is_lost], "o", color=colour, ms=3.5, alpha=0.6)
        axes.plot(distance[is_lost], loss_db[is_lost], "^", color=colour, ms=4, mfc="none")
        order = np.argsort(distance)
        handles += axes.plot(distance[order], line_db[order], color=colour)
        fit = f"n = {loss.exponent.estimate:.2f}, σ = {loss.shadowing_db.estimate:.1f} dB"
        labels.append(f"{plain_text(name)}: {fit}" if name else fit)
    if any(loss.points is not None and loss.points.is_lost.any() for loss in losses.values()):
        handles += axes.plot([], [], "^", color="0.3", ms=4, mfc="none")
        labels.append("lost in the noise: a lower bound")
    is_absolute = any(loss.at_1m_db.estimate is not None for loss in losses.values())
    unit = "dB" if is_absolute else "dB, with an unknown offset"
    axes.set(xscale="log", xlabel="Distance [m]", ylabel=f"Loss [{unit}]", title="Path loss")
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 3, 5)), minor_formatter=NullFormatter())
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.legend(handles, labels)
