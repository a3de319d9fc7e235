"""How well each position's cluster starts are found, on campaigns from plain NumPy.

python -m benchmarks.cluster_starts score [positions]   F1 and calibration, beside two detectors
python -m benchmarks.cluster_starts false               starts in channels that have no clusters
python -m benchmarks.cluster_starts repeats             what repeats gain in high noise
python -m benchmarks.cluster_starts time                beside the fit's

A later cluster is visible if its mean power at its start is 6 dB over that of all earlier clusters
there, and within 25 dB of the strongest cluster's. A reported start is right if any true one lies
within 2 ns. Recall counts the visible clusters. Nothing within 3 ns of the first cluster counts.
"""

import itertools
import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import uwbjax as uwb
from benchmarks.plain_channels import (
    CLUSTERED,
    FIELD_BAND,
    UNCLUSTERED,
    Clustered,
    disturbed_campaign,
    faded,
    responses,
)
from uwbjax.fit.cluster_starts.find import ClusterStarts

CHANNELS = ("cm1", "cm3", "cm4", "set_a", "set_c")
TOLERANCE, BLIND = 2.0, 3.0  # [ns]
LIKELY = 0.5
SEED = 1501  # nothing was tuned on it
CACHE = "outputs/cache"  # of the fits, for a second run
TAPS = 2 * len(FIELD_BAND)
SPACING = 1 / (TAPS * (FIELD_BAND[1] - FIELD_BAND[0]))  # [ns]
FITTED, TUNED = 200, 300  # positions from which a channel is fitted, and a detector is tuned


class Truth(NamedTuple):
    """The clusters of one position, in the order of their delays."""

    start: np.ndarray  # [ns], with the time of flight
    power: np.ndarray  # each one's fraction of their energy
    is_visible: np.ndarray


def campaign(
    rng: np.random.Generator,
    law: Clustered,
    count: int,
    points: int = 1,
    repeats: int = 1,
    snr_db: float = 30.0,
) -> tuple[uwb.Measurements, list[Truth]]:
    """Under field conditions. A position's `points` share their rays and differ in phase."""
    values, truths = [], []
    for _ in range(count):
        delay, power, start, strength = law.with_clusters(rng)
        flight, gain = rng.uniform(0, 30), faded(rng, 1, 6.0)
        rays = delay + flight, gain * power
        values.append(responses(rng, lambda _, rays=rays: rays, points, FIELD_BAND))
        start, strength = np.sort(start) + flight, strength[np.argsort(start)]
        lag = start[:, None] - start
        earlier = np.where(lag > 0, np.exp(-np.abs(lag) / law.ray_decay), 0) @ strength
        is_visible = (strength > 10**0.6 * earlier) & (strength > 10**-2.5 * strength.max())
        truths.append(Truth(start, strength / strength.sum(), is_visible))
    clean = np.repeat(np.concatenate(values), repeats, axis=0)
    noise = np.median(np.mean(np.abs(clean) ** 2, axis=1)) * 10 ** (-snr_db / 10)
    noisy = clean + np.sqrt(noise / 2) * (rng.normal(size=(*clean.shape, 2)) @ [1, 1j])
    position = np.repeat(np.arange(count), points * repeats)
    return uwb.Measurements.from_frequency_response(FIELD_BAND, noisy, position=position), truths


def f1_score(reported: Sequence[np.ndarray], truths: Sequence[Truth]) -> float:
    """Of each position's `reported` delays [ns]."""
    is_right, is_recalled = [], []
    for delay, truth in zip(reported, truths, strict=True):
        delay = delay[np.abs(delay - truth.start[0]) > BLIND]
        is_near = np.abs(delay[:, None] - truth.start) <= TOLERANCE
        is_right += is_near.any(axis=1).tolist()
        counts = truth.is_visible & (truth.start > truth.start[0] + BLIND)
        is_recalled += is_near.any(axis=0)[counts].tolist()
    if not any(is_recalled):
        return 0.0
    return 2 / (1 / np.mean(is_right) + 1 / np.mean(is_recalled))


def likely_starts(found: ClusterStarts, count: int) -> list[np.ndarray]:
    is_likely = found.probability >= LIKELY
    return [found.delay[is_likely & (found.position == position)] for position in range(count)]


def judged(found: ClusterStarts, truths: Sequence[Truth]) -> np.ndarray:
    """[4, starts that count]: the probability, whether it is right, and the errors if it is.

    The delay's error is in stated standard deviations, and the power's in dB.
    """
    rows = []
    for index, position in enumerate(found.position):
        truth, delay = truths[position], found.delay[index]
        if found.cluster[index] > 0 and abs(delay - truth.start[0]) > BLIND:
            nearest = np.abs(truth.start - delay).argmin()
            error, ratio = delay - truth.start[nearest], found.power[index] / truth.power[nearest]
            errors = error / found.delay_std[index], 10 * np.log10(ratio)
            rows.append((found.probability[index], abs(error) <= TOLERANCE, *errors))
    return np.transpose(rows)


def print_calibration(starts: np.ndarray) -> None:
    probability, is_right, delay_error, power_error = starts
    for low in np.arange(5) / 5:
        if (inside := (probability > low) & (probability <= low + 0.2)).any():
            stated, true = probability[inside].mean(), is_right[inside].mean()
            print(f"  stated {stated:.2f}, true {true:.2f}, of {inside.sum()} starts")
    found = (is_right > 0) & (probability >= LIKELY)
    print(
        f"  of the found starts, {np.mean(np.abs(delay_error[found]) < 1.96):.0%} lie within 1.96 "
        f"delay_std; the power errs by {power_error[found].mean():.1f} ± "
        f"{power_error[found].std():.1f} dB"
    )


class Profiles(NamedTuple):
    """Of single records under a Hamming window, with two taps to a resolution bin."""

    power: np.ndarray  # [records, taps] with a peak of 1
    noise: np.ndarray  # [records, 1]

    @classmethod
    def of(cls, values: np.ndarray) -> "Profiles":
        power = np.abs(np.fft.ifft(values * np.hamming(len(FIELD_BAND)), TAPS)) ** 2
        power /= power.max(axis=1, keepdims=True)
        return cls(power, np.quantile(power, 0.25, axis=1, keepdims=True) / np.log(4 / 3))

    def peaks_of(self, score: np.ndarray, least: float, depth_db: float) -> list[np.ndarray]:
        """The delays at which `score` peaks over `least`, and the power is within `depth_db`."""
        score = np.where(self.power > np.maximum(10 * self.noise, 10 ** (-depth_db / 10)), score, 0)
        is_start = (score > least) & (score == ndimage.maximum_filter1d(score, 9, axis=1))
        return [SPACING * np.flatnonzero(row) for row in is_start]


def trailing_mean(values: np.ndarray, width: int) -> np.ndarray:
    return ndimage.uniform_filter1d(values, width, axis=1, mode="wrap", origin=(width - 1) // 2)


def picked_peaks(profiles: Profiles, width: int, jump_db: float, depth_db: float) -> list:
    """Peaks that jump over the mean power of the `width` taps before their pulse."""
    power = profiles.power
    before = np.roll(trailing_mean(power, width), 3, axis=1)
    is_peak = power == ndimage.maximum_filter1d(power, 3, axis=1)
    return profiles.peaks_of(is_peak * power / before, 10 ** (jump_db / 10), depth_db)


def kurtosis_peaks(profiles: Profiles, width: int, least: float, depth_db: float) -> list:
    """Taps that make the kurtosis of the `width` taps up to them peak."""
    second, fourth = (trailing_mean(profiles.power**order, width) for order in (1, 2))
    return profiles.peaks_of((profiles.power > second) * fourth / second**2, least, depth_db)


# Each with the rules among which it is tuned.
DETECTORS = {
    "peaks": (picked_peaks, [(4, 8, 14, 24), (5, 7, 9, 11, 13), (22, 26, 30)]),
    "kurtosis": (kurtosis_peaks, [(6, 9, 13, 20, 30), (2.2, 2.6, 3, 3.5, 4, 5), (22, 26, 30)]),
}


def tuned_scores(
    rng: np.random.Generator, law: Clustered, data: uwb.Measurements, truths: list[Truth]
) -> list[float]:
    """Each detector's F1 under the rule that is best on other records of the true channel."""
    other, known = campaign(rng, law, TUNED)
    tuning, profiles, scores = Profiles.of(other.values), Profiles.of(data.values), []
    for detect, choices in DETECTORS.values():
        tried = {x: f1_score(detect(tuning, *x), known) for x in itertools.product(*choices)}
        scores.append(f1_score(detect(profiles, *max(tried, key=tried.get)), truths))
    return scores


def score(count: int = 1000) -> None:
    """Each channel is fitted to `FITTED` single records, and found in `count` other positions."""
    titles = ["single", *DETECTORS, "prior", "9 points"]
    print(f"{'F1':8}", *(f"{title:>9}" for title in titles))
    rows, starts = [], {title: [] for title in ("single", "prior", "9 points")}
    for number, name in enumerate(CHANNELS):
        rng, law = np.random.default_rng([SEED, 0, number]), CLUSTERED[name]
        result = uwb.identify(campaign(rng, law, FITTED)[0], cache=CACHE)
        single, nearby = campaign(rng, law, count), campaign(rng, law, count // 2, points=9)
        row = dict(zip(DETECTORS, tuned_scores(rng, law, *single), strict=True))
        cases = (single, result), (single, None), (nearby, result)
        for title, ((data, truths), basis) in zip(starts, cases, strict=True):
            found = uwb.find_clusters(data, basis)
            row[title] = f1_score(likely_starts(found, len(truths)), truths)
            starts[title].append(judged(found, truths))
        rows.append([row[title] for title in titles])
        print(f"{name:8}", *(f"{value:9.3f}" for value in rows[-1]), flush=True)
    print(f"{'mean':8}", *(f"{value:9.3f}" for value in np.mean(rows, axis=0)))
    for title, parts in starts.items():
        print(title)
        print_calibration(np.hstack(parts))


def false(count: int = 200) -> None:
    for number, name in enumerate(("dense", "sparse")):
        rng = np.random.default_rng([SEED, 1, number])
        values = disturbed_campaign(rng, UNCLUSTERED[name], count, ("direct", "echo"))
        data = uwb.Measurements.from_frequency_response(FIELD_BAND, values, position="record")
        result = uwb.identify(data, cache=CACHE)
        for title, basis in ((f"the fit ({result.verdict})", result), ("the prior", None)):
            found = uwb.find_clusters(data, basis)
            later = np.sum((found.cluster > 0) & (found.probability >= LIKELY))
            print(f"{name} rays, under {title}: {later / count:.3f} starts a record", flush=True)


def repeats(count: int = 500) -> None:
    """Repeats of a static channel differ only in their noise, so they matter where that is high."""
    for number in (1, 8):
        rng = np.random.default_rng([SEED, 2])
        data, truths = campaign(rng, CLUSTERED["cm3"], count, repeats=number, snr_db=10)
        found = uwb.find_clusters(data, channel=uwb.preset("cm3"))
        f1 = f1_score(likely_starts(found, count), truths)
        print(f"CM3 at 10 dB, {number} a position: F1 {f1:.3f}")


def timing() -> None:
    """Processor time, which other work on the machine disturbs less than it does the clock."""

    def timed(title: str, function: Callable, *given: object) -> object:
        start = time.process_time()
        found = function(*given)
        print(f"{title:40} {time.process_time() - start:5.1f} s", flush=True)
        return found

    many = campaign(np.random.default_rng([SEED, 3]), CLUSTERED["cm3"], 10_000)[0]
    data = many.select(np.arange(1000))
    for state in ("first", "second"):
        result = timed(f"identify, 1000 records, {state} time", uwb.identify, data)
        timed(f"find_clusters, 1000 records, {state} time", uwb.find_clusters, data, result)
    timed("find_clusters, 10,000 records", uwb.find_clusters, many, result)


if __name__ == "__main__":
    commands = {"score": score, "false": false, "repeats": repeats, "time": timing}
    commands[sys.argv[1]](*map(int, sys.argv[2:]))
