"""The usual first look at a campaign: noise floor, first path, delay spread, coherence."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from uwbjax.measured import fourier
from uwbjax.measured.grid import is_even
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.merit import figures_of_merit
from uwbjax.measured.power import power_delay
from uwbjax.measured.wording import Caution, counted

_BLOCKS = 16
_FALSE_TAPS = 0.01  # the share of records in which noise alone may pass the threshold
_LEAST_DEPTH_DB = 15.0  # with a shallower threshold, delay spreads come out far too small
_PADDING = 8


@dataclass(frozen=True)
class Summary:
    """Figures of each record, and the campaign's mean delay profile.

    Attributes:
        figures: arrays [records] by name, which ends in the unit; NaN where one is undefined.
        excess_delay: [taps] in ns, from each record's first path.
        profile: [taps] the mean over positions of power, each record scaled to a peak of 1.
        notes: what limits the figures.
    """

    figures: dict[str, np.ndarray]
    excess_delay: np.ndarray
    profile: np.ndarray
    notes: tuple[str, ...]


def has_delay_profile(data: Measurements) -> bool:
    """Whether `summarize` can work: a sweep needs phase, and enough points to tell delays."""
    return data.domain == "delay" or (data.has_phase and len(data.axis) >= 8)


def summarize(data: Measurements, threshold_db: float | None, window: str) -> Summary:
    """The figures, from taps within `threshold_db` of their peak and clear of the noise.

    With no `threshold_db` every tap counts, noise too.
    """
    delay, power = power_delay(data, window)
    count, peak = len(delay), power.max(axis=1)
    noise = noise_floor(power)
    # Complex noise passes x times its mean with chance exp(-x); real noise about exp(-x/2).
    margin = np.log(count / _FALSE_TAPS) * (
        2 if data.has_phase and np.isrealobj(data.values) else 1
    )
    level = np.zeros(len(power))
    if threshold_db is not None:
        level = np.fmax(peak * 10 ** (-threshold_db / 10), margin * noise)
    weight = 1 / np.bincount(data.position)[data.position] / data.independent_records
    total, share = np.zeros((2, 2 * count))
    parts, turned, haunted = [], 0, 0
    for rows in fourier.chunks(len(power), _PADDING * count):
        start = (
            _start(power[rows] >= np.fmax(level, peak / 1e3)[rows, None], data)
            if is_even(delay)
            else np.zeros(len(power[rows]), int)
        )
        turned += int(np.count_nonzero(start))
        taps = np.take_along_axis(power[rows], (np.arange(count) + start[:, None]) % count, axis=1)
        kept = np.where(taps >= level[rows, None], taps, 0)
        if threshold_db is not None:
            is_ghost = _ghosts(kept)
            kept, haunted = kept * ~is_ghost, haunted + int(is_ghost.any(axis=1).sum())
        first = _first_path(kept)
        parts.append(_figures(delay, kept, first, start, _window_correlation(data, window)))
        place = np.arange(count) - first[:, None] + count
        weights = np.broadcast_to(weight[rows, None], taps.shape)
        total += np.bincount(place.ravel(), (weights * taps / peak[rows, None]).ravel(), 2 * count)
        share += np.bincount(place.ravel(), weights.ravel(), 2 * count)
    figures = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    figures |= {
        "noise_floor_db": decibels(noise),
        "peak_to_noise_db": decibels(peak) - decibels(noise),
        "threshold_db": decibels(peak) - decibels(level),
    }
    excess, profile = delay, power.mean(axis=0) / power.mean(axis=0).max()
    if is_even(delay) and count > 1:
        covered = share > 0.5
        excess = (np.arange(2 * count) - count)[covered] * (delay[1] - delay[0])
        profile = total[covered] / share[covered]
    return Summary(figures, excess, profile, _notes(figures, threshold_db, turned, haunted))


def noise_floor(power: np.ndarray) -> np.ndarray:
    """The mean power [records] of the quiet taps; NaN if the profiles never level off."""
    size = power.shape[1] // _BLOCKS
    if size < 4:
        return np.full(len(power), np.nan)
    blocks = power[:, : size * _BLOCKS].reshape(len(power), _BLOCKS, size).mean(axis=2)
    # Blocks of noise scatter by about 1/√size, and more where neighbouring taps are alike.
    is_quiet = blocks <= (1.2 + 5 / np.sqrt(size)) * np.sort(blocks, axis=1)[:, 1:2]
    floor = np.sum(blocks * is_quiet, axis=1) / is_quiet.sum(axis=1)
    is_level = np.median(is_quiet.sum(axis=1)) >= _BLOCKS / 4
    return np.where(is_level & (floor > 0), floor, np.nan)


def decibels(power: np.ndarray) -> np.ndarray:
    """10·log10 of `power`; NaN where it is zero."""
    return 10 * np.log10(np.where(power > 0, power, np.nan))


def by_position(values: np.ndarray, position: np.ndarray) -> np.ndarray:
    """The mean of each position's finite values, for the positions that have any."""
    is_known = np.isfinite(values)
    count = np.bincount(position[is_known])
    return np.bincount(position[is_known], values[is_known])[count > 0] / count[count > 0]


def _start(is_strong: np.ndarray, data: Measurements) -> np.ndarray:
    """The tap at which each record begins: 0, unless its response straddles the period's end."""
    count = is_strong.shape[1]
    place = np.arange(count)
    silence = place - np.maximum.accumulate(np.where(is_strong, place, -1), axis=1)
    at_the_end = silence[:, -1] + is_strong.argmax(axis=1)
    longest = silence.max(axis=1)
    if data.domain == "frequency":
        straddles = (at_the_end < count / 16) & (longest > count / 8)
    else:  # taps are periodic only if they came from a DFT, which spills a path at 0 over the end
        straddles = is_strong[:, [0, 1 % count, -2 % count, -1]].all(axis=1) & (
            longest > max(16, count / 4)
        )
    return np.where(straddles, silence.argmax(axis=1) - longest // 4, 0)


def _ghosts(power: np.ndarray) -> np.ndarray:
    """Taps with under 1 % of the energy that precede it by several times its whole length."""
    held = np.cumsum(power, axis=1)
    onset, end = (np.argmax(held >= share * held[:, -1:], axis=1) for share in (0.01, 0.95))
    earliest = onset - np.maximum(3 * (end - onset), power.shape[1] // 16 + 16)
    return (np.arange(power.shape[1]) < earliest[:, None]) & (power > 0)


def _first_path(power: np.ndarray) -> np.ndarray:
    """The tap of each record's first peak."""
    following = np.pad(power[:, 1:], ((0, 0), (0, 1)))
    return np.argmax((power > 0) & (power >= following), axis=1)


def _figures(
    delay: np.ndarray, power: np.ndarray, first: np.ndarray, start: np.ndarray, blur: np.ndarray
) -> dict[str, np.ndarray]:
    merit = figures_of_merit(delay, power, origin=delay[first])
    first_db = decibels(power[np.arange(len(power)), first])
    arrival = delay[(first + start) % len(delay)]
    figures = {
        "rms_delay_spread_ns": merit.rms_delay_spread,
        "mean_excess_delay_ns": merit.mean_excess_delay,
        "first_path_delay_ns": np.where(np.isnan(first_db), np.nan, arrival),
        "first_path_power_db": first_db,
        "first_path_to_peak_db": first_db - decibels(power.max(axis=1)),
        "np_10db": merit.np_10db,
        "np_85": merit.np_85,
    }
    return figures | _coherence(delay, power, blur)


def _coherence(delay: np.ndarray, power: np.ndarray, blur: np.ndarray) -> dict[str, np.ndarray]:
    """The separations at which the frequency correlation first falls to 0.9 and to 0.5."""
    names = {f"coherence_bandwidth_{round(100 * level)}_ghz": level for level in (0.9, 0.5)}
    if len(delay) < 2 or not is_even(delay):
        return {name: np.full(len(power), np.nan) for name in names}
    size = _PADDING * len(delay)
    correlation = np.abs(fft.rfft(fourier.unit_peak(power), size))
    correlation = correlation[:, : len(blur) or None] / (blur if len(blur) else 1)
    correlation /= np.where(correlation[:, :1] > 0, correlation[:, :1], np.nan)
    found, rows = {}, np.arange(len(power))
    for name, level in names.items():
        below = np.argmax(correlation <= level, axis=1)
        high, low = correlation[rows, below - 1], correlation[rows, below]
        crossing = below - (level - low) / np.where(below > 0, high - low, np.nan)
        found[name] = crossing / (size * (delay[1] - delay[0]))
    return found


def _window_correlation(data: Measurements, window: str) -> np.ndarray:
    """The frequency correlation that the window gives one path, over a quarter of the band."""
    if data.domain == "delay":
        return np.empty(0)
    taps = fourier.to_delay(data.axis, np.ones((1, len(data.axis)), complex), window)[1][0]
    power = fft.fftshift(np.abs(taps) ** 2)
    return np.abs(fft.rfft(power, _PADDING * len(power)))[: _PADDING * len(power) // 4]


def _notes(
    figures: dict[str, np.ndarray], threshold_db: float | None, turned: int, haunted: int
) -> tuple[str, ...]:
    notes: list[str] = []
    if threshold_db is None:
        notes.append(
            Caution("With no threshold, noise counts as echoes and widens the delay spread.")
        )
    elif count := int(np.sum(figures["threshold_db"] < min(_LEAST_DEPTH_DB, threshold_db) - 1e-9)):
        shallow = counted(count, "record")
        lost = int(np.isnan(figures["rms_delay_spread_ns"]).sum())
        note = (
            f"In {shallow} the noise leaves less than {_LEAST_DEPTH_DB:g} dB under the peak, so "
            "their delay spreads come out too small."
        )
        notes.append(Caution(note + f" In {lost:,} no tap stands clear of it." * bool(lost)))
    if turned:
        notes.append(
            f"In {counted(turned, 'record')} the response runs over the end of the delay axis into "
            "its start; the two pieces were joined."
        )
    if haunted:
        notes.append(
            f"In {counted(haunted, 'record')}, faint taps long before the response were taken for "
            "artefacts of the receiver, and do not count."
        )
    return tuple(notes)
