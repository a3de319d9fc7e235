"""The usual way: pick peaks, split clusters at jumps in power, and regress."""

import itertools
from typing import NamedTuple

import numpy as np

Peaks = tuple[np.ndarray, np.ndarray]  # delay [ns], and power [dB] under the strongest


class Rule(NamedTuple):
    depth_db: float  # peaks further under the strongest are left out
    jump_db: float  # a peak this far over the strongest of the last few starts a cluster
    memory: int  # how many those are
    shortest: float  # [ns] between the starts of clusters


RULES = [
    Rule(*rule) for rule in itertools.product((20, 28, 35), (1, 3, 5, 8), (1, 2, 4), (0, 5, 10))
]


def peaks_of(frequency: np.ndarray, responses: np.ndarray) -> list[Peaks]:
    """Each record's local maxima that stand 10 dB over its noise."""
    taps = 4 * len(frequency)
    power = np.abs(np.fft.ifft(responses * np.hamming(len(frequency)), taps)) ** 2
    spacing, found = 1 / (taps * (frequency[1] - frequency[0])), []
    for record in np.roll(power, taps // 50, axis=1):
        is_peak = (record > np.roll(record, 1)) & (record >= np.roll(record, -1))
        is_peak &= record >= min(record.max(), 10 * np.quantile(record, 0.25) / np.log(4 / 3))
        found.append(
            (spacing * np.flatnonzero(is_peak), 10 * np.log10(record[is_peak] / record.max()))
        )
    return found


def estimate(campaign: list[Peaks], rule: Rule) -> tuple[float, float]:
    """Λ [1/ns] from the gaps between clusters, and γ [ns] from the slope within them."""
    gaps, time, slope, spread = 0, 0.0, 0.0, 0.0
    for all_delays, all_levels in campaign:
        kept = all_levels > -rule.depth_db
        delay, level = all_delays[kept], all_levels[kept]
        starts = [0]
        for i in range(1, len(delay)):
            jumps = level[i] > max(level[max(0, i - rule.memory) : i]) + rule.jump_db
            if jumps and delay[i] - delay[starts[-1]] >= rule.shortest:
                starts.append(i)
        gaps, time = gaps + len(starts) - 1, time + delay[-1] - delay[0]
        for lag, power in zip(
            np.split(delay, starts[1:]), np.split(level, starts[1:]), strict=True
        ):
            slope += (lag - lag.mean()) @ power
            spread += np.sum((lag - lag.mean()) ** 2)
    return gaps / time, -10 / np.log(10) * spread / slope


def tuned(campaigns: list[list[Peaks]], truths: list[tuple[float, float]]) -> Rule:
    """The rule with the least mean relative error in Λ and γ on campaigns of known truth."""

    def error(rule: Rule) -> float:
        found = np.array([estimate(campaign, rule) for campaign in campaigns])
        return float(np.mean(np.abs(found / truths - 1)))

    return min(RULES, key=error)
