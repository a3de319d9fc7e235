"""Random numbers from exponentially tilted distributions, with their likelihood ratios.

A realization is made of normal and gamma variables. A tilt θ moves a normal variable's mean to θ,
and multiplies a gamma one by exp θ. Variables of one name and class share a θ, so two sums for
each row give its likelihood ratio under any tilt.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

CLASSES = 27  # of each named variable
RAYS, RAY_FADING = "rays", "ray fading"  # the names of the ordinary rays' arrivals and powers


class Proposal(NamedTuple):
    """One distribution to draw from. The default is the channel's own."""

    tilts: dict[str, np.ndarray] = {}  # noqa: RUF012  [CLASSES] by name; never changed in place
    cancel_probability: float = 0.0  # see cancellation.py
    residual_power: float = 1.0

    def tilt(self, name: str) -> np.ndarray:
        return self.tilts.get(name, np.zeros(CLASSES))


class Sums(NamedTuple):
    """The sufficient statistics [rows, CLASSES] of one named variable."""

    is_normal: bool
    total: np.ndarray
    number: np.ndarray  # of the variables; for gamma ones, the sum of their shapes


def log_ratio(is_normal: bool, tilt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(a, b) such that ln(tilted density/own density) = a·total - b·count."""
    return (tilt, tilt**2 / 2) if is_normal else (-np.expm1(-tilt), tilt)


def log_ratios(all_sums: dict[str, Sums], proposals: Sequence[Proposal], rows: int) -> np.ndarray:
    """ln(density under each proposal's tilts/the channel's own density), as [rows, proposals]."""
    result = np.zeros((rows, len(proposals)))
    for name, sums in all_sums.items():
        tilts = np.stack([proposal.tilt(name) for proposal in proposals], axis=1)
        used = tilts.any(axis=1)
        a, b = log_ratio(sums.is_normal, tilts[used])
        result += sums.total[:, used] @ a - sums.number[:, used] @ b
    return result


class Variates:
    """The draws for one batch, whose row i follows `proposals[choice[i]]`."""

    def __init__(
        self, rng: np.random.Generator, proposals: Sequence[Proposal], choice: np.ndarray
    ) -> None:
        self.rng, self.proposals, self.choice, self.rows = rng, proposals, choice, len(choice)
        self.sums: dict[str, Sums] = {}

    def tilts(self, name: str) -> np.ndarray:
        """[proposals, CLASSES]."""
        return np.stack([proposal.tilt(name) for proposal in self.proposals])

    def tilt(self, name: str, slot: np.ndarray) -> np.ndarray:
        """The θ of each variable. A `slot` is its row times CLASSES, plus its class."""
        return self.tilts(name)[self.choice].ravel()[slot]

    def draw(self, name: str, slot: np.ndarray, shape: np.ndarray | float | None) -> np.ndarray:
        """Gamma variables of scale 1, or with no `shape` standard normal ones; not yet recorded."""
        if shape is None:
            return self.rng.standard_normal(len(slot)) + self.tilt(name, slot)
        return self.rng.standard_gamma(shape, len(slot)) * np.exp(self.tilt(name, slot))

    def record(
        self, name: str, slot: np.ndarray, values: np.ndarray, shape: np.ndarray | float | None
    ) -> None:
        """Count variables towards the likelihood ratio."""
        size = self.rows * CLASSES
        if name not in self.sums:
            self.sums[name] = Sums(shape is None, *np.zeros((2, self.rows, CLASSES)))
        _, total, count = self.sums[name]
        weights = None if shape is None else np.broadcast_to(shape, slot.shape)
        total += np.bincount(slot, values, size).reshape(total.shape)
        count += np.bincount(slot, weights, size).reshape(total.shape)

    def normal(self, name: str, slot: np.ndarray) -> np.ndarray:
        values = self.draw(name, slot, None)
        self.record(name, slot, values, None)
        return values

    def poisson(self, name: str, slot: np.ndarray, mean: float) -> np.ndarray:
        """Counts, as those of a process whose exponential gaps are tilted."""
        counts = self.rng.poisson(mean * np.exp(-self.tilt(name, slot)))
        self.record(name, slot, np.full(len(slot), mean), counts)
        return counts
