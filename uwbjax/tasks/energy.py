"""The share of the mean energy that has arrived by each delay, and the delay profile."""

import functools

import numpy as np

from uwbjax import theory
from uwbjax.model.channel import Channel
from uwbjax.report.sheets import Column, CurveTable
from uwbjax.tasks.common.overlay import Sampler
from uwbjax.tasks.common.runner import Config
from uwbjax.tasks.common.theory_task import numbers, run_theory_task, summary


def tabulate(channel: Channel, config: Config, sampler: Sampler) -> CurveTable:
    delay, total = delays(channel, config), np.asarray(theory.window_energy(channel, 0, np.inf))
    share = theory.window_energy(channel, 0, delay) / total
    quantities = [
        Column("captured_share", "share of the mean energy", share),
        Column("delay_profile", "delay profile [1/ns]", theory.delay_profile(channel, delay), True),
    ]

    def features(start: int, size: int) -> list[np.ndarray]:
        batch = sampler.paths(start, size, stop=delay.max())
        return sampler.running_and_density(batch, batch.power / total, delay)

    fraction, level_db = (numbers(config, name, optional=True) for name in ("fraction", "level_db"))
    summaries = {
        "energy_window": summary(fraction=fraction, window=theory.energy_window(channel, fraction)),
        "profile_delay": summary(level_db=level_db, delay=theory.profile_delay(channel, level_db)),
    }
    axis = Column("delay", "delay [ns]", delay)
    return CurveTable(axis, [], sampler.overlaid(quantities, features), summaries)


def delays(channel: Channel, config: Config, name: str = "delay") -> np.ndarray:
    """The config's delays [1, points]; by default they span 99.9 % of the mean energy."""
    if config[name] is not None:
        return numbers(config, name)[None]
    last = np.max(np.asarray(theory.energy_window(channel, 0.999)), initial=1)
    return np.linspace(0, last, 121)[None]


run = functools.partial(run_theory_task, tabulate)
