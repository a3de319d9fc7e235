"""Receivers from their definitions, in plain NumPy. This shares no code with the product."""

from collections.abc import Callable
from typing import NamedTuple

import finufft
import numpy as np
from scipy.special import ndtr

from benchmarks.plain_channels import Law, faded

# The energy that a receiver gathers from one realization's delays [ns] and gains.
Gather = Callable[[np.ndarray, np.ndarray], float]


def ieee4a_cm1(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """802.15.4a's residential line-of-sight channel, of energy 1. Its gain falls as f^-1.12."""
    clusters = max(1, rng.poisson(3.0))
    starts = np.append(0, rng.exponential(1 / 0.047, clusters - 1).cumsum())[:, None]
    gaps = rng.exponential(size=(clusters, 60)) / np.where(
        rng.random((clusters, 60)) < 0.095, 1.54, 0.15
    )
    lags = gaps.cumsum(axis=1) - gaps[:, :1]
    m = rng.lognormal(0.67, 0.28, lags.shape)
    power = np.exp(-starts / 22.61 - lags / 12.53) * rng.gamma(m, 1 / m)
    power *= faded(rng, clusters, 2.75)[:, None]
    return (starts + lags).ravel(), power.ravel() / power.sum()


def window(length: float) -> Gather:
    return lambda delay, gain: np.sum(abs(gain[delay <= length]) ** 2)


def rake(fingers: int, spacing: float, strongest: bool = False, aligned: bool = False) -> Gather:
    def gather(delay: np.ndarray, gain: np.ndarray) -> float:
        tap = np.rint((delay - aligned * delay.min()) / spacing).astype(int)
        power = np.bincount(tap, gain.real) ** 2 + np.bincount(tap, gain.imag) ** 2
        return np.sum((np.sort(power)[::-1] if strongest else power)[:fingers])

    return gather


def band(bandwidth: float, carrier: float, roll_off: float = 0.0, kappa: float = 0.0) -> Gather:
    """A filter matched to a root raised cosine, on a channel whose gain is (f/5 GHz)^-kappa."""
    width = bandwidth * (1 + roll_off)
    points = 1 + 2 * int(200 * width + 16)  # a period of over 400 ns
    offset = (np.arange(points) - points // 2) * width / points
    rolled = np.clip((abs(offset) / bandwidth - (1 - roll_off) / 2) / max(roll_off, 1e-9), 0, 1)
    pulse = (1 + np.cos(np.pi * rolled)) / 2
    weights = pulse / pulse.sum() * ((carrier + offset) / 5) ** (-2 * kappa)
    plan = finufft.Plan(1, (points,), eps=1e-5, isign=-1, nthreads=1)

    def gather(delay: np.ndarray, gain: np.ndarray) -> float:
        plan.setpts(2 * np.pi * (width / points * delay % 1))
        return abs(plan.execute(gain * np.exp(-2j * np.pi * carrier * delay))) ** 2 @ weights

    return gather


class Sample(NamedTuple):
    """Gathered energies [realizations, receivers]."""

    energy: np.ndarray

    @classmethod
    def drawn(
        cls,
        rng: np.random.Generator,
        law: Law,
        gathers: list[Gather],
        count: int,
        signs: bool,
        shadowing_db: float = 0.0,
    ) -> "Sample":
        energy = np.empty((count, len(gathers)))
        for row in energy:
            delay, power = law(rng)
            if signs:
                gain = np.sqrt(power) * (1 - 2 * rng.integers(2, size=len(delay)))
            else:
                gain = np.sqrt(power) * np.exp(2j * np.pi * rng.random(len(delay)))
            row[:] = [gather(delay, gain) for gather in gathers]
        return cls(energy * faded(rng, count, shadowing_db)[:, None])

    def error_rates(self, snr_db: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and their standard errors, each [receivers, SNRs]."""
        rates = ndtr(-np.sqrt(self.energy[..., None] * 10 ** (snr_db / 10)))
        return rates.mean(axis=0), rates.std(axis=0) / np.sqrt(len(rates))
