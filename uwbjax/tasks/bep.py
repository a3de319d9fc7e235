"""The bit error probability against SNR, for each receiver."""

import numpy as np
from scipy.special import ndtr

from uwbjax import theory
from uwbjax.errors import InputError
from uwbjax.link.campaign import Source
from uwbjax.link.exact import resolved_figures
from uwbjax.link.results import Question
from uwbjax.link.settings import Settings
from uwbjax.model.channel import Channel
from uwbjax.report.sheets import Column, CurveTable
from uwbjax.tasks.common.overlay import Sampler, warn_of_rare_events
from uwbjax.tasks.common.receivers import RESOLVED_ASSUMPTIONS, estimated_rates, exact_windows
from uwbjax.tasks.common.runner import Config
from uwbjax.tasks.common.theory_task import Subject, numbers, summary

_RATE = Column("bit_error_probability", "bit error probability", None, log=True)


def tabulate(channel: Channel, config: Config, sampler: Sampler) -> CurveTable:
    (axis, question), window = _question(config), exact_windows(channel, config)
    snr_db, target, opening = question.points_db, question.targets, config["from_first_path"]
    rate, needed = resolved_figures(channel, window, opening, question)

    def features(start: int, size: int) -> list[np.ndarray]:
        batch = sampler.paths(start, size).from_first_path(opening)
        return [ndtr(-np.sqrt(10 ** (snr_db / 10) * batch.sums_until(batch.power, window)))]

    quantities = sampler.overlaid([_RATE._replace(values=rate)], features)
    warn_of_rare_events(quantities[0])

    summaries = {}
    if len(target):
        summaries["required_snr"] = summary(target=target, window=window, required_snr_db=needed)
    if len(given := numbers(config, "design_snr_db", optional=True)[:, None]):
        shortest = theory.required_window(channel, target, given, from_first_path=opening)
        summaries["required_window"] = summary(
            target=target, snr_db=given, required_window=shortest
        )
    cases = [Column("window", "window {} ns", window)]
    return CurveTable(axis, cases, quantities, summaries, assumptions=RESOLVED_ASSUMPTIONS)


def estimate(source: Source, config: Config, settings: Settings) -> CurveTable:
    axis, question = _question(config)
    if config["design_snr_db"] is not None:
        raise InputError(
            "design_snr_db needs the exact theory, which does not cover this case. Give a list of "
            "windows or of fingers, and read the SNR that each needs."
        )
    names = "required_snr", "target", "required_snr_db"
    return estimated_rates(source, config, settings, question, axis, _RATE, names)


def _question(config: Config) -> tuple[Column, Question]:
    snr_db, target = numbers(config, "snr_db"), numbers(config, "target", optional=True)
    if len(numbers(config, "design_snr_db", optional=True)) and not len(target):
        raise InputError("design_snr_db needs a target error probability, such as target=1e-3.")
    return Column("snr_db", "SNR [dB]", snr_db), Question.checked(snr_db, target, is_outage=False)


SUBJECT = Subject(tabulate, estimate)
run = SUBJECT.run
