"""Power taps, which have lost their phase: their pulse is a chip's, or is guessed from them.

Nothing can be removed from such records, so the fit simulates the pulse instead.
"""

import numpy as np
from scipy import fft, ndimage, stats
from scipy.special import spence

from uwbjax.errors import InputError
from uwbjax.measured.conditioning import noise
from uwbjax.measured.conditioning.band import FEWEST_POINTS
from uwbjax.measured.conditioning.front_end import (
    FrontEnd,
    blank_instrument,
    blank_receiver,
    noise_of,
    snr_db_of,
)
from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.conditioning.receiver import Receiver
from uwbjax.measured.grid import is_even
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp.transforms import cosine_window, unit_peak
from uwbjax.model import radios
from uwbjax.model.instrument import Instrument, Response
from uwbjax.numerics.stats.resampling import by_position

_TABLE = np.linspace(0, 1, 129)  # the places at which a window is tabulated
_ACCUMULATOR_TAPS = (992, radios.TAPS)


def pulse_finder(data: Measurements, sample: np.ndarray, options: Conditioning) -> FrontEnd:
    """For `data`, judged by the records whose numbers are in `sample`."""
    if any(x is not None for x in (options.band, options.calibration, options.dc_block)):
        raise InputError("Power against delay takes no band, no calibration and no dc_block.")
    taps = len(data.axis)
    if taps < FEWEST_POINTS or not is_even(data.axis):
        raise InputError(f"Identification needs {FEWEST_POINTS} or more evenly spaced taps.")
    receiver = blank_receiver(options, taps, np.ptp(data.axis) / (taps - 1))
    power, spacing = unit_peak(data.values[sample]), receiver.spacing
    zone = noise.find_quiet_zone(receiver._replace(align=True), power)
    floor, notes = zone.noise(power), []

    device = data.device
    if device is None and taps in _ACCUMULATOR_TAPS and abs(spacing - radios.TAP_SPACING) < 3e-3:
        device = "dw1000"
        notes.append("The taps are laid out as a DW1000's, so the fit starts from its pulse.")
    if device is not None and options.window is None:
        chip = Instrument.preset(device)
        assert chip.response is not None and chip.noise is not None
        window, bandwidth = "chip", options.bandwidth or data.bandwidth or radios.BANDWIDTH
        reach = chip.response.high * bandwidth / radios.BANDWIDTH
        response = chip.response.replace(low=-reach, high=reach)
        found = noise_of(noise.WHITE, np.zeros(0), snr_db_of(power, floor))
        found = chip.noise.replace(snr_db=found.snr_db)
    else:
        window = options.window or guess_window(power, zone.edge(power, floor), floor)
        bandwidth = options.bandwidth or guess_bandwidth(power, window) / spacing
        gain_db = 20 * np.log10(np.maximum(cosine_window(window, _TABLE), 1e-3))
        response = Response(-bandwidth / 2, bandwidth / 2, gain_db)
        spectrum = _noise_spectrum(zone, power, response, bandwidth * spacing)
        found, notes = noise_of(spectrum, np.zeros(0), snr_db_of(power, floor)), []
        if options.window is None or options.bandwidth is None:
            notes.append(
                f"The taps have no phase, so the pulse was guessed: {bandwidth:.3g} GHz under the "
                f"window {window!r}. If known, give conditioning.bandwidth and conditioning.window."
            )
    shift = 0 if options.align else round(data.axis[0] / spacing)
    return FrontEnd(
        receiver._replace(points=max(8, round(bandwidth * spacing * taps)), window=window),
        lambda records: np.roll(unit_peak(records), shift, axis=1),
        blank_instrument(data).replace(
            response=response, noise=found, periodic=not noise.is_cut(power)
        ),
        {"bandwidth_ghz": bandwidth},
        notes,
    )


def likeliest_echo(
    receiver: Receiver, power: np.ndarray, position: np.ndarray
) -> tuple[float, float]:
    """The lag [ns] at which aligned profiles repeat themselves most, and its t statistic.

    Clusters give a covariance that falls with the lag, and only an echo gives it a hump.
    """
    level = np.log(np.maximum(power, 3), dtype=float)  # spurs in the noise repeat themselves too
    level -= level.mean(axis=0)
    spectra = np.abs(fft.rfft(level, 2 * receiver.length)) ** 2
    covariance = by_position(fft.irfft(spectra), position)
    side = max(1, round(receiver.pulse_reach / 2 / receiver.spacing))
    lags = np.arange(2 * side, receiver.length // 3)
    if len(covariance) < 8 or not len(lags):
        return 0.0, 0.0
    hump = covariance[:, lags] - (covariance[:, lags - side] + covariance[:, lags + side]) / 2
    statistic = hump.mean(axis=0) / (stats.sem(hump) + 1e-12)
    return float(lags[statistic.argmax()] * receiver.spacing), float(statistic.max())


def _noise_spectrum(
    zone: noise.QuietZone, power: np.ndarray, response: Response, width: float
) -> noise.NoiseSpectrum:
    """Part has passed the pulse's filter and part is white, as neighbouring taps' powers show."""
    cycles = np.linspace(-0.5, 0.5, 65)
    images = (cycles + np.arange(-2, 3)[:, None]) / width + 0.5
    filtered = np.interp(images, _TABLE, 10 ** (response.gain_db / 10), 0, 0).sum(axis=0)
    filtered /= filtered.mean()
    quiet = np.take_along_axis(power, zone.taps(power), axis=1)
    quiet = quiet / (quiet.mean(axis=1, keepdims=True) + 1e-300) - 1
    measured = np.sum(quiet[:, 1:] * quiet[:, :-1]) / (np.sum(quiet**2) + 1e-300)
    if_filtered = abs(np.mean(filtered * np.cos(2 * np.pi * cycles))) + 1e-3
    fraction = min(np.sqrt(max(measured, 0)) / if_filtered, 0.999)
    return noise.WHITE._replace(density_db=10 * np.log10(fraction * filtered + 1 - fraction))


def guess_window(power: np.ndarray, first: np.ndarray, noise: np.ndarray) -> str:
    """No window if sidelobes show ahead of the `first` taps, as only then they do; else Hann's."""
    cell = 1 / guess_bandwidth(power, "hann")
    ahead = (first[:, None] - np.arange(round(5 * cell) + 2, round(10 * cell) + 5)) % power.shape[1]
    sidelobes = np.take_along_axis(power, ahead, axis=1).mean(axis=1)
    return "none" if np.median((sidelobes - 1.5 * noise) / power.max(axis=1)) > 6e-5 else "hann"


def guess_bandwidth(power: np.ndarray, window: str) -> float:
    """The bandwidth times the tap spacing."""
    if window == "none":
        # The spectrum of the power is a triangle that ends at the bandwidth, if the taps reach it.
        spectrum = np.mean(np.abs(fft.rfft(power / power.sum(axis=1, keepdims=True))) ** 2, axis=0)
        edge = np.flatnonzero(spectrum > 1e-9)[-1]
        return (edge + 1) / power.shape[1] if edge < 0.99 * len(spectrum) else 1.0
    # Noise has passed the same window and is Gaussian, which sparse rays are not. But the quiet
    # taps may hold something else, such as smooth sidelobes or noise that was added later.
    level = ndimage.uniform_filter1d(power, max(8, power.shape[1] // 16), axis=1, mode="wrap")
    is_quiet = level < np.median(level, axis=1, keepdims=True)
    quiet, loud = (_from_fading(np.where(part, power, 0), window) for part in (is_quiet, ~is_quiet))
    width = quiet if loud / 3 < quiet < 1.15 * loud else loud
    # A transformed sweep, padded or not, is by far the commonest case.
    usual = 1 / max(1, round(1 / width))
    return usual if abs(width / usual - 1) < 0.05 else width


def _from_fading(power: np.ndarray, window: str) -> float:
    """Gaussian taps of correlation ρ have Var(ln p - ln p') = 2(π²/6 - Li₂(|ρ|²))."""
    steps = np.diff(np.log(np.where(power > 0, power, np.nan)), axis=1)
    measured = np.nanvar(steps) / 2 if np.isfinite(steps).any() else np.inf
    place = np.linspace(-0.5, 0.5, 257)
    spectrum = cosine_window(window, place + 0.5) ** 2
    widths = np.geomspace(1 / 40, 2, 200)
    correlation = np.cos(2 * np.pi * np.outer(widths, place)) @ spectrum / spectrum.sum()
    return float(np.interp(measured, np.pi**2 / 6 - spence(1 - correlation**2), widths))
