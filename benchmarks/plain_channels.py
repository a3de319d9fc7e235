"""Campaigns from plain NumPy. It shares no code with the product, and cuts rays deeper."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import finufft
import numpy as np

DEPTH = 15.0  # decay times, or 65 dB; the product's default is 11.8
FIELD_BAND = np.linspace(3.5, 4.5, 501)  # [GHz]
NEPERS_PER_DB = np.log(10) / 10
DISTURBANCES = ("direct", "stretch", "tail", "echo", "dispersion")

# Draws the delays [ns] and the powers of one realization's rays.
Law = Callable[[np.random.Generator], tuple[np.ndarray, np.ndarray]]


class Clustered(NamedTuple):
    """Saleh-Valenzuela; Nakagami rays of shape `ray_m`, unless `ray_db` is given."""

    cluster_rate: float
    ray_rate: float
    cluster_decay: float
    ray_decay: float
    los: bool = True
    cluster_db: float = 0.0
    ray_db: float | None = None
    ray_m: float = 1.0

    def __call__(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return self.with_clusters(rng)[:2]

    def with_clusters(self, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """The rays' delays and powers; the clusters' starts, and their mean powers there."""
        longest = DEPTH * self.cluster_decay
        later = rng.uniform(0, longest, rng.poisson(self.cluster_rate * longest))
        starts = np.append(0.0, later)
        spans = self.ray_decay * (DEPTH - starts / self.cluster_decay)
        if not self.los:
            starts += rng.exponential(1 / self.cluster_rate)
        cluster = np.repeat(np.arange(len(starts)), 1 + rng.poisson(self.ray_rate * spans))
        lags = rng.random(len(cluster)) * spans[cluster] * (np.diff(cluster, prepend=-1) == 0)
        strength = np.exp(-starts / self.cluster_decay) * faded(rng, len(starts), self.cluster_db)
        mean = strength[cluster] * np.exp(-lags / self.ray_decay)
        power = mean * faded(rng, len(lags), self.ray_db, self.ray_m)
        return starts[cluster] + lags, power, starts, strength


class Unclustered(NamedTuple):
    """A ray at delay 0, then Poisson rays under any mean `profile`."""

    rate: float
    profile: Callable[[np.ndarray], np.ndarray]
    duration: float
    ray_db: float | None = None
    first_power: float | None = None  # of a first ray that does not fade

    def __call__(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        later = rng.uniform(0, self.duration, rng.poisson(self.rate * self.duration))
        delay = np.append(0.0, later)
        power = self.profile(delay) * faded(rng, len(delay), self.ray_db)
        power[0] = self.first_power or power[0]
        return delay, power


class Room(NamedTuple):
    """A law with what real rooms add to it. None leaves a part out."""

    law: Law
    rice_db: tuple[float, float] | None = None  # the mean and deviation of a direct path's factor
    stretch: float | None = None  # [nepers] the deviation of a factor on all delays
    tail: tuple[float, float] | None = None  # its fraction of the energy, and its decay [ns]

    def __call__(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        delay, power = self.law(rng)
        first = delay.min()
        if self.tail is not None:
            fraction, decay = self.tail
            lags = rng.uniform(0, DEPTH * decay, rng.poisson(6 * DEPTH * decay))
            diffuse = np.exp(-lags / decay) * faded(rng, len(lags), None)
            diffuse *= fraction / (1 - fraction) * power.sum() / diffuse.sum()
            delay, power = np.append(delay, first + lags), np.append(power, diffuse)
        if self.rice_db is not None:
            direct = power.sum() * 10 ** (rng.normal(*self.rice_db) / 10)
            delay, power = np.append(delay, first), np.append(power, direct)
        return delay * (1 if self.stretch is None else rng.lognormal(0, self.stretch)), power


class MixedRays(NamedTuple):
    """A `Clustered` law whose gaps between rays are, with `probability`, `ratio` times longer.

    This is 802.15.4a's mixture of two Poisson processes. The mean rate stays the law's.
    """

    law: Clustered
    probability: float = 0.1
    ratio: float = 10.0

    def __call__(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        law = self.law
        longest = DEPTH * law.cluster_decay
        starts = np.append(0.0, rng.uniform(0, longest, rng.poisson(law.cluster_rate * longest)))
        shape = len(starts), int(2 * DEPTH * law.ray_rate * law.ray_decay) + 50
        gaps = rng.exponential(size=shape) * np.where(
            rng.random(shape) < self.probability, self.ratio, 1
        )
        gaps[:, 0] = 0
        lags = gaps.cumsum(axis=1) / (law.ray_rate * (1 + self.probability * (self.ratio - 1)))
        depth = starts[:, None] / law.cluster_decay + lags / law.ray_decay
        mean = np.exp(-depth) * faded(rng, len(starts), law.cluster_db)[:, None]
        kept = depth < DEPTH
        fading = faded(rng, kept.sum(), law.ray_db, law.ray_m)
        return (starts[:, None] + lags)[kept], mean[kept] * fading


def faded(rng: np.random.Generator, count: int, db: float | None, m: float = 1.0) -> np.ndarray:
    """Powers of mean 1: lognormal of deviation `db`, or with None those of Nakagami rays."""
    if db is None:
        return rng.gamma(m, 1 / m, count)
    return rng.lognormal(-((NEPERS_PER_DB * db) ** 2) / 2, NEPERS_PER_DB * db, count)


def random_channel(rng: np.random.Generator) -> Clustered:
    """A channel that nothing was tuned on, with Rayleigh, Nakagami or lognormal rays."""
    low, high = np.log([(8, 0.2, 0.4, 4), (24, 0.7, 3, 30)])
    decay, ratio, clusters, rays = np.exp(rng.uniform(low, high))
    rates = clusters / decay, rays / (ratio * decay)
    law = [{}, {"ray_m": rng.uniform(1.5, 3)}, {"ray_db": rng.uniform(2, 5)}][rng.integers(3)]
    return Clustered(*rates, decay, ratio * decay, cluster_db=rng.uniform(0, 4), **law)


CLUSTERED = {
    "cm1": Clustered(0.0233, 2.5, 7.1, 4.3, True, 3.3941, 3.3941),
    "cm2": Clustered(0.4, 0.5, 5.5, 6.7, False, 3.3941, 3.3941),
    "cm3": Clustered(0.0667, 2.1, 14, 7.9, False, 3.3941, 3.3941),
    "cm4": Clustered(0.0667, 2.1, 24, 12, False, 3.3941, 3.3941),
    "set_a": Clustered(0.0667, 2.1, 14, 7.9),
    "set_b": Clustered(0.03335, 1.05, 28, 15.8),
    "set_c": Clustered(0.0667, 2.1, 14, 1.975),
    "set_e": Clustered(1.1, 1.1, 14, 7.9),
}
OFFICE = Clustered(0.06, 1.5, 16, 4.5, cluster_db=3)
SET_F = Clustered(0, 16.94, 14, 14)
UNCLUSTERED = {
    "dense": Unclustered(16.94, lambda t: np.exp(-t / 14), 210),
    "lognormal": Unclustered(2.1, lambda t: np.exp(-t / 14), 210, ray_db=4.8),
    "first ray": Unclustered(2.1, lambda t: np.exp(-t / 14), 210, first_power=60),
    "two slopes": Unclustered(2.1, lambda t: np.exp(-t / 4) + 0.05 * np.exp(-t / 25), 300),
    "rising": Unclustered(2.1, lambda t: (1 - 0.86 * np.exp(-t / 15.2)) * np.exp(-t / 11.8), 200),
    "sparse": Unclustered(0.3, lambda t: np.exp(-t / 14), 210),
}


def responses(
    rng: np.random.Generator, law: Law, count: int, frequency: np.ndarray, signs: bool = False
) -> np.ndarray:
    """H [count, points] on an even grid, with random `signs` or with uniform phases."""
    step, center = frequency[1] - frequency[0], frequency[len(frequency) // 2]
    plan = finufft.Plan(1, (len(frequency),), eps=1e-7, isign=-1, nthreads=1)
    values = np.empty((count, len(frequency)), complex)
    for row in values:
        delay, power = law(rng)
        turns = rng.integers(2, size=len(delay)) / 2 if signs else rng.random(len(delay))
        plan.setpts(2 * np.pi * (step * delay % 1))
        plan.execute(np.sqrt(power) * np.exp(2j * np.pi * (turns - center * delay)), out=row)
    return values


def field_campaign(
    rng: np.random.Generator,
    law: Law,
    count: int,
    frequency: np.ndarray = FIELD_BAND,
    repeats: int = 1,
) -> np.ndarray:
    """H [count·repeats, points] under field conditions."""
    return in_the_field(rng, responses(rng, law, count, frequency), frequency, repeats)


def disturbed_campaign(
    rng: np.random.Generator, law: Law, count: int, names: Collection[str], tail_decay: float = 20.0
) -> np.ndarray:
    """H [count, points] under field conditions, with the `DISTURBANCES` of these `names`."""
    room = Room(
        law,
        rice_db=(0.0, 4.0) if "direct" in names else None,
        stretch=0.3 if "stretch" in names else None,
        tail=(0.25, tail_decay) if "tail" in names else None,
    )
    clean, offset = responses(rng, room, count, FIELD_BAND), FIELD_BAND - FIELD_BAND.mean()
    if "echo" in names:
        clean /= 1 - 0.25 * np.exp(-2j * np.pi * FIELD_BAND * 5.0)
    if "dispersion" in names:  # a group delay that rises by 5 ns over the band
        clean *= np.exp(-1j * np.pi * 5.0 / np.ptp(FIELD_BAND) * offset**2)
    return in_the_field(rng, clean)


def in_the_field(
    rng: np.random.Generator,
    clean: np.ndarray,
    frequency: np.ndarray = FIELD_BAND,
    repeats: int = 1,
) -> np.ndarray:
    """Each position with its own gain (6 dB) and flight (0-30 ns); noise 30 dB under the median."""
    gain = np.sqrt(faded(rng, len(clean), 6.0))[:, None]
    flight = np.exp(-2j * np.pi * np.outer(rng.uniform(0, 30, len(clean)), frequency))
    values = np.repeat(gain * flight * clean, repeats, axis=0)
    noise_power = np.median(np.mean(np.abs(values) ** 2, axis=1)) / 1000
    return values + np.sqrt(noise_power / 2) * (rng.normal(size=(*values.shape, 2)) @ [1, 1j])
