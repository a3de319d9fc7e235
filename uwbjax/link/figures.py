"""The public link figures."""

import dataclasses
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from uwbjax.errors import InputError, unknown
from uwbjax.link.campaign import source_of
from uwbjax.link.evaluation import evaluate, settled, warn_of_bounds
from uwbjax.link.extent import warn_of_interference
from uwbjax.link.receivers import Receiver
from uwbjax.link.results import Estimate, Question
from uwbjax.link.settings import Settings
from uwbjax.measured.measurements import Measurements
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import is_traced
from uwbjax.numerics.runtime.settings import standard_settings


def bit_error_probability(
    source: Channel | Measurements, receiver: Receiver, snr_db: ArrayLike, **options: Any
) -> Estimate:
    """The mean bit error probability E Q(√(ρE)), where E is the energy that a receiver gathers.

    It is exact where the theory covers the case. Otherwise it is simulated by importance sampling,
    or averaged over the measured positions. Interference between symbols is left out.

    Args:
        source: a channel, or measured records.
        receiver: `Resolved`, `MatchedFilter` or `Rake`.
        snr_db: ρ [dB] for a channel of energy 1. For antipodal signals it is Eb/N0 plus 3.01 dB.
        **options: any of these.
            normalize="mean": records are scaled all to a "mean" energy of 1, "each" to energy 1,
                or taken as "calibrated".
            subtract_noise=False: take the noise floor out of the records' powers.
            instrument=None: record the channel through this `Instrument` first.
            symbol_period=None: [ns]; warn if the channel is longer.
            relative_error=0.05: simulate until no rate's standard error is a larger fraction.
            lowest_rate=1e-7: smaller rates are not pursued, and may be given as bounds.
            max_realizations=None: the cap; by default as many as hold 2e8 paths, or 32,768
                records through an instrument.
            seed=0: of the simulation.
            progress=None: called with a stage's name and the fraction done.

    Returns:
        The probabilities, in the shape of `snr_db`.

    Example:
        >>> band = uwb.link.MatchedFilter(bandwidth=0.5, carrier=4.4928)
        >>> rate = uwb.link.bit_error_probability(uwb.preset("cm1"), band, 5.0)
        >>> print(f"{rate.value:.1f}", rate.method)
        0.1 simulated
    """
    return _estimate(source, receiver, "snr_db", snr_db, options)


def required_snr_db(
    source: Channel | Measurements, receiver: Receiver, target: ArrayLike, **options: Any
) -> Estimate:
    """The SNR at which the mean bit error probability falls to a target.

    Args:
        source: a channel, or measured records.
        receiver: `Resolved`, `MatchedFilter` or `Rake`.
        target: error probabilities, below 0.5.
        **options: those of `bit_error_probability`.

    Returns:
        The SNRs [dB], in the shape of `target`; infinite if an error floor lies above it.

    Example:
        >>> taps = np.random.default_rng(0).exponential(size=(500, 8))
        >>> data = uwb.Measurements.from_power_delay(np.arange(8), taps, position="record")
        >>> rake = uwb.link.Rake(4, strongest=True)
        >>> snr = uwb.link.required_snr_db(data, rake, 1e-3, normalize="each")
        >>> print(f"{snr.value:.0f} dB", snr.method)
        11 dB measured
    """
    return _estimate(source, receiver, "target", target, options)


def outage_probability(
    source: Channel | Measurements, receiver: Receiver, threshold_db: ArrayLike, **options: Any
) -> Estimate:
    """The probability that the energy which a receiver gathers is at most a threshold.

    Args:
        source: a channel, or measured records.
        receiver: `Resolved`, `MatchedFilter` or `Rake`.
        threshold_db: [dB] relative to the whole channel's mean energy.
        **options: those of `bit_error_probability`.

    Returns:
        The probabilities, in the shape of `threshold_db`.

    Example:
        >>> outage = uwb.link.outage_probability(uwb.preset("cm1"), uwb.link.Rake(4, 2.0), -5.0)
        >>> print(f"{outage.value:.1f}")
        0.4
    """
    return _estimate(source, receiver, "threshold_db", threshold_db, options)


def fade_margin_db(
    source: Channel | Measurements, receiver: Receiver, outage: ArrayLike, **options: Any
) -> Estimate:
    """How far under its own mean a receiver's energy lies with a given probability.

    Args:
        source: a channel, or measured records.
        receiver: `Resolved`, `MatchedFilter` or `Rake`.
        outage: probabilities, between 0 and 1.
        **options: those of `bit_error_probability`.

    Returns:
        The margins [dB], in the shape of `outage`; infinite if E is 0 at least that often.

    Example:
        >>> one_ray = uwb.Channel(0, 0, 1, 1)  # Rayleigh fading, whose margin is 9.8 dB
        >>> margin = uwb.link.fade_margin_db(one_ray, uwb.link.MatchedFilter(0.5), 0.1)
        >>> print(f"{margin.value:.0f} dB")
        10 dB
    """
    return _estimate(source, receiver, "outage", outage, options)


@standard_settings
def _estimate(
    given: Channel | Measurements, receiver: Receiver, name: str, numbers: Any, options: Any
) -> Estimate:
    known = [field.name for field in dataclasses.fields(Settings)]
    for option in options.keys() - known:
        raise unknown("option", option, known)
    leaves = jax.tree.leaves(given) if isinstance(given, Channel) else []
    if is_traced(leaves, numbers) or any(map(np.ndim, leaves)):
        raise InputError(
            "uwbjax.link takes one channel of plain numbers. For batches, jit and gradients, use "
            "uwbjax.theory."
        )
    is_target, is_outage = name in ("target", "outage"), name in ("threshold_db", "outage")
    points, targets = ((), numbers) if is_target else (numbers, ())
    question = Question.checked(points, targets, is_outage)
    settings = Settings(**options)
    source = source_of(given, settings)
    answers = evaluate(source, settled(source, receiver), question, settings)
    warn_of_interference(source, settings.symbol_period)
    warn_of_bounds([answers], settings)
    value, error, bound = (
        part.reshape(np.shape(numbers)) for part in (answers.solved if is_target else answers.curve)
    )
    return Estimate(value, error, bound, answers.method, answers.sample_size, answers.assumptions)
