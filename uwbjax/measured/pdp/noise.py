"""The noise floor of power delay profiles, from the delays at which a campaign is quietest."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from uwbjax.measured.pdp.detection import FIRST_PATH_DB, first_path_edge
from uwbjax.measured.pdp.transforms import chunks, taps_from

_QUIET = 0.2  # [nepers] over the lowest mean level, up to which taps count as noise
_MOST_RECORDS = 1000  # from which `noise_floor` finds the quiet zone
_BLOCKS = 16
_FALSE_TAPS = 0.01  # the fraction of records in which Gaussian noise alone passes the noise limit

# From power [records, taps] and its noise [records] to the tap of each record's leading edge.
EdgeFinder = Callable[[np.ndarray, np.ndarray], np.ndarray]


class QuietZone(NamedTuple):
    """The taps, counted from each record's first path, that hold noise alone."""

    edge: EdgeFinder
    start: int
    size: int

    @classmethod
    def find(cls, power: np.ndarray, edge: EdgeFinder, cell: int) -> "QuietZone":
        """Where the mean log profile is lowest. `cell` is the taps in a resolution bin.

        Choosing the quietest taps of each record on its own would put its noise too low.
        """
        records, taps = power.shape
        aligned = taps_from(power, cls(edge, 0, taps).first_taps(power), taps)
        level = np.log(aligned + 1e-14 * power.max(axis=1, keepdims=True)).mean(axis=0)
        width = int(np.clip(2000 * cell / records, 3, taps // 4))  # to about 0.03 nepers
        level = ndimage.uniform_filter1d(level, width, mode="wrap")
        quiet = np.flatnonzero(level < level.min() + _QUIET)
        start = quiet[0] + (quiet[-1] - quiet[0]) // 3  # the channel lingers in the first part
        return cls(edge, int(start), int(quiet[-1] + 1 - start))

    def first_taps(self, power: np.ndarray) -> np.ndarray:
        """[records]: where it is counted from, with the quietest quarter taken for the noise."""
        quarter = ndimage.uniform_filter1d(power, max(1, power.shape[1] // 4), axis=1, mode="wrap")
        return self.edge(power, quarter.min(axis=1))

    def taps(self, power: np.ndarray) -> np.ndarray:
        """[records, size]: their numbers in each record of `power`."""
        first = self.first_taps(power)
        return (first[:, None] + self.start + np.arange(self.size)) % power.shape[1]

    def noise(self, power: np.ndarray) -> np.ndarray:
        """[records]: the mean power of a tap."""
        return np.take_along_axis(power, self.taps(power), axis=1).mean(axis=1)


def noise_floor(power: np.ndarray) -> np.ndarray:
    """The quiet zone's mean power [records]; NaN if the profiles never level off."""
    records, taps = power.shape
    unknown = np.full(records, np.nan)
    if taps < 4 * _BLOCKS:
        return unknown
    size = taps // _BLOCKS
    blocks = np.sort(power[:, : size * _BLOCKS].reshape(records, _BLOCKS, size).mean(axis=2))
    lowest = blocks[:, 1]  # the very lowest may be padding
    # Blocks of noise scatter by about 1/√size, and more where neighbouring taps are alike.
    scatter = 1.2 + 5 / size**0.5
    is_level = (lowest > 0) & (blocks[:, _BLOCKS // 4 - 1] <= scatter * lowest)
    if is_level.mean() < 0.5:
        return unknown

    def edge(power: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return first_path_edge(power, noise, FIRST_PATH_DB, taps // 4, periodic=True)

    sample = np.flatnonzero(is_level)[:: records // _MOST_RECORDS + 1]
    zone = QuietZone.find(power[sample].astype(float), edge, cell=1)
    noise = np.concatenate([zone.noise(power[rows]) for rows in chunks(records, taps)])
    # An odd record may have padding there, or a far longer channel than the others.
    return np.where(lowest > 0, np.clip(noise, lowest / scatter, 2 * scatter * lowest), np.nan)


def noise_limit(floor: np.ndarray, taps: int, is_real: bool) -> np.ndarray:
    """The power that noise of this mean seldom passes in any of so many taps."""
    # Complex noise passes x times its mean with probability exp(-x); real noise about exp(-x/2).
    return floor * np.log(taps / _FALSE_TAPS) * (2 if is_real else 1)
