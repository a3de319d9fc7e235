"""What a rake gathers, against its number of fingers."""

import functools

import numpy as np

from uwbjax import theory
from uwbjax.model.channel import Channel
from uwbjax.report.sheets import Column, CurveTable
from uwbjax.tasks.common.overlay import Batch, Sampler
from uwbjax.tasks.common.runner import Config
from uwbjax.tasks.common.theory_task import numbers, run_theory_task


def tabulate(channel: Channel, config: Config, sampler: Sampler) -> CurveTable:
    fingers, spacing = numbers(config, "fingers"), numbers(config, "spacing")[:, None]
    if isinstance(config["fingers"], str):  # a range may fall between whole numbers
        fingers = np.unique(fingers.round())
    quantities = [
        Column(
            name, label, value(channel, fingers, spacing, from_first_path=config["from_first_path"])
        )
        for name, label, value in (
            ("mean", "mean of the gathered energy H", theory.rake_mean),
            ("variance", "variance of H", theory.rake_variance),
            ("amount_of_fading", "amount of fading", theory.amount_of_fading),
        )
    ]

    def features(start: int, size: int) -> list[np.ndarray]:
        batch = sampler.paths(start, size).from_first_path(config["from_first_path"])
        gathered = np.stack([_gathered(batch, fingers, step) for step in spacing[:, 0]], axis=1)
        return [gathered, gathered**2]

    def statistics(mean: np.ndarray, square: np.ndarray) -> list[np.ndarray]:
        return [mean, square - mean**2, square / mean**2 - 1]

    return CurveTable(
        Column("fingers", "fingers", fingers),
        [Column("spacing", "spacing {} ns", spacing)],
        sampler.overlaid(quantities, features, statistics),
        {},
    )


def _gathered(batch: Batch, fingers: np.ndarray, spacing: float) -> np.ndarray:
    """Σ|tap|² [rows, fingers]. Only taps that hold a path are formed, however fine the spacing."""
    tap = np.floor(batch.delay / spacing + 0.5).astype(np.int64)
    stride = tap.max() + 1
    cells, place = np.unique(batch.row * stride + tap, return_inverse=True)
    power = sum(np.bincount(place, part) ** 2 for part in (batch.gain.real, batch.gain.imag))
    taps = batch._replace(row=cells // stride, delay=cells % stride)
    return taps.sums_until(power, fingers - 1)


run = functools.partial(run_theory_task, tabulate)
