"""The bit error probability against SNR, for each window."""

import functools

import numpy as np
from scipy.special import ndtr

from uwbjax import theory
from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.report.sheets import Column, CurveTable
from uwbjax.tasks.common.overlay import Sampler, warn_of_rare_events
from uwbjax.tasks.common.runner import Config
from uwbjax.tasks.common.theory_task import numbers, run_theory_task, summary


def tabulate(channel: Channel, config: Config, sampler: Sampler) -> CurveTable:
    snr_db, window = numbers(config, "snr_db"), windows(channel, config)
    opening = {"from_first_path": config["from_first_path"]}
    rate = theory.bit_error_probability(channel, snr_db, window, **opening)

    def features(start: int, size: int) -> list[np.ndarray]:
        batch = sampler.paths(start, size).from_first_path(config["from_first_path"])
        return [ndtr(-np.sqrt(10 ** (snr_db / 10) * batch.sums_until(batch.power, window)))]

    quantity = Column("bit_error_probability", "bit error probability", rate, log=True)
    quantities = sampler.overlaid([quantity], features)
    warn_of_rare_events(quantities[0])

    summaries = {}
    if len(target := numbers(config, "target", optional=True)):
        needed = theory.required_snr_db(channel, target, window, **opening)
        summaries["required_snr"] = summary(target=target, window=window, required_snr_db=needed)
        given = numbers(config, "design_snr_db", optional=True)[:, None]
        if len(given):
            needed = theory.required_window(channel, target, given, **opening)
            summaries["required_window"] = summary(
                target=target, snr_db=given, required_window=needed
            )
    elif len(numbers(config, "design_snr_db", optional=True)):
        raise InputError("design_snr_db needs a target error probability, such as target=1e-3.")
    cases = [Column("window", "window {} ns", window)]
    return CurveTable(Column("snr_db", "SNR [dB]", snr_db), cases, quantities, summaries)


def windows(channel: Channel, config: Config) -> np.ndarray:
    """The windows [..., cases, 1]: those that hold each `fraction`, then each `window`."""
    fraction, window = (numbers(config, name, optional=True) for name in ("fraction", "window"))
    if not len(fraction):
        return window[:, None] if len(window) else np.array([[np.inf]])
    opening = {"from_first_path": config["from_first_path"]}
    holding = theory.energy_window(channel, fraction[:, None], **opening)
    given = np.broadcast_to(window[:, None], (*holding.shape[:-2], len(window), 1))
    return np.concatenate([holding, given], axis=-2)


run = functools.partial(run_theory_task, tabulate)
