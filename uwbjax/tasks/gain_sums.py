"""The distribution of the sum of the gains in each window."""

import numpy as np

from uwbjax import theory
from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.report.sheets import Column, CurveTable
from uwbjax.tasks.common.overlay import Sampler
from uwbjax.tasks.common.runner import Config
from uwbjax.tasks.common.theory_task import Subject, numbers, summary

_BINS_PER_SIZE = 20


def tabulate(channel: Channel, config: Config, sampler: Sampler) -> CurveTable:
    start, width = np.meshgrid(numbers(config, "start"), numbers(config, "width"), indexing="ij")
    start, stop = start.reshape(-1, 1), (start + width).reshape(-1, 1)
    empty = np.asarray(theory.empty_probability(channel, start, stop))
    variance = np.asarray(theory.gain_sum_variance(channel, start, stop))
    if not ((variance > 0) & (empty < 1)).all():
        raise InputError("A window holds no energy. Give it a width above 0, or an earlier start.")
    real_variance = variance if channel.phase == "sign" else variance / 2
    size = np.sqrt(real_variance / (1 - empty))  # of a sum that is not empty
    x = size * np.linspace(-3.5, 3.5, 350) if config["x"] is None else numbers(config, "x")[None]
    gaussian = np.exp(-(x**2) / (2 * real_variance)) / np.sqrt(2 * np.pi * real_variance)
    quantities = [
        Column(
            "pdf", "density, without the atom at 0", theory.gain_sum_pdf(channel, x, start, stop)
        ),
        Column("cdf", "distribution", theory.gain_sum_cdf(channel, x, start, stop)),
        Column("gaussian_pdf", "Gaussian density of equal variance", gaussian),
    ]

    def features(first: int, count: int) -> list[np.ndarray]:
        batch = sampler.paths(first, count, stop=stop[np.isfinite(stop)].max(initial=start.max()))
        assert batch.gain is not None
        inside = (start <= batch.delay) & (batch.delay <= stop)
        sums = np.stack([batch.sums(batch.gain.real * row) for row in inside], axis=1)[..., None]
        near = (abs(sums - x) < size / (2 * _BINS_PER_SIZE)) & (sums != 0)
        drawn = np.where(np.where(np.isinf(stop), start, stop) <= sampler.complete_until, 1, np.nan)
        return [drawn * near * _BINS_PER_SIZE / size, drawn * (sums <= x)]

    return CurveTable(
        Column("x", "gain sum" if channel.phase == "sign" else "real part of the gain sum", x),
        [Column("start", "from {}", start), Column("stop", "to {} ns", stop)],
        sampler.overlaid(quantities, features),
        {"windows": summary(start=start, stop=stop, variance=variance, empty_probability=empty)},
    )


SUBJECT = Subject(tabulate)
run = SUBJECT.run
