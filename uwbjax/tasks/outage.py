"""The distribution of the captured energy, for each window."""

import functools

import numpy as np

from uwbjax import theory
from uwbjax.model.channel import Channel
from uwbjax.report.sheets import Column, CurveTable
from uwbjax.tasks.bep import windows
from uwbjax.tasks.common.overlay import Sampler, warn_of_rare_events
from uwbjax.tasks.common.runner import Config
from uwbjax.tasks.common.theory_task import numbers, run_theory_task, summary


def tabulate(channel: Channel, config: Config, sampler: Sampler) -> CurveTable:
    threshold_db, window = numbers(config, "threshold_db"), windows(channel, config)
    opening = {"from_first_path": config["from_first_path"]}
    threshold = theory.window_energy(channel, 0, np.inf) * 10 ** (threshold_db / 10)
    chance = theory.outage_probability(channel, threshold, window, **opening)

    def features(start: int, size: int) -> list[np.ndarray]:
        batch = sampler.paths(start, size).from_first_path(config["from_first_path"])
        return [batch.sums_until(batch.power, window) <= np.asarray(threshold)]

    quantity = Column("outage_probability", "outage probability", chance, log=True)
    quantities = sampler.overlaid([quantity], features)
    warn_of_rare_events(quantities[0])

    summaries = {}
    if len(outage := numbers(config, "outage", optional=True)):
        margin = theory.fade_margin_db(channel, outage, window, **opening)
        summaries["fade_margin"] = summary(window=window, outage=outage, fade_margin_db=margin)
    axis = Column("threshold_db", "threshold [dB re the channel's mean energy]", threshold_db)
    return CurveTable(axis, [Column("window", "window {} ns", window)], quantities, summaries)


run = functools.partial(run_theory_task, tabulate)
