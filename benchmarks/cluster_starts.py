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
from benchmarks import conventional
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


Detector = Callable[[tuple], list[np.ndarray]]  # from a rule to each record's starts


def peak_picker(values: np.ndarray) -> Detector:
    """Peaks that jump over those just before them."""
    peaks = conventional.peaks_of(FIELD_BAND, values)

    def detect(rule: tuple) -> list[np.ndarray]:
        parts = (conventional.split(record, rule) for record in peaks)
        return [delay[starts] for (delay, _), starts in parts]

    return detect


def kurtosis_detector(values: np.ndarray) -> Detector:
    """A start is where the kurtosis of the taps in a window that ends there jumps."""
    taps = 2 * len(FIELD_BAND)
    power = np.abs(np.fft.ifft(values * np.hamming(len(FIELD_BAND)), taps)) ** 2
    power /= power.max(axis=1, keepdims=True)
    spacing = 1 / (taps * (FIELD_BAND[1] - FIELD_BAND[0]))
    noise = np.quantile(power, 0.25, axis=1, keepdims=True) / np.log(4 / 3)

    def detect(rule: tuple) -> list[np.ndarray]:
        width, least, depth_db = rule
        second, fourth = (
            ndimage.uniform_filter1d(x, width, axis=1, mode="wrap", origin=(width - 1) // 2)
            for x in (power, power**2)
        )
        kurtosis = fourth / second**2
        is_start = (kurtosis > least) & (power > np.maximum(10 * noise, 10 ** (-depth_db / 10)))
        is_start &= (kurtosis == ndimage.maximum_filter1d(kurtosis, 9, axis=1)) & (power > second)
        return [spacing * np.flatnonzero(row) for row in is_start]

    return detect


DETECTORS = {
    "peaks": (
        peak_picker,
        [
            conventional.Rule(*rule)
            for rule in itertools.product((22, 26, 30), (2, 4, 6, 8), (1, 2, 3, 5), (0, 5))
        ],
    ),
    "kurtosis": (
        kurtosis_detector,
        list(itertools.product((6, 9, 13, 20, 30), (2.2, 2.6, 3, 3.5, 4, 5), (22, 26, 30))),
    ),
}


def tuned_scores(
    rng: np.random.Generator, law: Clustered, data: uwb.Measurements, truths: list[Truth]
) -> list[float]:
    """Each detector's F1 under the rule that is best on other records of the true channel."""
    other, known = campaign(rng, law, TUNED)
    scores = []
    for detector, rules in DETECTORS.values():
        detect = detector(other.values)
        best = max(rules, key=lambda rule, detect=detect: f1_score(detect(rule), known))
        scores.append(f1_score(detector(data.values)(best), truths))
    return scores


def score(count: int = 1000) -> None:
    """Each channel is fitted to `FITTED` single records, and found in `count` other positions."""
    titles = ["single", *DETECTORS, "prior", "9 points"]
    print(f"{'F1':8}", *(f"{title:>9}" for title in titles))
    rows, starts = [], {title: [] for title in ("single", "prior", "9 points")}
    for number, name in enumerate(CHANNELS):
        rng, law = np.random.default_rng([15, number]), CLUSTERED[name]
        result = uwb.identify(campaign(rng, law, FITTED)[0])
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
        rng = np.random.default_rng([16, number])
        values = disturbed_campaign(rng, UNCLUSTERED[name], count, ("direct", "echo"))
        data = uwb.Measurements.from_frequency_response(FIELD_BAND, values, position="record")
        result = uwb.identify(data)
        for title, basis in ((f"the fit ({result.verdict})", result), ("the prior", None)):
            found = uwb.find_clusters(data, basis)
            later = np.sum((found.cluster > 0) & (found.probability >= LIKELY))
            print(f"{name} rays, under {title}: {later / count:.3f} starts a record", flush=True)


def repeats(count: int = 500) -> None:
    """Repeats of a static channel differ only in their noise, so they matter where that is high."""
    for number in (1, 8):
        rng = np.random.default_rng(18)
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

    many = campaign(np.random.default_rng(17), CLUSTERED["cm3"], 10_000)[0]
    data = many.select(np.arange(1000))
    for state in ("first", "second"):
        result = timed(f"identify, 1000 records, {state} time", uwb.identify, data)
        timed(f"find_clusters, 1000 records, {state} time", uwb.find_clusters, data, result)
    timed("find_clusters, 10,000 records", uwb.find_clusters, many, result)


if __name__ == "__main__":
    commands = {"score": score, "false": false, "repeats": repeats, "time": timing}
    commands[sys.argv[1]](*map(int, sys.argv[2:]))
