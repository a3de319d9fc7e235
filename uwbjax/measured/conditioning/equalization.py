"""Sweeps, and taps with phase: their spurs and their common response are removed."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from uwbjax.errors import InputError
from uwbjax.measured.conditioning import band, noise
from uwbjax.measured.conditioning.dc_block import find_dc_block
from uwbjax.measured.conditioning.front_end import (
    FrontEnd,
    blank_instrument,
    blank_receiver,
    noise_of,
    snr_db_of,
)
from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.conditioning.receiver import Receiver
from uwbjax.measured.conditioning.response import CommonResponse, common_response, smooth_log_gain
from uwbjax.measured.grid import is_even
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp.transforms import cosine_window, unit_peak
from uwbjax.model.instrument import Instrument, Noise, Response
from uwbjax.model.parameters import NEPERS_PER_DB

_MOST_TABLE_POINTS = 2049
_DEEPEST_DB = -60  # of a response outside the band that is used


def equalizer(data: Measurements, sample: np.ndarray, options: Conditioning) -> FrontEnd:
    """For `data`, judged by the records whose numbers are in `sample`."""
    if options.window is not None or options.bandwidth is not None:
        raise InputError("window and bandwidth are only for power against delay, with no phase.")
    if options.dc_block is not None and not (
        data.domain == "delay" and np.iscomplexobj(data.values)
    ):
        raise InputError("dc_block is only for complex taps.")
    values, position = unit_peak(data.values[sample]), data.position[sample]
    without_spurs, raw_noise, dc_block = _spur_filter(data, values, position, options)
    cleaned = without_spurs(values)
    spectrum = band.spectrum_of(data, cleaned)
    spectra = spectrum.of(cleaned)
    power = np.abs(spectra) ** 2 if data.has_phase else spectra
    mean_power = np.mean(power / np.maximum(power.mean(axis=1, keepdims=True), 1e-300), axis=0)
    used, notes = band.usable_band(spectrum.frequency, mean_power, options.band)
    frequency = spectrum.frequency[used]

    def divided(spectra: np.ndarray, log_gain: np.ndarray) -> np.ndarray:
        return spectra[:, used] * np.exp(-log_gain if data.has_phase else -2 * log_gain.real)

    log_gain = np.zeros(len(frequency), complex)
    if options.calibration is not None:
        log_gain = band.calibration_log_gain(options.calibration, frequency)
    common = CommonResponse(np.zeros(1), 0.0)
    if options.flatten and data.has_phase:
        pulse = None if data.device is None else _chip_pulse(data.device, frequency)
        common = common_response(divided(spectra, log_gain), position, pulse)
    elif options.flatten:
        shape = smooth_log_gain(divided(spectra, log_gain), position)
        common = CommonResponse(shape, 2 * np.ptp(shape) / NEPERS_PER_DB)
    log_gain = log_gain + common.log_gain

    period = (len(frequency) - 1) / np.ptp(frequency)
    receiver = band_receiver(options, len(frequency), period, not data.has_phase)
    is_cut = data.domain == "delay" and noise.is_cut(np.abs(values) ** 2)
    response = _response(spectrum.frequency, mean_power, used, log_gain).replace(dc_block=dc_block)
    report = {
        "band_ghz": frequency[[0, -1]],
        "common_shape_db": common.shape_db,
        "calibrated": options.calibration is not None,
        "group_delay_ns": common.group_delay * receiver.resolution,
        "echoes": [
            {"delay_ns": delay * receiver.resolution, "gain_db": 20 * np.log10(abs(gain))}
            for delay, gain in common.echoes
        ],
        "dc_block_ns": dc_block,
        "spurs_ghz": [] if raw_noise.spur_frequency is None else raw_noise.spur_frequency,
    }
    return FrontEnd(
        receiver,
        lambda records: divided(spectrum.of(without_spurs(unit_peak(records))), log_gain),
        blank_instrument(data).replace(response=response, noise=raw_noise, periodic=not is_cut),
        report,
        notes,
    )


def band_receiver(
    options: Conditioning, points: int, period: float, magnitude_only: bool
) -> Receiver:
    """Two taps to a resolution bin, since power has twice the bandwidth of its amplitude."""
    taps = 2 * points
    length = taps * (3 if magnitude_only else 6) // 8  # an autocorrelation is symmetric
    return blank_receiver(options, taps, period / taps)._replace(
        points=points, magnitude_only=magnitude_only, is_transformed=False, length=length
    )


def _chip_pulse(device: str, frequency: np.ndarray) -> np.ndarray:
    """The log gain of the chip's preset, at `frequency` [GHz from the carrier]."""
    response = Instrument.preset(device).response
    assert response is not None
    table = np.linspace(response.low, response.high, np.size(response.gain_db))
    return np.interp(frequency, table, NEPERS_PER_DB / 2 * response.gain_db + 1j * response.phase)


def _spur_filter(
    data: Measurements, values: np.ndarray, position: np.ndarray, options: Conditioning
) -> tuple[Callable[[np.ndarray], np.ndarray], Noise, float | None]:
    """What takes spurs and a DC block's tail out of records; their noise; and that block's time.

    In a sweep a spur is one bad point.
    """
    points = len(data.axis)
    if not data.has_phase or points < band.FEWEST_POINTS or not is_even(data.axis):
        return lambda records: records, Noise(), None
    step, is_sweep = np.ptp(data.axis) / (points - 1), data.domain == "frequency"
    window = cosine_window("hamming", (np.arange(points) + 0.5) / points)
    taps = fft.ifft(values * window) if is_sweep else values
    power = np.abs(taps) ** 2
    zone = noise.find_quiet_zone(blank_receiver(options, points, 1.0)._replace(align=True), power)
    found = noise.noise_spectrum(zone, taps)
    cycles = found.spur_cycles
    frequency = cycles / step
    if is_sweep:
        bins = np.round(cycles * points).astype(int) % points
        cycles, frequency = bins / points, data.axis[bins]
        found = found._replace(density_db=noise.WHITE.density_db)

    def without_spurs(records: np.ndarray) -> np.ndarray:
        if not len(cycles):
            return records
        if not is_sweep:
            return records - noise.fitted_spurs(zone, cycles, records)
        return (
            records - fft.fft(noise.fitted_spurs(zone, cycles, fft.ifft(records * window))) / window
        )

    raw_noise = noise_of(found, frequency, snr_db_of(power, zone.noise(power)))
    block = None
    if not is_sweep and np.iscomplexobj(values) and (options.flatten or options.dc_block):
        time = options.dc_block and options.dc_block / step
        block = find_dc_block(zone, without_spurs(values), len(np.unique(position)), time)
    if block is None:
        return without_spurs, raw_noise, None

    def without_tails(records: np.ndarray) -> np.ndarray:
        records = without_spurs(records)
        return records - block.tails(records)

    return without_tails, raw_noise, block.time * step


def _response(
    frequency: np.ndarray, mean_power: np.ndarray, used: slice, log_gain: np.ndarray
) -> Response:
    """`log_gain` in the band that is used, and the records' mean spectrum outside it."""
    inside_db = 2 * log_gain.real / NEPERS_PER_DB
    gain_db = 10 * np.log10(band.smoothed(mean_power, "nearest") + 1e-300)
    gain_db += np.mean(inside_db - gain_db[used])
    gain_db[used] = inside_db
    gain_db = np.maximum(gain_db, gain_db.max() + _DEEPEST_DB)
    if not (gain_db.any() or log_gain.any()):
        return Response(frequency[0], frequency[-1])
    table = np.linspace(frequency[0], frequency[-1], min(len(frequency), _MOST_TABLE_POINTS))
    phase = np.interp(table, frequency[used], log_gain.imag)
    return Response(frequency[0], frequency[-1], np.interp(table, frequency, gain_db), phase)
