"""The distribution of the captured energy, and the fade margin, for each receiver."""

import numpy as np

from uwbjax.link.campaign import Source
from uwbjax.link.exact import resolved_figures
from uwbjax.link.results import Question
from uwbjax.link.settings import Settings
from uwbjax.model.channel import Channel
from uwbjax.report.margins import plot_margins
from uwbjax.report.sheets import Column, CurveTable
from uwbjax.tasks.common.overlay import Sampler, warn_of_rare_events
from uwbjax.tasks.common.receivers import RESOLVED_ASSUMPTIONS, estimated_rates, exact_windows
from uwbjax.tasks.common.runner import Config
from uwbjax.tasks.common.theory_task import Subject, numbers, summary

_OUTAGE = Column("outage_probability", "outage probability", None, log=True)


def tabulate(channel: Channel, config: Config, sampler: Sampler) -> CurveTable:
    (axis, question), window = _question(config), exact_windows(channel, config)
    probability, margin = resolved_figures(channel, window, config["from_first_path"], question)

    def features(start: int, size: int) -> list[np.ndarray]:
        batch = sampler.paths(start, size).from_first_path(config["from_first_path"])
        threshold = channel.mean_energy() * 10 ** (question.points_db / 10)
        return [batch.sums_until(batch.power, window) <= threshold]

    quantities = sampler.overlaid([_OUTAGE._replace(values=probability)], features)
    warn_of_rare_events(quantities[0])

    summaries = {}
    if len(outage := question.targets):
        summaries["fade_margin"] = summary(window=window, outage=outage, fade_margin_db=margin)
    cases = [Column("window", "window {} ns", window)]
    return CurveTable(axis, cases, quantities, summaries, assumptions=RESOLVED_ASSUMPTIONS)


def estimate(source: Source, config: Config, settings: Settings) -> CurveTable:
    (axis, question), names = _question(config), ("fade_margin", "outage", "fade_margin_db")
    return estimated_rates(source, config, settings, question, axis, _OUTAGE, names)


def _question(config: Config) -> tuple[Column, Question]:
    threshold_db, outage = numbers(config, "threshold_db"), numbers(config, "outage", optional=True)
    axis = Column("threshold_db", "threshold [dB re the channel's mean energy]", threshold_db)
    return axis, Question.checked(threshold_db, outage, is_outage=True)


SUBJECT = Subject(tabulate, estimate, plot_margins)
run = SUBJECT.run
