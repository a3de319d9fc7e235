"""The measured autocovariance and delay profile, beside the fitted channel's."""

import numpy as np
from scipy import fft

from uwbjax import theory
from uwbjax.fit.autocovariance.problem import Problem
from uwbjax.fit.autocovariance.spectra import Spectra
from uwbjax.fit.result import Curve
from uwbjax.measured.grid import is_even
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp.power import power_delay
from uwbjax.model.channel import Channel
from uwbjax.numerics.stats.resampling import bootstrap_means, by_position


def autocovariance_curve(
    rng: np.random.Generator, spectra: Spectra, problem: Problem, point: np.ndarray
) -> Curve:
    """Against separation [GHz], in units of the squared mean power; the band is the bootstrap's."""
    points = spectra.grid.points
    lag = np.unique(np.round(np.geomspace(1, 0.8 * points, 120)).astype(int))
    spectrum = np.abs(fft.rfft(spectra.power, 2 * points)) ** 2
    products = fft.irfft(spectrum)[:, lag] / (points - lag)
    values = by_position(np.column_stack([spectra.power.mean(axis=1), products]), spectra.position)
    means = np.vstack([values.mean(axis=0), bootstrap_means(rng, values, len(values), 200)])
    measured, *replicas = means[:, 1:] - means[:, :1] ** 2
    matrix = spectra.grid.covariance_by_lag(problem.family.phase == "sign")[lag]
    fitted, half = matrix @ problem.moments(point), 1.96 * np.std(replicas, axis=0)
    band = (fitted - half, fitted + half) if len(values) > 1 else (None, None)
    return Curve("autocovariance", lag * spectra.grid.step, measured, fitted, *band)


def profile_curves(data: Measurements, channel: Channel | None) -> list[Curve]:
    """The mean power of a tap against delay [ns], if the data have phase.

    The fitted profile is moved to where the measured one starts, since |H|² holds no delay.
    """
    if not data.has_phase:
        return []
    delay, power = power_delay(data)
    measured = by_position(power, data.position).mean(axis=0)
    if channel is None or not is_even(delay) or channel.frequency_gain is not None:
        return [Curve("delay_profile", delay, measured)]
    taps, spacing = len(delay), delay[1] - delay[0]
    apart = fft.fftfreq(2 * taps, spacing / 2)
    window = fft.ifft(np.abs(fft.fft(np.hanning(taps + 2)[1:-1], 2 * taps)) ** 2).real
    seen = window * np.asarray(theory.frequency_correlation(channel, apart, 0.0), complex)
    fitted = np.maximum(fft.ifft(seen[:taps] + seen[taps:]).real, 0)
    fitted *= measured.sum() / fitted.sum()
    shift = fft.irfft(fft.rfft(measured) * fft.rfft(fitted).conj(), taps).argmax()
    return [Curve("delay_profile", delay, measured, np.roll(fitted, shift))]
