"""How alike a record's neighbouring delays are, beyond what the mean profile explains.

Poisson rays under any profile give independent energies in bins further apart than the pulse.
Clusters make neighbours alike. So a record is scored by products of its log energies, less their
mean, with no terms within the pulse: without clusters their mean is zero, however sparse the rays
or uneven their variance.
"""

from typing import NamedTuple

import numpy as np

from uwbjax.measured.conditioning.receiver import Receiver

_NEAR, _FAR, _FAR_IF_ADJUSTED, _ONSET = 0.5, 3.0, 1.5, 0.25  # [delay spreads] reach of each term
_LONGEST = 14  # [delay spreads] of a profile that is scored


class ClusterScore(NamedTuple):
    """The score of profiles [records, taps] that have the typical delay `spread` [ns].

    A `decay_adjusted` score also allows for a decay time of each record's own. That costs power
    against dense clusters, and gains it where delay scales differ between positions.
    """

    receiver: Receiver
    spread: float
    decay_adjusted: bool
    echo: float = 0.0  # [ns] the lag of an echo that is still in the profiles, if there is one

    def form(self, power: np.ndarray) -> np.ndarray:
        """[bins, bins]: near pairs less far ones, blind to a record's gain and slope."""
        bins = self._bins(power)
        apart, is_clear = self._pairs(bins.shape[1])
        scales = _NEAR, _FAR_IF_ADJUSTED if self.decay_adjusted else _FAR
        near, far = (np.exp(-apart / (scale * self.spread)) * is_clear for scale in scales)
        form = near - far * near.sum() / max(far.sum(), 1e-30)
        visible = np.median(bins / (bins + 1), axis=0)
        blind = np.linalg.qr(np.column_stack([visible, np.arange(len(visible)) * visible]))[0]
        for _ in range(40):  # alternate projections, onto blindness and onto clear pairs
            form -= blind @ (blind.T @ form)
            form = (form - form @ blind @ blind.T) * is_clear
        return form

    def terms(self, power: np.ndarray, form: np.ndarray, position: np.ndarray) -> np.ndarray:
        """[records, 2]: the quadratic `form`, and how much steeper rises are than falls."""
        residual = self._residuals(power, position)
        apart, is_clear = self._pairs(len(form))
        near = np.triu(np.exp(-apart / (_ONSET * self.spread)) * is_clear)
        # These are the cross terms of a step's cube. A cluster starts at once, and fades slowly.
        asymmetry = np.sum(residual**2 @ (near - near.T) * residual, axis=1)
        return np.column_stack([np.sum(residual @ form * residual, axis=1), asymmetry])

    def surrogates(self, rng: np.random.Generator, power: np.ndarray) -> np.ndarray:
        """Profiles without clusters: Rayleigh taps under an exponential fitted to each record."""
        bins = self._bins(power)
        level, delay = np.log1p(bins, dtype=float), np.linspace(0, 1, bins.shape[1])
        noise = np.minimum(bins[:, -max(1, len(delay) // 8) :].mean(axis=1, keepdims=True), 1 / 3)
        line = np.column_stack([level[:, :4].mean(axis=1), -1.5 * level[:, :4].mean(axis=1)])
        basis = np.stack([np.ones_like(delay), delay])
        for _ in range(6):  # Gauss-Newton
            signal = np.exp(line @ basis)
            slope = signal / (1 + noise + signal)
            curvature = (slope**2 @ (basis[:, None] * basis).reshape(4, -1).T).reshape(-1, 2, 2)
            gradient = (slope * (level - np.log1p(noise + signal))) @ basis.T
            step = np.linalg.solve(curvature + 1e-3 * np.eye(2), gradient[..., None])[..., 0]
            line += step.clip(-4, 4)
        cell, cells = self.receiver.cell, self._width // self.receiver.cell
        mean = np.repeat(np.exp(line @ basis) + noise, cells, axis=1)
        drawn = np.repeat(mean * rng.standard_exponential(mean.shape), cell, axis=1)
        surrogate = power.copy()
        surrogate[:, self._start : self._start + drawn.shape[1]] = drawn
        return surrogate

    def sparsity_index(self, power: np.ndarray) -> float:
        """How far the mean of six neighbouring bins lies over their geometric mean.

        Sparse rays raise it. As a median it ignores the few places where a cluster starts.
        """
        bins = self._bins(power, self.receiver.cell) + 1
        groups = bins[:, : bins.shape[1] // 6 * 6].reshape(-1, 6)
        groups = groups[groups.mean(axis=1) >= min(30, groups.mean(axis=1).max())]
        return float(np.median(np.log(groups.mean(axis=1)) - np.log(groups).mean(axis=1)))

    @property
    def _start(self) -> int:
        """The first tap after the first path's pulse."""
        return round(2.5 * self.receiver.cell)

    @property
    def _width(self) -> int:
        return self.receiver.cell * max(1, round(self.spread / self.receiver.resolution / 24))

    def _pairs(self, bins: int) -> tuple[np.ndarray, np.ndarray]:
        """[bins, bins]: how far apart two are [ns], and whether no one ray reaches both."""
        index, spacing = np.arange(bins), self.receiver.spacing
        apart = np.abs(index[:, None] - index) * self._width * spacing
        slack, reach = (self._width - 1) * spacing, 0.97 * self.receiver.pulse_reach
        is_clear = apart - slack >= reach
        for lag in (self.echo, 2 * self.echo) if self.echo else ():
            is_clear &= np.abs(apart - lag) - slack >= reach / 2
        return apart, is_clear

    def _residuals(self, power: np.ndarray, position: np.ndarray) -> np.ndarray:
        """[records, bins]. The mean profile may depend on how far a record is over its floor."""
        level = np.log1p(self._bins(power), dtype=float)
        traits = [
            np.log(power.sum(axis=1), dtype=float),
            *([self._length(power)] * self.decay_adjusted),
        ]
        centred = np.column_stack(traits) - np.mean(traits, axis=1)
        basis = np.column_stack([np.ones(len(power)), centred, centred**2])
        # Each position weighs the same in the mean profile, however often it was repeated.
        weight = np.bincount(position)[position, None] ** -0.5
        return level - basis @ np.linalg.lstsq(weight * basis, weight * level)[0]

    def _bins(self, power: np.ndarray, width: int | None = None) -> np.ndarray:
        """Mean powers in bins of `width` taps."""
        stop = round(_LONGEST * self.spread / self.receiver.spacing)
        power, width = power[:, self._start : stop], width or self._width
        count = power.shape[1] // width
        return power[:, : count * width].reshape(len(power), count, width).mean(axis=2)

    def _length(self, power: np.ndarray) -> np.ndarray:
        """A record's decay time, up to scale, from a falling envelope that later clusters miss."""
        cells = max(2, int(self.spread / self.receiver.resolution / 2))
        level = np.log1p(self._bins(power, cells * self.receiver.cell), dtype=float)
        return np.minimum.accumulate(level, axis=1).sum(axis=1) / np.log1p(power.max(axis=1)) ** 2
