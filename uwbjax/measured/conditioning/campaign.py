"""A campaign as aligned profiles, with the receiver that a simulation must imitate."""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.fft import next_fast_len

from uwbjax.errors import InputError
from uwbjax.measured.conditioning import pulse
from uwbjax.measured.conditioning.band import FEWEST_POINTS, band_of
from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.conditioning.receiver import (
    LEAST_PEAK,
    AlignedPDPs,
    Receiver,
    aligned,
    transform,
)
from uwbjax.measured.grid import is_even
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp import transforms
from uwbjax.measured.pdp.metrics import figures_of_merit
from uwbjax.numerics.runtime.padding import in_batches

_SPAN = 16  # of a profile, in delay scales
_MOST_CELLS = 64  # resolutions in a delay scale; a wider band is split, to bound the work


class ConditionedData(NamedTuple):
    profiles: AlignedPDPs
    position: np.ndarray  # [records]; the parts of a split band count as repeats
    receiver: Receiver  # with a period no longer than simulation needs
    scale: float  # [ns] the typical delay spread, rounded to a power of two
    spread: float  # [ns] the same, not rounded
    report: dict[str, Any]
    notes: list[str]


def condition(
    data: Measurements, options: Conditioning, real_gains: bool = False
) -> ConditionedData:
    """Find the band, the noise and the first paths. `real_gains` is what is known of the phase."""
    if data.domain == "delay" and not data.has_phase:
        receiver, values, report, notes = _from_power_taps(data, options)
    else:
        receiver, values, report, notes = _from_spectra(data, options, real_gains)
    position = data.position
    spread = typical_spread(receiver, _profiles(receiver, values, options, data))
    scale = 2.0 ** round(math.log2(max(spread, receiver.resolution)))

    parts = math.ceil(scale / receiver.resolution / _MOST_CELLS - 0.05)
    if parts > 1 and not _is_transformed(data):
        points = receiver.points // parts
        values = values[:, : parts * points].reshape(-1, points)
        position = np.repeat(position, parts)
        receiver = _sized(receiver._replace(center=0.0), points, receiver.taps * receiver.spacing)
        notes.append(f"The band was split into {parts} parts, which count as repeats.")
    cells = min(_SPAN * scale / receiver.spacing, receiver.length) // receiver.cell
    receiver = receiver._replace(length=int(cells) * receiver.cell)
    profiles = _profiles(receiver, values, options, data)

    is_detected = profiles.power.max(axis=1) > LEAST_PEAK
    if not is_detected.any():
        raise InputError(
            "No record stands 15 dB over its noise floor. Check the domain and the axis with "
            "`uwbjax inspect`; if the channel fills the whole window, give conditioning.snr_db."
        )
    if not is_detected.all():
        share = 1 - is_detected.mean()
        notes.append(f"Left out {share:.1%} of the records: no path is 15 dB over their noise.")
    profiles = AlignedPDPs(*(part[is_detected] for part in profiles))
    report |= _findings(receiver, profiles, data)
    return ConditionedData(
        profiles, position[is_detected], _shortened(receiver), scale, spread, report, notes
    )


def own_noise(receiver: Receiver, profiles: AlignedPDPs) -> np.ndarray:
    """[records]: `AlignedPDPs.noise`, less what an unwindowed pulse's sidelobes add to it."""
    noise = np.maximum(profiles.noise, 1e-14)
    if receiver.window != "none":
        return noise
    # Half a period from a path, its skirt is sin²/points² of its peak, and sin² averages a half.
    skirts = 0.5 / (receiver.points * receiver.taps)
    return noise * max(0.05, 1 - skirts / np.median(noise))


def typical_spread(receiver: Receiver, profiles: AlignedPDPs) -> float:
    """The median RMS delay spread [ns] of what stands over the floor."""
    power = np.asarray(profiles.power)
    delay = receiver.spacing * np.arange(receiver.length)
    spreads = figures_of_merit(delay, np.where(power > 3, power, 0)).rms_delay_spread
    return float(np.nanmedian(spreads)) if np.isfinite(spreads).any() else 0.0


def _from_spectra(
    data: Measurements, options: Conditioning, real_gains: bool
) -> tuple[Receiver, np.ndarray, dict[str, Any], list[str]]:
    if options.window is not None or options.bandwidth is not None:
        raise InputError("window and bandwidth are only for power against delay, with no phase.")
    frequency, values, shape_db, notes = band_of(data, options)
    center, width = (frequency[0] + frequency[-1]) / 2, np.ptp(frequency)
    is_real = real_gains or (data.domain == "delay" and not np.iscomplexobj(data.values))
    receiver = _blank(options)._replace(
        magnitude_only=not data.has_phase,
        center=_rounded(center) if is_real and 0 <= frequency[0] < width / 4 else 0.0,
    )
    receiver = _sized(receiver, len(frequency), (len(frequency) - 1) / width)
    report = {"band_ghz": frequency[[0, -1]], "common_shape_db": shape_db}
    return receiver, values, report | {"calibrated": options.calibration is not None}, notes


def _from_power_taps(
    data: Measurements, options: Conditioning
) -> tuple[Receiver, np.ndarray, dict[str, Any], list[str]]:
    if options.band is not None or options.calibration is not None:
        raise InputError("Power against delay takes no band and no calibration.")
    taps = len(data.axis)
    if taps < FEWEST_POINTS or not is_even(data.axis):
        raise InputError(f"Identification needs {FEWEST_POINTS} or more evenly spaced taps.")
    spacing, power = _rounded(np.ptp(data.axis) / (taps - 1)), transforms.unit_peak(data.values)
    if not options.align:
        power = np.roll(power, round(data.axis[0] / spacing), axis=1)
    receiver = _blank(options)._replace(
        points=taps, taps=taps, spacing=spacing, length=3 * taps // 4
    )
    some = power[:: len(power) // 256 + 1]
    rough = _profiles(receiver._replace(align=True), some, options, data)
    first = np.round(rough.first_path / spacing).astype(int)
    window = options.window or pulse.guess_window(some, first, rough.noise * some.sum(axis=1))
    bandwidth = options.bandwidth or pulse.guess_bandwidth(some, window) / spacing
    notes = []
    if options.window is None or options.bandwidth is None:
        notes.append(
            f"The taps have no phase, so the pulse was guessed: {bandwidth:.3g} GHz under the "
            f"window {window!r}. If known, give conditioning.bandwidth and conditioning.window."
        )
    receiver = receiver._replace(points=max(8, round(bandwidth * spacing * taps)), window=window)
    return receiver, power, {"bandwidth_ghz": bandwidth}, notes


def _blank(options: Conditioning) -> Receiver:
    depths = float(options.dynamic_range_db), float(options.first_path_db)
    return Receiver(0, 0, 0.0, "hamming", False, 0, *depths, options.align, 0.0)


def _sized(receiver: Receiver, points: int, period: float) -> Receiver:
    """Two taps or so to a resolution, since power has twice the bandwidth of its amplitude."""
    taps = next_fast_len(2 * points, real=True)
    length = taps * (3 if receiver.magnitude_only else 6) // 8  # an autocorrelation is symmetric
    return receiver._replace(
        points=points, taps=taps, spacing=_rounded(period / taps), length=length
    )


def _shortened(receiver: Receiver) -> Receiver:
    """The same pulse and taps, without the part of the period that holds only noise."""
    taps = next_fast_len(
        max(256, (3 if receiver.magnitude_only else 2) * receiver.length), real=True
    )
    if taps >= receiver.taps or receiver.window == "none":  # whose skirts fill the period
        return receiver
    return receiver._replace(points=round(receiver.points * taps / receiver.taps), taps=taps)


def _is_transformed(data: Measurements) -> bool:
    return data.domain == "delay" and not data.has_phase


def _profiles(
    receiver: Receiver, values: np.ndarray, options: Conditioning, data: Measurements
) -> AlignedPDPs:
    size = max(1, min(256, 2**20 // receiver.taps))

    def run(factor: float) -> AlignedPDPs:
        is_transformed = _is_transformed(data)
        return in_batches(lambda rows: _batch(receiver, rows, factor, is_transformed), values, size)

    profiles = run(1.0)
    if options.snr_db is None:
        return profiles
    return run(10 ** ((_snr_db(receiver, profiles) - options.snr_db) / 10))


@partial(jax.jit, static_argnames=("receiver", "is_transformed"))
def _batch(
    receiver: Receiver, values: Any, noise_factor: float, is_transformed: bool
) -> AlignedPDPs:
    power = values if is_transformed else transform(receiver, values)
    return aligned(receiver, power, noise_factor)


def _snr_db(receiver: Receiver, profiles: AlignedPDPs) -> float:
    return -10 * math.log10(np.median(own_noise(receiver, profiles)) * receiver.noise_gain)


def _findings(receiver: Receiver, profiles: AlignedPDPs, data: Measurements) -> dict[str, Any]:
    found = {
        "resolution_ns": receiver.resolution,
        "window": receiver.window,
        "snr_db": _snr_db(receiver, profiles),
        "dynamic_range_db": 10 * np.log10(np.median(profiles.power.max(axis=1))),
        "rms_delay_spread_ns": typical_spread(receiver, profiles),
    }
    if receiver.magnitude_only or not receiver.align:
        return found
    period = receiver.taps * receiver.spacing
    first = (profiles.first_path + period / 8) % period - period / 8  # an edge may precede 0
    if _is_transformed(data):
        first = first + data.axis[0]
    return found | {"first_path_ns": np.quantile(first, [0.05, 0.5, 0.95])}


def _rounded(value: float) -> float:
    """To six digits, so that campaigns of one set-up get equal receivers."""
    return float(f"{value:.6g}")
