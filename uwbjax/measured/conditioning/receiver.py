"""The steps from a response to an aligned profile. Measured and simulated records share them."""

import math
from functools import cache, partial
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from uwbjax.measured.conditioning.options import WINDOWS

LEAST_PEAK = 10  # over the floor, for a record to show a channel
_REACH = {"hamming": 3.5, "hann": 4.0, "none": 5.0}  # resolutions; with no window, skirts remain
_OVER_NOISE = 3  # the floor of a profile, in units of its noise
_DETECTION = 16  # a first path stands this far over the noise; noise alone does so once in 1e7


class Receiver(NamedTuple):
    """A sweep of `points`, windowed and transformed to `taps` of `spacing` ns.

    With `magnitude_only`, |H|² is transformed instead of H. That gives the autocorrelation of the
    impulse response, which starts at 0 whatever the time of flight.
    """

    points: int
    taps: int
    spacing: float
    window: str
    magnitude_only: bool
    length: int  # taps kept, from the first path on
    dynamic_range_db: float
    first_path_db: float
    align: bool
    center: float  # [GHz] of the band, if real gains show there; else 0

    @property
    def resolution(self) -> float:
        """[ns]: one over the bandwidth."""
        return self.taps * self.spacing / self.points

    @property
    def cell(self) -> int:
        """The taps in one resolution."""
        return max(1, round(self.taps / self.points))

    @property
    def pulse_reach(self) -> float:
        """[ns]: taps this far apart share next to nothing of any one ray."""
        return max(_REACH[self.window] * self.resolution, 3.5 * self.spacing)

    @property
    def weights(self) -> np.ndarray:
        constant, place = WINDOWS[self.window], (np.arange(self.points) + 0.5) / self.points
        window = constant - (1 - constant) * np.cos(2 * np.pi * place)
        return window / window.sum()

    @property
    def noise_gain(self) -> float:
        """The power of white noise in H over that of H, for a `AlignedPDPs.noise` of 1."""
        return 0.5 / float(np.sum(self.weights**2)) if self.magnitude_only else self.taps


class AlignedPDPs(NamedTuple):
    """Aligned delay profiles."""

    power: Float[Array, "records length"]  # in units of each record's floor
    # Of a tap, over the sum of all taps, or over tap 0 if `magnitude_only`.
    noise: Float[Array, " records"]
    first_path: Float[Array, " records"]  # [ns], within one period


def transform(receiver: Receiver, values: Any, xp: ModuleType = jnp) -> Array:
    """The power [records, taps] of H, or of |H|² if `magnitude_only`."""
    weighted = values * receiver.weights
    # Points beyond the number of taps alias, as they do when a pulse is sampled coarsely.
    padded = xp.pad(weighted, ((0, 0), (0, -receiver.points % receiver.taps)))
    taps = xp.fft.ifft(padded.reshape(len(values), -1, receiver.taps).sum(axis=1), norm="forward")
    return taps.real**2 + taps.imag**2


def aligned(receiver: Receiver, power: Array, noise_factor: float = 1.0) -> AlignedPDPs:
    """Profiles from `power` [records, taps]; `noise_factor` corrects the noise that is found."""
    unit = _quietest_of_noise(receiver._replace(length=0))
    noise = noise_factor / unit * _quietest(power)
    if receiver.magnitude_only:
        signal, first = power[:, 0], jnp.full(len(power), 2 * receiver.cell)  # past the peak at 0
    else:
        total = power.sum(axis=1)
        signal = jnp.maximum(total - receiver.taps * noise, 1e-3 * total)
        first = (
            _first_path(receiver, power, noise) if receiver.align else jnp.zeros(len(power), int)
        )
    twice = jnp.concatenate([power, power], axis=1)
    kept = jax.vmap(partial(jax.lax.dynamic_slice_in_dim, slice_size=receiver.length))(twice, first)
    # Logarithms see the faintest ray, so all that lies under the floor must stop mattering.
    deepest = kept.max(axis=1) * 10 ** (-receiver.dynamic_range_db / 10)
    floor = jnp.maximum(deepest, _OVER_NOISE * noise) + 1e-30
    return AlignedPDPs(kept / floor[:, None], noise / (signal + 1e-30), first * receiver.spacing)


def _quietest(power: Array) -> Array:
    """The mean power [records] of the quietest quarter of the taps."""
    size = max(1, power.shape[1] // 16)
    blocks = power[:, : power.shape[1] // size * size].reshape(len(power), -1, size).mean(axis=2)
    count = blocks.shape[1]
    quarter = sum(blocks[:, (np.arange(count) + shift) % count] for shift in range(count // 4))
    return quarter.min(axis=1) / (count // 4)  # type: ignore[union-attr]


@cache
def _quietest_of_noise(receiver: Receiver) -> float:
    """What `_quietest` makes of unit noise: a minimum lies under the mean."""
    shape = (math.ceil(2**17 / receiver.points), receiver.points, 2)
    power = transform(receiver, np.random.default_rng(0).normal(size=shape) @ [1, 1j], np)
    return float(_quietest(power).mean() / power.mean())


def _first_path(receiver: Receiver, power: Array, noise: Array) -> Array:
    """The earliest tap over the threshold, looking back from the peak for half a profile."""
    peak = power.max(axis=1, keepdims=True)
    threshold = jnp.maximum(
        peak * 10 ** (-receiver.first_path_db / 10), _DETECTION * noise[:, None]
    )
    tap = jnp.arange(receiver.taps)
    strongest = jnp.where(power == peak, tap, 0).max(axis=1, keepdims=True)
    before = strongest - tap + jnp.where(tap > strongest, receiver.taps, 0)
    reach = min(receiver.length // 2, receiver.taps // 4)
    back = jnp.where((power >= threshold) & (before <= reach), before, 0).max(axis=1)
    return (strongest[:, 0] - back) % receiver.taps
