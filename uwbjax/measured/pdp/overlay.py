"""The records of one position on one delay axis."""

import numpy as np

_CLEARLY_CLOSER = 0.8  # times the distance on the records' own axis


def window_of(power: np.ndarray, first: np.ndarray, length: int, fill: float = 0.0) -> np.ndarray:
    """[records, length]: `power` from each record's tap `first` on, and `fill` outside it."""
    tap = first[:, None] + np.arange(length)
    taken = np.take_along_axis(power, np.clip(tap, 0, power.shape[1] - 1), axis=1)
    return np.where((tap >= 0) & (tap < power.shape[1]), taken, fill)


def overlay(
    power: np.ndarray, origin: np.ndarray, position: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Shift profiles that each begin at their own first path, so that a position's rays coincide.

    A network analyser's records share their axis, and a first path that fades would misplace
    them. A radio's records may each have their own clock. So a record goes back to where it was
    measured, unless it matches its position clearly better as it is.

    Args:
        power: [records, taps], in units of each record's floor.
        origin: [records] the tap, as measured, at which each profile begins.
        position: [records].

    Returns:
        The shifted profiles, and their new origins.
    """
    _, group, sizes = np.unique(position, return_inverse=True, return_counts=True)
    # The reference begins early, so that it has the first path, but not earliest, as noise may.
    reference = np.lexsort((origin, group))[np.cumsum(sizes) - sizes + sizes // 4][group]
    moved = np.flatnonzero(origin != origin[reference])
    back = window_of(power[moved], (origin[reference] - origin)[moved], power.shape[1])
    target = np.log1p(power[reference[moved]])
    as_aligned, as_measured = (
        np.sum((np.log1p(profiles) - target) ** 2, axis=1) for profiles in (power[moved], back)
    )
    is_synchronous = as_aligned > _CLEARLY_CLOSER * as_measured
    power, origin, moved = power.copy(), origin.copy(), moved[is_synchronous]
    power[moved], origin[moved] = back[is_synchronous], origin[reference[moved]]
    return power, origin
