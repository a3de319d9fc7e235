"""Proposals under which paths that a receiver cannot resolve cancel each other.

Tilts make paths few and weak, but most deep fades of a rake come from gains that cancel within a
tap. So in each resolution bin the strongest ray, the pivot, is at times drawn from a normal
distribution near the gain that would cancel the others.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from uwbjax.link.batch import complex_sums, phasor, squared_magnitude
from uwbjax.link.importance.variates import RAY_FADING, Proposal, Variates, log_ratio
from uwbjax.link.receivers import MatchedFilter, Rake, last_delay, resolution

_BINS = 32  # a fade that needs more taps than this to cancel is too rare to matter


class Pivots(NamedTuple):
    """Each has the gain √mean_power·unit, where `unit` has a mean power of 1."""

    row: np.ndarray
    mean_power: np.ndarray
    cancelling: np.ndarray  # the unit gain that would cancel its bin
    unit: np.ndarray

    def redrawn(self, variates: Variates) -> "Pivots":
        """The pivots, with some units replaced as each row's proposal says."""
        settings = np.array([(p.cancel_probability, p.residual_power) for p in variates.proposals])
        probability, mean, variance = _normal_part(self, *settings[variates.choice[self.row]].T)
        noise = variates.rng.standard_normal(len(mean))
        if np.iscomplexobj(self.unit):
            noise = (noise + 1j * variates.rng.standard_normal(len(mean))) / np.sqrt(2)
        is_replaced = variates.rng.random(len(mean)) < probability
        normal = mean + np.sqrt(variance) * noise
        return self._replace(unit=np.where(is_replaced, normal, self.unit))


class PivotRatios(NamedTuple):
    """The pivots, and their own fading as a variable that the tilts act on."""

    pivots: Pivots
    log_density: np.ndarray  # of the unit gain, in the plane or on the line, without a tilt
    kind: np.ndarray  # its class
    variate: np.ndarray
    shape: np.ndarray | None

    def log_ratios(self, proposals: Sequence[Proposal], rows: int) -> np.ndarray:
        """What `Pivots.redrawn` adds to the log likelihood ratios [rows, proposals]."""
        result = np.zeros((rows, len(proposals)))
        half_dimensions = 1 if np.iscomplexobj(self.pivots.unit) else 0.5
        for column, proposal in zip(result.T, proposals, strict=True):
            if proposal.cancel_probability == 0:
                continue
            a, b = log_ratio(self.shape is None, proposal.tilt(RAY_FADING))
            count = 1 if self.shape is None else self.shape
            tilted = self.log_density + a[self.kind] * self.variate - b[self.kind] * count
            probability, mean, variance = _normal_part(
                self.pivots, proposal.cancel_probability, proposal.residual_power
            )
            distance = squared_magnitude(self.pivots.unit - mean) / variance
            # Single precision is ample from here on, and its logarithms are several times as fast.
            width, probability = variance.astype(np.float32), probability.astype(np.float32)
            exponent = (half_dimensions * distance + tilted).astype(np.float32)
            exponent += half_dimensions * np.log(width * (math.pi / half_dimensions) + 1e-37)
            ratio = np.exp(-np.clip(exponent, -80, 80))
            column += np.bincount(self.pivots.row, np.log(1 + probability * (ratio - 1)), rows)
        return result


def _normal_part(pivots: Pivots, probability: Any, residual: Any) -> list[np.ndarray]:
    """How often the normal distribution is used, its mean and its variance.

    It is what a Rayleigh ray becomes when its bin is penalised by exp(-power/residual).
    """
    variance = residual / (pivots.mean_power + residual)
    return [probability * (1 - variance) ** 2, pivots.cancelling * (1 - variance), variance]


class Bins:
    """The paths of the receiver's first resolution bins, and the pivot of each bin."""

    def __init__(
        self,
        receiver: MatchedFilter | Rake,
        delay: np.ndarray,
        row: np.ndarray,
        mean_power: np.ndarray,
    ) -> None:
        """`mean_power` is that of the leading paths, which alone may be pivots."""
        self.receiver, self.delay = receiver, delay
        width = resolution(receiver)
        self.members = np.flatnonzero(delay < min((_BINS - 0.5) * width, last_delay(receiver)))
        tap = (delay[self.members] / width + 0.5).astype(np.int64)
        self.cell = row[self.members] * (_BINS + 1) + tap
        self.cells = (row.max() + 1) * (_BINS + 1)

        eligible = self.members[self.members < len(mean_power)]
        cell, power = self.cell[: len(eligible)], mean_power[eligible]
        largest = np.full(self.cells, np.finfo(float).tiny)
        np.maximum.at(largest, cell, power)
        is_largest = power == largest[cell]
        self.pivot_of_cell = np.full(self.cells, -1)
        self.pivot_of_cell[cell[is_largest]] = eligible[is_largest]
        self.pivots = self.pivot_of_cell[self.pivot_of_cell >= 0]

    def interference(self, gain: np.ndarray) -> np.ndarray:
        """What the other paths of its bin add to the receiver's output at each pivot's delay."""
        pivot = self.pivot_of_cell[self.cell]
        seen = np.where(self.members == pivot, 0, gain[self.members])
        if isinstance(self.receiver, MatchedFilter):
            lag = self.delay[self.members] - self.delay[pivot]
            overlap = np.sinc((self.receiver.bandwidth * lag).astype(np.float32))
            turned = phasor(-lag * self.receiver.carrier)
            seen = seen * overlap * (turned if np.iscomplexobj(gain) else turned.real)
        return complex_sums(self.cell, seen, self.cells)[self.pivot_of_cell >= 0]
