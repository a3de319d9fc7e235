"""The usual first look at a campaign: noise floor, first path, delay spread, coherence."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from uwbjax.measured.grid import is_even
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp import detection, transforms
from uwbjax.measured.pdp.metrics import figures_of_merit, rice_factor
from uwbjax.measured.pdp.noise import noise_floor, noise_limit
from uwbjax.measured.pdp.power import power_delay
from uwbjax.measured.wording import Caution, counted
from uwbjax.numerics.stats.resampling import by_position

THRESHOLD_DB, WINDOW = 30.0, "hann"  # of a table's figures, and `inspect`'s by default
_LEAST_DEPTH_DB = 15.0  # with a shallower threshold, delay spreads come out far too small
_PADDING = 8


class Profiles(NamedTuple):
    """Power delay profiles, each turned so that its response does not straddle the end."""

    delay: np.ndarray  # [taps] in ns
    power: np.ndarray  # [records, taps]
    noise: np.ndarray  # [records] of a tap; 0 if unknown
    first: np.ndarray  # [records] the tap of the first path
    start: np.ndarray  # [records] the tap of the record as measured that is now the first
    is_detected: np.ndarray  # [records] whether any tap stands clear of the noise


@dataclass(frozen=True)
class Summary:
    """Figures of each record, and the campaign's mean delay profile.

    Attributes:
        figures: arrays [records] by name, which ends in the unit; NaN where one is undefined.
        excess_delay: [taps] in ns, from each record's first path.
        profile: [taps] the mean over positions of power, each record scaled to a peak of 1.
        notes: what limits the figures.
        profiles: each record's own.
    """

    figures: dict[str, np.ndarray]
    excess_delay: np.ndarray
    profile: np.ndarray
    notes: tuple[str, ...]
    profiles: Profiles


def has_delay_profile(data: Measurements) -> bool:
    """Whether `summarize` can work: a sweep needs phase, and enough points to tell delays."""
    return data.domain == "delay" or (data.has_phase and len(data.axis) >= 8)


def summarize(
    data: Measurements, threshold_db: float | None = THRESHOLD_DB, window: str = WINDOW
) -> Summary:
    """The figures, from taps within `threshold_db` of their peak and clear of the noise.

    With no `threshold_db` every tap counts, noise too.
    """
    delay, power = power_delay(data, window)
    power = power.copy() if power is data.values else power  # it is turned in place
    count, peak = len(delay), power.max(axis=1)
    noise = noise_floor(power)
    limit = noise_limit(noise, count, data.has_phase and np.isrealobj(data.values))
    level = np.zeros(len(power))
    if threshold_db is not None:
        level = np.fmax(peak * 10 ** (-threshold_db / 10), limit)
    blur = _window_correlation(data, window)
    start, first = np.zeros((2, len(power)), int)
    parts, false_starts = [], 0
    for rows in transforms.chunks(len(power), _PADDING * count):
        if is_even(delay):
            is_strong = power[rows] >= np.fmax(level[rows], peak[rows] / 1e3)[:, None]
            start[rows] = detection.starts(is_strong, data.domain == "frequency")
        power[rows] = transforms.taps_from(power[rows], start[rows], count)
        kept = np.where(power[rows] < level[rows, None], 0, power[rows])
        if threshold_db is not None:
            is_false = detection.false_starts(kept, limit[rows])
            kept[is_false] = 0
            false_starts += int(is_false.any(axis=1).sum())
        faintest = np.where(kept > 0, kept, kept.max(axis=1, keepdims=True)).min(axis=1)
        edge = detection.leading_edge(kept, faintest, count, periodic=False)
        first[rows] = detection.first_path(kept, edge)
        parts.append(_figures(delay, kept, first[rows], start[rows], blur))
    figures = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    is_detected = np.isfinite(figures["rms_delay_spread_ns"])
    profiles = Profiles(delay, power, np.nan_to_num(noise), first, start, is_detected)
    figures |= {
        "noise_floor_db": decibels(noise),
        "peak_to_noise_db": decibels(peak) - decibels(noise),
        "threshold_db": decibels(peak) - decibels(level),
        "rice_factor_db": decibels(np.where(is_detected, rice_factor(power, profiles.noise), 0)),
    }
    notes = _notes(figures, threshold_db, int(np.count_nonzero(start)), false_starts)
    return Summary(figures, *_mean_profile(profiles, data.position), notes, profiles)


def decibels(power: np.ndarray) -> np.ndarray:
    """10·log10 of `power`; NaN where it is zero."""
    return 10 * np.log10(np.where(power > 0, power, np.nan))


def known_by_position(values: np.ndarray, position: np.ndarray) -> np.ndarray:
    """The mean of each position's finite values, for the positions that have any."""
    is_known = np.isfinite(values)
    return by_position(values[is_known], position[is_known]) if is_known.any() else np.empty(0)


def _mean_profile(profiles: Profiles, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The delays from the first path that most positions cover, and the mean power there."""
    delay, power, first = profiles.delay, profiles.power, profiles.first
    count = len(delay)
    if count < 2 or not is_even(delay):
        return delay, transforms.unit_peak(power.mean(axis=0))
    weight = 1 / np.bincount(position)[position]
    total, coverage = np.zeros((2, 2 * count))
    for rows in transforms.chunks(*power.shape):
        taps = transforms.unit_peak(power[rows])
        place = (np.arange(count) - first[rows, None] + count).ravel()
        total += np.bincount(place, (weight[rows, None] * taps).ravel(), 2 * count)
        coverage += np.bincount(place, np.repeat(weight[rows], count), 2 * count)
    covered = coverage > weight.sum() / 2
    excess = (np.flatnonzero(covered) - count) * (delay[1] - delay[0])
    return excess, total[covered] / coverage[covered]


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
    correlation = np.abs(fft.rfft(transforms.unit_peak(power), size))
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
    taps = transforms.to_delay(data.axis, np.ones((1, len(data.axis)), complex), window)[1][0]
    power = fft.fftshift(np.abs(taps) ** 2)
    return np.abs(fft.rfft(power, _PADDING * len(power)))[: _PADDING * len(power) // 4]


def _notes(
    figures: dict[str, np.ndarray], threshold_db: float | None, turned: int, false_starts: int
) -> tuple[str, ...]:
    notes: list[str] = []
    if threshold_db is None:
        notes.append(
            Caution(
                "With no threshold, noise counts as echoes and widens the delay spread. Give "
                f"threshold_db={THRESHOLD_DB:g} for figures to quote."
            )
        )
    elif count := int(np.sum(figures["threshold_db"] < min(_LEAST_DEPTH_DB, threshold_db) - 1e-9)):
        shallow = counted(count, "record")
        lost = int(np.isnan(figures["rms_delay_spread_ns"]).sum())
        note = (
            f"In {shallow} the noise leaves less than {_LEAST_DEPTH_DB:g} dB under the peak, so "
            "their delay spreads come out too small."
        )
        if lost:
            note += f" In {lost:,} no tap stands clear of it."
        remedy = "Leave them out if they are many; inspect's records.csv gives each threshold_db."
        notes.append(Caution(f"{note} {remedy}"))
    if turned:
        notes.append(
            f"In {counted(turned, 'record')} the response runs over the end of the delay axis into "
            "its start; the two pieces were joined."
        )
    if false_starts:
        notes.append(
            f"In {counted(false_starts, 'record')}, faint taps that stand apart before the "
            "response were taken for noise or artefacts of the receiver, and do not count."
        )
    return tuple(notes)
