"""How alike a record's neighbouring delays are, beyond what the mean profile explains.

Poisson rays under any profile give independent energies in bins further apart than the pulse.
Clusters make neighbours alike. So a record is scored by a quadratic form in its log energies, less
their mean, that has no terms within the pulse: without clusters its mean is zero, however sparse
the rays or uneven their variance. The form is also blind to a record's gain and slope.
"""

from typing import NamedTuple

import numpy as np

from uwbjax.measured.conditioning.receiver import Receiver


class ClusterScore(NamedTuple):
    """The score of profiles [records, taps] that have the typical delay `spread` [ns].

    A `decay_adjusted` score also allows for a decay time of each record's own. That costs power
    against dense clusters, and makes its mean slightly negative where there are none.
    """

    receiver: Receiver
    spread: float
    decay_adjusted: bool

    def form(self, power: np.ndarray) -> np.ndarray:
        """[bins, bins]: near pairs less far ones."""
        bins, spacing = self._bins(power), self.receiver.spacing
        index = np.arange(bins.shape[1])
        apart = np.abs(index[:, None] - index) * self._width * spacing
        is_clear = apart - (self._width - 1) * spacing >= 0.97 * self.receiver.pulse_reach
        scales = (0.5, 1.5 if self.decay_adjusted else 3)
        near, far = (np.exp(-apart / (scale * self.spread)) * is_clear for scale in scales)
        form = near - far * near.sum() / max(far.sum(), 1e-30)
        visible = np.median(bins / (bins + 1), axis=0)
        blind = np.linalg.qr(np.column_stack([visible, index * visible]))[0]
        for _ in range(40):  # alternate projections, onto blindness and onto clear pairs
            form -= blind @ (blind.T @ form)
            form = (form - form @ blind @ blind.T) * is_clear
        return form

    def scores(self, power: np.ndarray, form: np.ndarray, position: np.ndarray) -> np.ndarray:
        """[records]. The mean profile may depend on how far a record stands over its floor."""
        level = np.log1p(self._bins(power), dtype=float)
        traits = [
            np.log(power.sum(axis=1), dtype=float),
            *([self._length(power)] * self.decay_adjusted),
        ]
        centred = np.column_stack(traits) - np.mean(traits, axis=1)
        basis = np.column_stack([np.ones(len(power)), centred, centred**2])
        # Each position weighs the same in the mean profile, however often it was repeated.
        weight = np.bincount(position)[position, None] ** -0.5
        residual = level - basis @ np.linalg.lstsq(weight * basis, weight * level)[0]
        return np.einsum("ri,ri->r", residual @ form, residual)

    def sparsity_index(self, power: np.ndarray) -> float:
        """How far the mean of six neighbouring bins lies over their geometric mean.

        Sparse rays raise it. As a median it ignores the few places where a cluster starts.
        """
        bins = self._bins(power, self.receiver.cell) + 1
        groups = bins[:, : bins.shape[1] // 6 * 6].reshape(-1, 6)
        groups = groups[groups.mean(axis=1) >= min(30, groups.mean(axis=1).max())]
        return float(np.median(np.log(groups.mean(axis=1)) - np.log(groups).mean(axis=1)))

    @property
    def _width(self) -> int:
        return self.receiver.cell * max(1, round(self.spread / self.receiver.resolution / 24))

    def _bins(self, power: np.ndarray, width: int | None = None) -> np.ndarray:
        """Mean powers in bins of `width` taps, which start after the first path's pulse."""
        start = round(2.5 * self.receiver.cell)
        stop = round(14 * self.spread / self.receiver.spacing)
        power, width = power[:, start:stop], width or self._width
        count = power.shape[1] // width
        return power[:, : count * width].reshape(len(power), count, width).mean(axis=2)

    def _length(self, power: np.ndarray) -> np.ndarray:
        """A record's decay time, up to scale, from a falling envelope that later clusters miss."""
        cells = max(2, int(self.spread / self.receiver.resolution / 2))
        level = np.log1p(self._bins(power, cells * self.receiver.cell), dtype=float)
        return np.minimum.accumulate(level, axis=1).sum(axis=1) / np.log1p(power.max(axis=1)) ** 2
