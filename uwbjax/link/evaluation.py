"""The one route from a source and a receiver to a figure: exact, simulated or measured."""

import contextlib
import dataclasses
import math
import warnings
from typing import NamedTuple

import numpy as np

from uwbjax.errors import InputError, UwbWarning
from uwbjax.link.campaign import Campaign, Source
from uwbjax.link.curves import Curve, error_kernel, outage_kernel
from uwbjax.link.exact import resolved_figures
from uwbjax.link.extent import mean_energy
from uwbjax.link.importance.ladder import Ladder
from uwbjax.link.receivers import (
    DEFAULT_CARRIER,
    DEFAULT_SPACING,
    MatchedFilter,
    Rake,
    Receiver,
    Resolved,
    assumption,
    support,
)
from uwbjax.link.results import Answers, Question, Values
from uwbjax.link.samples import Constant, EnergySample, Histogram
from uwbjax.link.settings import Settings, sample_until_accurate
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import NEPERS_PER_DB
from uwbjax.theory.checks import NotCoveredError

NO_INTERFERENCE = "Interference between symbols is left out."
_FIRST_SAMPLE = 10_000
_UNDER_LOWEST = 10  # a rate this far under `lowest_rate` may still be given as a number
_UNDER_LADDER = 100  # and this far under the probability of the deepest fades that were sought


def settled(source: Source, receiver: Receiver) -> Receiver:
    """The receiver with a carrier or a spacing, if it had none."""
    if not isinstance(receiver, Receiver):
        raise InputError(f"receiver must be Resolved, MatchedFilter or Rake; got {receiver!r}.")
    if isinstance(source, Campaign):
        return source.first.settled(receiver)
    if isinstance(receiver, Rake):
        return dataclasses.replace(receiver, spacing=receiver.spacing or DEFAULT_SPACING)
    if not isinstance(receiver, MatchedFilter):
        return receiver
    carrier = DEFAULT_CARRIER if receiver.carrier is None else receiver.carrier
    is_placed = source.phase == "sign" or source.frequency_gain is not None
    if is_placed and carrier < support(receiver) / 2:
        raise InputError(
            f"This pulse is {support(receiver):g} GHz wide, so at a carrier of {carrier:g} GHz it "
            f"reaches below 0. Give a carrier of at least {support(receiver) / 2:g} GHz."
        )
    return dataclasses.replace(receiver, carrier=carrier)


def evaluate(source: Source, receiver: Receiver, question: Question, settings: Settings) -> Answers:
    """The answers for one channel or campaign, and one settled receiver."""
    stated = [assumption(receiver), NO_INTERFERENCE]
    if isinstance(source, Campaign):
        if isinstance(receiver, Resolved):
            stated[0] = "The receiver gathers all that the radio's taps hold within its window."
        answers = _of_campaign(source, receiver, question, settings)
        return answers._replace(assumptions=(*stated, *source.assumptions()))
    stated += reference_frequency(source, has_band=isinstance(receiver, MatchedFilter))
    if isinstance(receiver, Resolved):
        with contextlib.suppress(NotCoveredError):
            curve, solved = resolved_figures(
                source, receiver.window, receiver.from_first_path, question
            )
            return Answers(Values.exact(curve), Values.exact(solved), "exact", 0, tuple(stated))
    return _simulated(source, receiver, question, settings)._replace(assumptions=tuple(stated))


def reference_frequency(channel: Channel, has_band: bool = False) -> list[str]:
    """What a figure assumes of a gain that depends on frequency."""
    if channel.frequency_gain is None:
        return []
    at = f"{float(channel.frequency_gain.reference):g} GHz"
    if has_band:
        return [
            f"SNRs and thresholds refer to the channel's gain at {at}, not to that in the band."
        ]
    return [f"Gains are those at {at}."]


def warn_of_bounds(answers: list[Answers], settings: Settings) -> None:
    """Say that some figures are bounds, and what would make them numbers."""
    if not any(np.isnan(part.value).any() for each in answers for part in each[:2]):
        return
    if answers[0].method == "measured":
        remedy = (
            "A figure must rest on 10 positions or more. For rarer fades measure more, or fit a "
            "channel with `uwbjax identify` and use that."
        )
    elif settings.instrument is not None:
        remedy = "Raise max_realizations, or leave out the instrument."
    else:
        remedy = (
            f"For rates under {settings.lowest_rate:g}, lower lowest_rate; for others, raise "
            "max_realizations."
        )
    message = f"Some figures are beyond what the sample supports, and are given as bounds. {remedy}"
    warnings.warn(message, UwbWarning, stacklevel=3)


class _Reader(NamedTuple):
    """How a question is put to a sample of energies."""

    question: Question
    shadowing_db: float
    mean_energy: float  # which outage thresholds are relative to

    @property
    def shifts(self) -> np.ndarray:
        shifts = NEPERS_PER_DB * self.question.points_db
        return -shifts - math.log(self.mean_energy) if self.question.is_outage else shifts

    def curves(self, sample: EnergySample) -> tuple[Curve, Curve]:
        """For the points and for the targets. A fade margin counts from the receiver's mean."""
        is_outage = self.question.is_outage
        kernel = (outage_kernel if is_outage else error_kernel)(self.shadowing_db)
        return Curve(sample, kernel), Curve(sample, kernel, of_mean=is_outage)

    def answers(self, sample: EnergySample, method: str) -> Answers:
        at_points, at_targets = self.curves(sample)
        solved = Values(*(x / NEPERS_PER_DB for x in at_targets.shifts(self.question.targets)))
        return Answers(at_points.rates(self.shifts), solved, method, sample.count)

    def least_rate(self, sample: EnergySample, lowest: float) -> float:
        """The smallest rate that is asked for, as far as those at the points are pursued."""
        rates = self.curves(sample)[0].estimates(self.shifts)[0]
        return min(max(rates.min(initial=1), lowest), self.question.targets.min(initial=1))

    def worst_error(self, sample: EnergySample, lowest: float) -> float:
        """The largest relative error among the targets, and the rates from `lowest` up."""
        at_points, at_targets = self.curves(sample)
        rates, errors, _ = at_points.estimates(self.shifts)
        is_pursued = rates >= max(lowest, sample.floor)
        means, their_errors, _ = at_targets.estimates(at_targets.root(self.question.targets))
        their_errors = np.where(means < sample.floor, np.inf, their_errors)
        relative = [
            errors[is_pursued] / rates[is_pursued],
            their_errors / np.maximum(means, 1e-300),
        ]
        return float(np.concatenate(relative).max(initial=0))


def _of_campaign(
    campaign: Campaign, receiver: Receiver, question: Question, settings: Settings
) -> Answers:
    samples = campaign.samples(receiver)
    sample, unit = next(samples)

    def draw(_: int) -> int:
        nonlocal sample, unit
        sample, unit = next(samples)
        return sample.count

    def worst_error() -> float:
        return _Reader(question, 0.0, unit).worst_error(sample, settings.lowest_rate)

    if campaign.method == "simulated":
        sample_until_accurate(draw, worst_error, sample.count, campaign.cap, settings, sample.count)
    return _Reader(question, 0.0, unit).answers(sample, campaign.method)


def _simulated(
    channel: Channel, receiver: Receiver, question: Question, settings: Settings
) -> Answers:
    power, lowest = float(channel.power), settings.lowest_rate
    unit = mean_energy(channel) if question.is_outage and len(question.points_db) else 1.0
    reader = _Reader(question, float(channel.shadowing_db), unit)
    if channel.fixed_energy and isinstance(receiver, Resolved) and receiver.window == math.inf:
        return reader.answers(Constant(power), "exact")

    ladder = Ladder(channel, receiver, np.random.default_rng(int(settings.seed)))
    least = min(lowest, question.targets.min(initial=1))
    while True:
        settings.report("Seeking deep fades", math.log(ladder.probability) / math.log(least))
        pilot, seen = ladder.pilot(), Histogram(power)
        for draws in pilot:
            seen.add(draws.energy, draws.weight)
        if ladder.probability <= reader.least_rate(seen.settled(), lowest):
            break
        if not ladder.descend(pilot):
            break
    del pilot

    sample = Histogram(power)
    sample.largest_weight = len(ladder.rungs)
    sample.floor = least / _UNDER_LOWEST
    if not ladder.is_at_bottom:
        sample.floor = max(sample.floor, ladder.probability / _UNDER_LADDER)

    def draw(most: int) -> int:
        draws = next(ladder.draw(most))
        sample.add(draws.energy, draws.weight)
        return sample.count

    def worst_error() -> float:
        return reader.worst_error(sample.settled(), lowest)

    cap = settings.cap(ladder.paths_per_row)
    sample_until_accurate(draw, worst_error, _FIRST_SAMPLE, cap, settings)
    return reader.answers(sample, "simulated")
