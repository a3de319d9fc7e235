"""The slow tail that a receiver's DC block leaves after the channel, in complex taps.

It is a notch at the carrier, too narrow for a smooth response and too deep to divide by. Left in,
it passes for a diffuse tail of the room.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, stats

from uwbjax.measured.pdp.noise import QuietZone
from uwbjax.measured.pdp.transforms import taps_from

_TIMES = np.geomspace(20, 400, 27)  # [taps]
_BESIDE = np.array([-6, -5, -4, -3, 3, 4, 5, 6]) / 128  # [cycles a tap] where no notch is
_SPAN = 4  # of those times, on each side of the first guess, among which the best is sought
_CLEAR = 3  # times the energy found there, at the least
_FALSE_ALARM = 1e-4


class DCBlock(NamedTuple):
    zone: QuietZone
    time: float  # [taps] its time constant
    weight: np.ndarray  # [taps from the first path] one over the mean profile

    def tails(self, taps: np.ndarray) -> np.ndarray:
        """Each record's own, by weighted least squares."""
        first = self.zone.first_taps(np.abs(taps) ** 2)
        shape = np.exp(-np.arange(len(self.weight)) / self.time)
        gain = taps_from(taps, first, len(shape)) @ (self.weight * shape) / (self.weight @ shape**2)
        tails = np.pad(np.outer(gain, shape), ((0, 0), (0, taps.shape[1] - len(shape))))
        return taps_from(tails, -first, taps.shape[1])


def find_dc_block(
    zone: QuietZone, taps: np.ndarray, positions: int, time: float | None = None
) -> DCBlock | None:
    """If its `time` [taps] is given, or a decaying offset explains far more than a tone nearby."""
    aligned = taps_from(taps, zone.first_taps(np.abs(taps) ** 2), 3 * taps.shape[1] // 4)
    profile = ndimage.uniform_filter1d(np.mean(np.abs(aligned) ** 2, axis=0), 9)
    weight, delay = 1 / (profile + 1e-6 * profile.max()), np.arange(len(profile))
    if time is not None:
        return DCBlock(zone, time, weight)
    shapes = np.exp(-delay[:, None] / _TIMES)

    def explained(cycles: float) -> np.ndarray:
        sums = (aligned * weight * np.exp(-2j * np.pi * cycles * delay)) @ shapes
        return np.mean(np.abs(sums) ** 2, axis=0) / (weight @ shapes**2)

    at_carrier, beside = explained(0), np.mean([explained(x) for x in _BESIDE], axis=0)
    best = at_carrier.argmax()
    by_chance = stats.f.isf(_FALSE_ALARM, 2 * positions, len(_BESIDE) * positions)
    if at_carrier[best] < max(_CLEAR, by_chance) * beside[best] or best in (0, len(_TIMES) - 1):
        return None
    nearby = _TIMES[max(best - _SPAN, 0) : best + _SPAN + 1]
    blocks = [DCBlock(zone, float(time), weight) for time in nearby]
    return min(blocks, key=lambda block: _log_power(taps - block.tails(taps)))


def _log_power(taps: np.ndarray) -> float:
    """Of what is left. Unlike a sum of squares, it sees the gaps between each record's clusters."""
    power = ndimage.uniform_filter1d(np.abs(taps) ** 2, 15, axis=1)
    return float(np.log(power + np.median(power, axis=1, keepdims=True) + 1e-30).mean())
