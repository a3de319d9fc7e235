"""The steps from a record to an aligned power delay profile, for measured and simulated ones alike.

Each function takes NumPy or JAX arrays, and answers in kind.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from uwbjax.measured.pdp.detection import first_path_edge
from uwbjax.measured.pdp.transforms import cosine_window, taps_from

LEAST_PEAK = 10  # over the floor, for a record to show a channel
# [resolution bins] With no window, sidelobes remain beyond it. A chip's pulse rings as far.
_REACH = {"hamming": 3.5, "hann": 4.0, "none": 5.0, "chip": 3.5}
_OVER_NOISE = 3  # the floor of a profile, in units of its noise


class Receiver(NamedTuple):
    """A band of `points`, windowed and transformed to `taps` of `spacing` ns.

    With `magnitude_only`, |H|² is transformed instead of H. That gives the autocorrelation of the
    impulse response, which starts at 0 whatever the time of flight.
    """

    points: int
    taps: int
    spacing: float
    window: str
    magnitude_only: bool
    is_transformed: bool  # whether the records are power taps already
    length: int  # taps kept, from the first path on
    dynamic_range_db: float
    first_path_db: float
    align: bool
    periodic: bool = True  # whether the search for the first path may wrap round

    @property
    def resolution(self) -> float:
        """[ns]: one over the bandwidth."""
        return self.taps * self.spacing / self.points

    @property
    def cell(self) -> int:
        """The taps in one resolution bin."""
        return max(1, round(self.taps / self.points))

    @property
    def pulse_reach(self) -> float:
        """[ns]: taps this far apart share next to nothing of any one ray."""
        return max(_REACH[self.window] * self.resolution, 3.5 * self.spacing)

    @property
    def weights(self) -> np.ndarray:
        """The window, which sums to 1."""
        window = cosine_window(self.window, (np.arange(self.points) + 0.5) / self.points)
        return window / window.sum()

    @property
    def noise_gain(self) -> float:
        """A record's noise energy over its signal energy, for an `AlignedPDPs.noise` of 1."""
        return 0.5 / float(np.sum(self.weights**2)) if self.magnitude_only else self.taps


class AlignedPDPs(NamedTuple):
    """Power delay profiles, each from its first path on."""

    power: Float[np.ndarray, "records length"]  # in units of each record's floor
    # Of a tap, over the sum of all taps, or over tap 0 if `magnitude_only`.
    noise: Float[np.ndarray, " records"]
    first_path: Float[np.ndarray, " records"]  # [ns], within one period


def power_taps(receiver: Receiver, values: Any) -> Any:
    """The power [records, taps] of H, or of |H|² if `magnitude_only`."""
    if receiver.is_transformed:
        return values
    xp = values.__array_namespace__()
    weighted = values * receiver.weights[None].astype(values.dtype)
    taps = xp.fft.ifft(weighted, n=receiver.taps, norm="forward")
    return taps.real**2 + taps.imag**2


def align(receiver: Receiver, power: Any, noise: Any) -> AlignedPDPs:
    """Profiles from `power` [records, taps], whose taps have the mean `noise` [records]."""
    xp = power.__array_namespace__()
    if receiver.magnitude_only:
        signal = power[:, 0]
    else:
        total = power.sum(axis=1)
        signal = xp.maximum(total - receiver.taps * noise, 1e-3 * total)
    first = first_taps(receiver, power, noise)
    kept = taps_from(power, first, receiver.length)
    # Logarithms see the faintest ray, so all that lies under the floor must stop mattering.
    deepest = kept.max(axis=1) * 10 ** (-receiver.dynamic_range_db / 10)
    floor = xp.maximum(deepest, _OVER_NOISE * noise) + 1e-30
    delay = first.astype(power.dtype) * receiver.spacing
    return AlignedPDPs(kept / floor[:, None], noise / (signal + 1e-30), delay)


def first_taps(receiver: Receiver, power: Any, noise: Any) -> Any:
    """The earliest tap over the threshold, looking back from the peak for half a profile."""
    xp = power.__array_namespace__()
    if receiver.magnitude_only:  # past the peak at lag 0
        return xp.full(len(power), 2 * receiver.cell)
    if not receiver.align:
        return xp.zeros(len(power), dtype=int)
    reach = receiver.length // 2
    if receiver.periodic:
        reach = min(reach, receiver.taps // 4)
    return first_path_edge(power, noise, receiver.first_path_db, reach, receiver.periodic)
