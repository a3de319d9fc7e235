"""A campaign as aligned profiles, with its instrument and what a simulation must imitate of it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from uwbjax.errors import InputError
from uwbjax.measured.conditioning.equalization import band_receiver, equalizer
from uwbjax.measured.conditioning.front_end import FrontEnd, quantiles
from uwbjax.measured.conditioning.noise import find_quiet_zone
from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.conditioning.pulse import pulse_finder
from uwbjax.measured.conditioning.receiver import (
    LEAST_PEAK,
    AlignedPDPs,
    Receiver,
    align,
    power_taps,
)
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp.metrics import figures_of_merit
from uwbjax.measured.pdp.transforms import chunks
from uwbjax.model.instrument import Instrument, Noise

_SAMPLE_VALUES = 2**19  # the instrument is estimated from records that hold about so many
_MOST_BINS = 384  # resolution bins in a profile; a wider band is split, to bound the work
_FEWEST_BINS = 32
_LEAD = 6  # [resolution bins] before the first path of a simulated record
_LEADING_EDGE = 1.25  # [resolution bins] by which a windowed pulse's start precedes its path


class ConditionedData(NamedTuple):
    profiles: AlignedPDPs
    record: np.ndarray  # [profiles]: the number of each one's record
    position: np.ndarray  # [profiles]; the parts of a split band count as repeats
    origin: np.ndarray  # [profiles] the delay [ns] of each one's tap 0, on its record's axis
    instrument: Instrument  # as estimated; it gives records like the campaign's
    # What a simulation needs to give the same profiles. Their taps are no more than a profile
    # takes, and lack whatever conditioning has removed.
    equivalent: Instrument
    receiver: Receiver
    largest: float  # of all magnitudes; it is 1 to the `equivalent`
    spread: float  # [ns] the median RMS delay spread
    report: dict[str, Any]
    notes: list[str]


def condition(data: Measurements, options: Conditioning) -> ConditionedData:
    """Estimate the instrument, remove what can be removed of it, and align the profiles."""
    most = max(100, _SAMPLE_VALUES // len(data.axis))
    sample = np.unique(np.linspace(0, data.records - 1, min(data.records, most)).astype(int))
    has_pulse = data.domain == "delay" and not data.has_phase
    front = (pulse_finder if has_pulse else equalizer)(data, sample, options)
    receiver, notes, values = front.receiver, front.notes, front.equalize(data.values[sample])

    duration = _duration(receiver, _aligner(receiver, values, options)(values))
    parts = 1 if has_pulse else math.ceil(duration / receiver.resolution / _MOST_BINS)
    if parts > 1:
        period = receiver.taps * receiver.spacing
        receiver = band_receiver(options, receiver.points // parts, period, receiver.magnitude_only)
        notes.append(f"The band was split into {parts} parts, which count as repeats.")

    def split(values: np.ndarray) -> np.ndarray:
        return (
            values[:, : parts * receiver.points].reshape(-1, receiver.points)
            if parts > 1
            else values
        )

    receiver = receiver._replace(length=_length(receiver, duration))
    aligned = _aligner(receiver, split(values), options)
    batches = [
        aligned(split(front.equalize(data.values[rows])))
        for rows in chunks(data.records, len(data.axis))
    ]
    every = AlignedPDPs(
        *(np.concatenate(part, dtype=np.float32) for part in zip(*batches, strict=True))
    )
    is_detected = every.power.max(axis=1) > LEAST_PEAK
    if not is_detected.any():
        raise InputError(
            "No record stands 15 dB over its noise floor. Check the domain and the axis with "
            "`uwbjax inspect`; if the channel fills the whole window, give conditioning.snr_db."
        )
    if not is_detected.all():
        fraction = 1 - is_detected.mean()
        notes.append(f"Left out {fraction:.1%} of the records: no path is 15 dB over their noise.")
    profiles = AlignedPDPs(*(part[is_detected] for part in every))
    record = np.repeat(np.arange(data.records), parts)[is_detected]

    period = receiver.taps * receiver.spacing
    first_path = _first_paths(receiver, profiles, data, lead=period / 8)
    origin = _first_paths(receiver, profiles, data, lead=_LEAD * receiver.resolution)
    instrument = _completed(front, data, sample, _snr_db(receiver, every), first_path)
    short = _shortened(receiver)
    spread = typical_spread(receiver, profiles.power)
    report = front.report | {
        "resolution_ns": receiver.resolution,
        "window": receiver.window,
        "snr_db": float(np.median(_snr_db(receiver, profiles))),
        "dynamic_range_db": 10 * np.log10(np.median(profiles.power.max(axis=1))),
        "rms_delay_spread_ns": spread,
    }
    if first_path is not None:
        report["first_path_ns"] = np.quantile(first_path, [0.05, 0.5, 0.95]) + _leading_edge(
            receiver
        )
    largest = 1.0
    if has_pulse:
        largest = float(np.sqrt(data.values.max()))
    equivalent = _equivalent(instrument, short, _snr_db(short, every), largest)
    position = data.position[record]
    return ConditionedData(
        profiles,
        record,
        position,
        np.zeros(len(record)) if origin is None else origin,
        instrument,
        equivalent,
        short,
        largest,
        spread,
        report,
        notes,
    )


def typical_spread(receiver: Receiver, power: np.ndarray) -> float:
    """The median RMS delay spread [ns] of what stands over the floor."""
    delay = receiver.spacing * np.arange(power.shape[1])
    spreads = figures_of_merit(delay, np.where(power > 3, power, 0)).rms_delay_spread
    return float(np.nanmedian(spreads)) if np.isfinite(spreads).any() else 0.0


def _aligner(
    receiver: Receiver, sample: np.ndarray, options: Conditioning
) -> Callable[[np.ndarray], AlignedPDPs]:
    """From equalized records to their profiles, with the noise found as in the `sample`."""
    power = power_taps(receiver, sample)
    zone, factor = find_quiet_zone(receiver, power), 1.0
    found = align(receiver, power, zone.noise(power))
    if options.snr_db is not None:
        factor = 10 ** ((np.median(_snr_db(receiver, found)) - options.snr_db) / 10)
    elif receiver.window == "none":
        # Half a period from a path, its sidelobes are sin²/points² of its peak, and no noise.
        factor = max(0.05, 1 - 0.5 / (receiver.points * receiver.taps) / np.median(found.noise))

    def aligned(values: np.ndarray) -> AlignedPDPs:
        power = power_taps(receiver, values)
        return align(receiver, power, factor * zone.noise(power))

    return aligned


def _duration(receiver: Receiver, profiles: AlignedPDPs) -> float:
    """[ns] after which nine profiles in ten have sunk under their floor for good."""
    power = np.asarray(profiles.power)
    energy = np.cumsum(np.where(power > 4, 1, 0), axis=1)
    ends = np.argmax(energy >= 0.98 * energy[:, -1:], axis=1)
    return float(np.quantile(ends, 0.9) * receiver.spacing)


def _length(receiver: Receiver, duration: float) -> int:
    """The taps of a profile, in coarse steps, so that campaigns of one set-up share simulations."""
    needed = max(1.1 * duration / receiver.resolution, _FEWEST_BINS)
    octave = 2 ** math.floor(math.log2(needed))
    bins = next(octave * step // 2 for step in (2, 3, 4) if octave * step >= 2 * needed)
    taps = min(bins * receiver.resolution / receiver.spacing, receiver.length)
    return round(taps) // receiver.cell * receiver.cell


def _shortened(receiver: Receiver) -> Receiver:
    """The same pulse and taps, without the part of the period that holds only noise."""
    needs_period = receiver.magnitude_only or receiver.window == "none"  # for lags, or sidelobes
    taps = (2.25 if needs_period else 1.125) * receiver.length + 2 * _LEAD * receiver.cell
    taps = 2 * next_fast_len(math.ceil(taps / 2), real=True)
    points = round(receiver.points * taps / receiver.taps)
    return receiver._replace(points=points, taps=taps, periodic=False)


def _equivalent(
    instrument: Instrument, short: Receiver, snr_db: np.ndarray, largest: float
) -> Instrument:
    lead = np.array([_LEAD, _LEAD + 1]) * short.cell * short.spacing if short.align else 0.0
    if not short.is_transformed:
        frequency = np.arange(short.points) / (short.taps * short.spacing)
        form = "power" if short.magnitude_only else "complex"
        return Instrument(
            "frequency", frequency, form, noise=Noise(quantiles(snr_db)), first_path=lead
        )
    assert instrument.noise is not None
    # The same energy lies in fewer taps.
    level_db = instrument.level_db + 10 * np.log10(len(instrument.axis) / short.taps)
    return instrument.replace(
        axis=short.spacing * np.arange(short.taps),
        noise=instrument.noise.replace(snr_db=quantiles(snr_db)),
        first_path=lead,
        level_db=np.maximum(level_db - 20 * np.log10(largest), -100),
        periodic=True,
    )


def _completed(
    front: FrontEnd,
    data: Measurements,
    sample: np.ndarray,
    snr_db: np.ndarray,
    first_path: np.ndarray | None,
) -> Instrument:
    """The front end's instrument, with the records' levels and first paths."""
    instrument = front.instrument
    assert instrument.noise is not None
    noise = instrument.noise
    if data.domain == "frequency":
        noise = noise.replace(snr_db=quantiles(snr_db))
    magnitude = np.abs(data.values[sample]) if data.has_phase else np.sqrt(data.values[sample])
    peak = magnitude.max(axis=1)
    total_db = 20 * np.log10(peak) + 10 * np.log10(np.mean((magnitude.T / peak) ** 2, axis=0))
    level_db = quantiles(total_db) - 10 * np.log10(1 + 10 ** (-noise.snr_db / 10))
    flight: Any = 0.0
    if first_path is not None:
        flight = quantiles(first_path) + _leading_edge(front.receiver)
    return instrument.replace(noise=noise, level_db=level_db, first_path=flight)


def _leading_edge(receiver: Receiver) -> float:
    """[ns] from the first tap over the threshold to the path that caused it."""
    edges = {"chip": 0.0, "none": 1.0}  # a chip's pulse starts at its path
    return edges.get(receiver.window, _LEADING_EDGE) * receiver.resolution


def _first_paths(
    receiver: Receiver, profiles: AlignedPDPs, data: Measurements, lead: float
) -> np.ndarray | None:
    """[ns] on the records' own axis of delay, if they have one. They may precede it by `lead`."""
    if receiver.magnitude_only or not receiver.align:
        return None
    period, start = receiver.taps * receiver.spacing, 0.0
    if data.domain == "delay":
        start = data.axis[0]
    first = np.asarray(profiles.first_path, float) - (0 if receiver.is_transformed else start)
    return start + (first + lead) % period - lead


def _snr_db(receiver: Receiver, profiles: AlignedPDPs) -> np.ndarray:
    """[profiles], for records of the receiver's length."""
    return -10 * np.log10(np.maximum(profiles.noise, 1e-14) * receiver.noise_gain, dtype=float)
