"""The number of paths that have arrived by each delay, and of those strong enough to detect."""

import numpy as np

from uwbjax import theory
from uwbjax.model.channel import Channel
from uwbjax.report.sheets import Column, CurveTable
from uwbjax.tasks.common.overlay import Sampler
from uwbjax.tasks.common.runner import Config
from uwbjax.tasks.common.theory_task import Subject, numbers, summary
from uwbjax.tasks.energy import delays


def tabulate(channel: Channel, config: Config, sampler: Sampler) -> CurveTable:
    delay, threshold = delays(channel, config), numbers(config, "threshold")[:, None]
    detectable = theory.detectable_paths(channel, delay, threshold)
    profile = theory.detectable_profile(channel, delay, threshold)
    quantities = [
        Column("detectable_paths", "mean detectable paths so far", detectable),
        Column("detectable_profile", "mean detectable paths per ns", profile),
        Column("count_mean", "mean of all paths so far", theory.count_mean(channel, 0, delay)),
        Column(
            "count_variance",
            "variance of all paths so far",
            theory.count_variance(channel, 0, delay),
        ),
    ]

    def features(start: int, size: int) -> list[np.ndarray]:
        batch = sampler.paths(start, size, stop=delay.max())
        strong = [batch.power >= level * channel.power for level in threshold[:, 0]]
        cases = [sampler.running_and_density(batch, is_strong, delay) for is_strong in strong]
        count, _ = sampler.running_and_density(batch, None, delay)
        return [*(np.hstack(parts) for parts in zip(*cases, strict=True)), count, count**2]

    def statistics(*means: np.ndarray) -> list[np.ndarray]:
        return [*means[:3], means[3] - means[2] ** 2]

    limit = theory.detectable_paths(channel, np.inf, threshold)
    return CurveTable(
        Column("delay", "delay [ns]", delay),
        [Column("threshold", "threshold {}", threshold)],
        sampler.overlaid(quantities, features, statistics),
        {"limit": summary(threshold=threshold, detectable_paths=limit)},
    )


SUBJECT = Subject(tabulate)
run = SUBJECT.run
