"""The fade margin against the receiver's bandwidth."""

from pathlib import Path

import numpy as np

from uwbjax.report.figure import panels
from uwbjax.report.sheets import CurveTable, Row, add_caption, some

_MOST_LINES, _UNITS = 10, {"carrier": " GHz"}


def plot_margins(folder: Path, sheet: CurveTable) -> None:
    """Draw `fade_margin.png`, if the receivers have several bandwidths. A rake's is 1/spacing."""
    rows = sheet.summaries.get("fade_margin", ())
    varied = [key for key in ("bandwidth", "spacing") if len({row.get(key) for row in rows}) > 1]
    if not varied:
        return
    across, lines = varied[0], dict[str, list[Row]]()
    for row in rows:
        others = [name for name in row if name != across and not name.startswith("fade_margin")]
        label = ", ".join(f"{name} {row[name]:g}{_UNITS.get(name, '')}" for name in others)
        lines.setdefault(label, []).append(row)
    with panels(folder / "fade_margin.png") as (axes,):
        for label in some(list(lines), _MOST_LINES):
            names = across, "fade_margin_db", "fade_margin_db_standard_error"
            x, margin, error = np.array(sorted([row[n] for n in names] for row in lines[label])).T
            margin = np.where(np.isinf(margin), np.nan, margin)
            bandwidth = x if across == "bandwidth" else 1 / x
            axes.errorbar(bandwidth, margin, 2 * error, fmt="o-", ms=3, label=label)
        axes.set(xlabel="bandwidth [GHz]", ylabel="fade margin [dB], ± 2 s.e.", xscale="log")
        axes.legend()
        add_caption(axes.figure, sheet, columns=1)
