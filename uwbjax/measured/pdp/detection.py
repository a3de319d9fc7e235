"""Which taps of a delay profile are the channel: its noise floor, its start and its first path.

A function that takes `xp` works on NumPy arrays, and with `jax.numpy` under `jit`.
"""

from types import ModuleType
from typing import Any

import numpy as np

_BLOCKS = 16
_FALSE_TAPS = 0.01  # the fraction of records in which Gaussian noise alone passes the noise limit
_SURE = 4.0  # times that limit; the spikes of a DW1000's noise reach twice it


def quiet_level(power: Any, xp: ModuleType = np) -> tuple[Any, Any]:
    """The mean power [records] of the quiet sixteenths of each profile, and how many there are."""
    size = power.shape[1] // _BLOCKS
    blocks = power[:, : size * _BLOCKS].reshape(len(power), _BLOCKS, size).mean(axis=2)
    # The second quietest, since one block may be padding. A sort would be slow under jit.
    is_quietest = xp.arange(_BLOCKS) == blocks.argmin(axis=1, keepdims=True)
    second = xp.where(is_quietest, xp.inf, blocks).min(axis=1, keepdims=True)
    # Blocks of noise scatter by about 1/√size, and more where neighbouring taps are alike.
    is_quiet = blocks <= (1.2 + 5 / size**0.5) * second
    count = is_quiet.sum(axis=1)
    return xp.where(is_quiet, blocks, 0).sum(axis=1) / count, count


def noise_floor(power: np.ndarray) -> np.ndarray:
    """The mean power [records] of the quiet taps; NaN if the profiles never level off."""
    if power.shape[1] < 4 * _BLOCKS:
        return np.full(len(power), np.nan)
    floor, quiet_blocks = quiet_level(power)
    is_level = np.median(quiet_blocks) >= _BLOCKS / 4
    return np.where(is_level & (floor > 0), floor, np.nan)


def noise_limit(floor: np.ndarray, taps: int, is_real: bool) -> np.ndarray:
    """The power that noise of this mean seldom passes in any of so many taps."""
    # Complex noise passes x times its mean with probability exp(-x); real noise about exp(-x/2).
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
    onset, end = (np.argmax(held >= part * held[:, -1:], axis=1) for part in (0.01, 0.95))
    length = (end - onset)[:, None]
    is_far = tap < onset[:, None] - np.maximum(3 * length, len(tap) // 16 + 16)
    sure = np.minimum(_SURE * np.nan_to_num(limit), power.max(axis=1))[:, None]
    first_sure = np.argmax((power > 0) & (power >= sure) & ~is_far, axis=1)[:, None]
    return (power > 0) & (is_far | (tap < first_sure - 4 - length // 8))


def leading_edge(power: Any, threshold: Any, reach: Any, xp: ModuleType = np) -> Any:
    """The earliest tap over `threshold` [records], up to `reach` taps before the strongest.

    The profiles count as periodic. `reach` is one number, or [records, 1].
    """
    tap, count = xp.arange(power.shape[1]), power.shape[1]
    is_peak = power == power.max(axis=1, keepdims=True)
    strongest = xp.where(is_peak, tap, count).min(axis=1, keepdims=True)
    before = strongest - tap + xp.where(tap > strongest, count, 0)
    back = xp.where((power > threshold[:, None]) & (before <= reach), before, 0).max(axis=1)
    return (strongest[:, 0] - back) % count


def first_path(power: np.ndarray, edge: np.ndarray | int) -> np.ndarray:
    """The tap of each record's first path: the first peak from its leading `edge` on."""
    following = np.pad(power[:, 1:], ((0, 0), (0, 1)))
    is_inside = np.arange(power.shape[1]) >= np.reshape(edge, (-1, 1))
    return np.argmax(is_inside & (power >= following), axis=1)
