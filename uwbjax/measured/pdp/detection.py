"""Which taps of a delay profile are the channel: its noise floor, its start and its first path."""

import numpy as np

_BLOCKS = 16
_FALSE_TAPS = 0.01  # the share of records in which Gaussian noise alone passes the noise limit
_SURE = 4.0  # times that limit; the spikes of a DW1000's noise reach twice it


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


def noise_limit(floor: np.ndarray, taps: int, is_real: bool) -> np.ndarray:
    """The power that noise of this mean seldom passes in any of so many taps."""
    # Complex noise passes x times its mean with chance exp(-x); real noise about exp(-x/2).
    return floor * np.log(taps / _FALSE_TAPS) * (2 if is_real else 1)


def starts(is_strong: np.ndarray, is_periodic: bool) -> np.ndarray:
    """The tap at which each record begins: 0, unless its response straddles the period's end."""
    count = is_strong.shape[1]
    place = np.arange(count)
    silence = place - np.maximum.accumulate(np.where(is_strong, place, -1), axis=1)
    longest = silence.max(axis=1)
    if is_periodic:
        at_the_end = silence[:, -1] + is_strong.argmax(axis=1)
        straddles = (at_the_end < count / 16) & (longest > count / 8)
    else:  # taps may yet have come from a DFT, which spills a path at 0 over the end
        spills = is_strong[:, [0, 1 % count, -2 % count, -1]].all(axis=1)
        straddles = spills & (longest > max(16, count / 4))
    return np.where(straddles, silence.argmax(axis=1) - longest // 4, 0)


def false_starts(power: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Which taps of `power` [records, taps] precede the response, and are not part of it.

    One such tap would move the first path, and so every excess delay. It is a spike of noise if it
    barely passes the noise `limit` [records] and stands apart. However strong, it is an artefact if
    it holds under 1 % of the energy and comes several times the response's length ahead of it.
    """
    tap = np.arange(power.shape[1])
    held = np.cumsum(power, axis=1)
    onset, end = (np.argmax(held >= share * held[:, -1:], axis=1) for share in (0.01, 0.95))
    length = (end - onset)[:, None]
    is_far = tap < onset[:, None] - np.maximum(3 * length, len(tap) // 16 + 16)
    sure = np.minimum(_SURE * np.nan_to_num(limit), power.max(axis=1))[:, None]
    first_sure = np.argmax((power > 0) & (power >= sure) & ~is_far, axis=1)[:, None]
    return (power > 0) & (is_far | (tap < first_sure - 4 - length // 8))


def first_paths(power: np.ndarray) -> np.ndarray:
    """The tap of each record's first peak."""
    following = np.pad(power[:, 1:], ((0, 0), (0, 1)))
    return np.argmax((power > 0) & (power >= following), axis=1)
