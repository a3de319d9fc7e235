"""An identification's files for other programs: the channels, the instrument and the curves."""

import csv
import re
from pathlib import Path
from typing import Any

from uwbjax.fit.result import Curve, Identification
from uwbjax.measured.loading.channel_file import channel_text
from uwbjax.measured.loading.fitted_channel import FitLimits, LossModel
from uwbjax.measured.radio.file import instrument_text
from uwbjax.measured.statistics.path_loss import PathLoss
from uwbjax.report.files import atomic_write

_LONGEST_NAME = 40


def write_files(folder: Path, result: Identification) -> None:
    """Each fitted group's channel is named by its column's number and its label."""
    texts = {
        "channel.yaml": _channel_text(result),
        "instrument.yaml": instrument_text(result.instrument),
    }
    for number, column in enumerate(result.table.columns):
        if column.kind == "group" and column.name in result.groups:
            word = re.sub(r"[^A-Za-z0-9]+", "-", column.name)[-_LONGEST_NAME:].strip("-")
            texts[f"channel_{number}_{word}.yaml"] = _channel_text(result.groups[column.name])
    for name, text in texts.items():
        with atomic_write(folder / name) as scratch:
            scratch.write_text(text, encoding="utf-8")
    _write_curves(folder / "curves.csv", result)


def _channel_text(result: Identification) -> str:
    """As `channel=FILE` takes it, with the result's limits and its path loss."""
    unknown = [name for name, found in result.parameters.items() if found.status == "unidentified"]
    limits = FitLimits(result.verdict, result.model_fits, tuple(unknown))
    return channel_text(result.channel, limits, _loss_model(result.path_loss))


def _loss_model(loss: PathLoss | None) -> LossModel | None:
    """None unless the loss is known in dB. The gain depends on frequency only if that shows."""
    if loss is None or loss.points is None or loss.at_1m_db.estimate is None:
        return None
    fields: dict[str, Any] = {name: getattr(loss, name).estimate for name in LossModel._fields[:3]}
    distance, kappa = loss.points.distance_m, loss.frequency_exponent
    if kappa.low is not None and kappa.high is not None and not kappa.low <= 0 <= kappa.high:
        fields |= {"frequency_exponent": kappa.estimate, "reference_ghz": loss.reference_ghz}
    return LossModel(**fields, nearest_m=float(distance.min()), farthest_m=float(distance.max()))


def _write_curves(path: Path, result: Identification) -> None:
    """The plotted numbers, linear, with a row for each point."""
    with atomic_write(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["curve", *Curve._fields[1:]])
        for name, *columns in result._curves:
            for row in range(len(columns[0])):  # type: ignore[arg-type]
                table.writerow([name, *("" if x is None else f"{x[row]:.7g}" for x in columns)])
