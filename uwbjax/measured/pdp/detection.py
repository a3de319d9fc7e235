"""Which taps of a delay profile are the channel: its start and its first path."""

from typing import Any

import numpy as np

FIRST_PATH_DB = 20.0  # under the peak, down to which a tap may be the first path's
_DETECTION = 16  # a first path stands this far over the noise; noise alone does so once in 1e7
_SURE = 4.0  # times the noise limit; the spikes of a DW1000's noise reach twice it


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
    onset, end = (np.argmax(held >= part * held[:, -1:], axis=1) for part in (0.01, 0.95))
    length = (end - onset)[:, None]
    is_far = tap < onset[:, None] - np.maximum(3 * length, len(tap) // 16 + 16)
    sure = np.minimum(_SURE * np.nan_to_num(limit), power.max(axis=1))[:, None]
    first_sure = np.argmax((power > 0) & (power >= sure) & ~is_far, axis=1)[:, None]
    return (power > 0) & (is_far | (tap < first_sure - 4 - length // 8))


def leading_edge(power: Any, threshold: Any, reach: int, periodic: bool) -> Any:
    """The earliest tap at its record's `threshold`, up to `reach` taps before the strongest.

    It takes NumPy or JAX arrays, and answers in kind.
    """
    xp, taps = power.__array_namespace__(), power.shape[1]
    tap = xp.arange(taps)[None]
    is_peak = power == power.max(axis=1, keepdims=True)
    strongest = xp.where(is_peak, tap, 0).max(axis=1, keepdims=True)
    before = (strongest - tap) % taps if periodic else strongest - tap
    back = xp.where((power >= threshold[:, None]) & (before <= reach), before, 0).max(axis=1)
    return (strongest[:, 0] - back) % taps


def first_path_edge(power: Any, noise: Any, depth_db: float, reach: int, periodic: bool) -> Any:
    """The `leading_edge` of what is within `depth_db` of the peak and clear of the `noise`."""
    faintest = power.max(axis=1) * 10 ** (-depth_db / 10)
    threshold = power.__array_namespace__().maximum(faintest, _DETECTION * noise)
    return leading_edge(power, threshold, reach, periodic)


def first_path(power: np.ndarray, edge: np.ndarray | int) -> np.ndarray:
    """The tap of each record's first path: the first peak from its leading `edge` on."""
    following = np.pad(power[:, 1:], ((0, 0), (0, 1)))
    is_inside = np.arange(power.shape[1]) >= np.reshape(edge, (-1, 1))
    return np.argmax(is_inside & (power >= following), axis=1)
