"""What the network sees of the profile around a tap."""

import numpy as np
from scipy import ndimage

from uwbjax.fit.cluster_starts.positions import Positions

# [half resolution bins] The edges of the stretches on each side of a tap, which widen outwards.
_EDGES = np.array([1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 13, 16, 20, 27, 39, 57, 85, 128, 200])
_OFFSET = 0.15  # added to the power, in units of the floor, so that deep fades do not dominate
_FAINTEST = 0.7  # a tap's surroundings, in units of the floor, for a start to show there


def is_searched(power: np.ndarray, cell: int) -> np.ndarray:
    """[positions, taps]: where there is any signal. `cell` is the taps in a resolution bin."""
    return ndimage.uniform_filter1d(power, 4 * cell + 1, axis=1) > _FAINTEST


def tap_features(positions: Positions, row: np.ndarray, tap: np.ndarray, cell: int) -> np.ndarray:
    """[taps, features] of the given `tap` in each given `row` of the positions."""
    edges = np.unique(np.ceil(_EDGES * cell / 2).astype(int))
    margin, edges = edges[-1], np.concatenate([1 - edges[::-1], edges])
    # Means of the amplitude are steadier than those of the power or of its logarithm.
    amplitude = np.sqrt(np.pad(positions.power, ((0, 0), (margin + 1, margin))) + _OFFSET)
    running = np.cumsum(amplitude, axis=1).ravel()
    here = row * amplitude.shape[1] + margin + tap

    stretches = np.diff(running[here[:, None] + edges]) / np.diff(edges).astype(np.float32)
    local = (running[here + 4 * cell + 1] - running[here - 4 * cell]) / (8 * cell + 1)
    relative = stretches / local[:, None]
    looks = np.where(positions.fades, positions.points, 1)
    energy, peak = positions.power.sum(axis=1), positions.power.max(axis=1)
    whole = np.log([energy, peak, positions.points, looks]).T[row]
    own = np.column_stack([np.log(local), np.log(tap / cell + 1), tap])
    return np.hstack([relative, np.log(relative), own, whole], dtype=np.float32)
