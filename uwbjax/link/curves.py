"""Error rates and outage from a sample of energies, with errors, bounds and inverses.

Both are the mean of a falling kernel of ln E + shift. For an error rate the shift is the SNR, and
for outage it is the threshold's negative. Shadowing is integrated into the kernel exactly.
"""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr

from uwbjax.link.results import Values
from uwbjax.link.samples import LOG_ZERO, EnergySample
from uwbjax.model.parameters import NEPERS_PER_DB

Kernel: TypeAlias = Callable[[np.ndarray], np.ndarray]

_HALVINGS = 32
_SEARCHED = 30.0  # [nepers] beyond the sample's energies
_SLOPE_STEP = 0.1  # [nepers]
_INTERVAL = 1.5  # standard errors on either side, whose inverse gives an inverse's error
_VALUES_AT_ONCE = 2**21
_ROUNDING = 1e-9  # [nepers] an energy this near the threshold is at it


@functools.cache
def error_kernel(shadowing_db: float) -> Kernel:
    """x ↦ E Q(√(S·exp x)) over the shadowing S."""
    if shadowing_db == 0:
        return lambda x: ndtr(-np.exp(np.minimum(x, 20) / 2))
    deviation = NEPERS_PER_DB * shadowing_db
    grid = np.linspace(-40, 8 + 12 * deviation, 3000)
    z = np.arange(-14, 8, 0.1 / max(1, deviation))
    shadowed = grid[:, None] + deviation * z - deviation**2 / 2
    table = logsumexp(log_ndtr(-np.exp(shadowed / 2)) - z**2 / 2, axis=1) - logsumexp(-(z**2) / 2)
    return lambda x: np.exp(np.interp(x, grid, table))


def outage_kernel(shadowing_db: float) -> Kernel:
    """x ↦ P(S·exp x ≤ 1)."""
    if shadowing_db == 0:
        return lambda x: (x <= _ROUNDING).astype(float)
    deviation = NEPERS_PER_DB * shadowing_db
    return lambda x: ndtr(deviation / 2 - x / deviation)


class Curve:
    """A kernel's mean against the shift [nepers]."""

    def __init__(self, sample: EnergySample, kernel: Kernel, of_mean: bool = False) -> None:
        """With `of_mean`, energies count relative to their own mean."""
        self.sample, self.kernel = sample, kernel
        self.log_energy, self.reference = sample.log_energy, sample.reference
        self.unseen = sample.unseen
        if of_mean:
            self.reference = np.exp(sample.log_energy)
        if self.reference is not None:
            mean = max(float(sample.mean(self.reference)), 1e-300)
            self.log_energy, self.reference = self.log_energy - np.log(mean), self.reference / mean
            self.unseen = self.unseen - np.log(mean)
        seen = self.log_energy[sample.log_energy > LOG_ZERO / 2]
        self.ends = -seen.max(initial=0) - _SEARCHED, -seen.min(initial=0) + _SEARCHED

    def estimates(self, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The means, their standard errors, and whether the sample supports each."""
        parts = np.array_split(shift, 1 + shift.size * self.log_energy.size // _VALUES_AT_ONCE)
        mean, error, supported = map(np.concatenate, zip(*map(self._estimates, parts), strict=True))
        return mean, error, supported

    def rates(self, shift: np.ndarray) -> Values:
        """The means, with an upper bound in the place of each that is not supported."""
        mean, error, supported = self.estimates(shift)
        if supported.all():
            return Values(mean, error, np.full(len(mean), np.nan))
        # What no draw has met is rarer than 3 in their number (the rule of three).
        most = float(self.kernel(np.array(LOG_ZERO)))
        unseen = 3 * most * self.sample.largest_weight / self.sample.count
        bound = np.minimum(mean + 2 * error + unseen, most)
        if (last := self._last_supported(shift[~supported].min())) is not None:
            last_mean, last_error, _ = self.estimates(np.array([last]))
            bound = np.minimum(bound, last_mean + 2 * last_error)  # since the curve only falls
        mean, error = np.where(supported, [mean, error], np.nan)
        return Values(mean, error, np.where(supported, np.nan, bound))

    def root(self, target: np.ndarray) -> np.ndarray:
        """The last shift at which the mean is still `target` or more."""
        low, high = (np.full(len(target), end) for end in self.ends)
        for _ in range(_HALVINGS if len(target) else 0):
            middle = (low + high) / 2
            is_above = self.sample.mean(self._values(middle)) >= target
            low, high = np.where(is_above, middle, low), np.where(is_above, high, middle)
        return low

    def shifts(self, target: np.ndarray) -> Values:
        """The shift that each target needs: infinite under a floor, bounded if not supported."""
        shift = self.root(target)
        mean, error, supported = self.estimates(shift)
        # Woodruff's interval: the inverse of that of the mean.
        factor = np.exp(_INTERVAL * np.minimum(error / np.maximum(mean, 1e-300), 1))
        low, high = self.root(target * factor), self.root(target / factor)
        is_endless = np.array([low, high]) > self.ends[1] - 1
        supported &= is_endless[0] == is_endless[1]
        shift, error = np.where(is_endless[0], np.inf, shift), (high - low) / (2 * _INTERVAL)
        bound = np.full(len(target), np.nan)
        for k in np.flatnonzero(~supported):
            if (last := self._last_supported(min(shift[k], low[k]))) is not None:
                last_mean, last_error, _ = self.estimates(np.array([last]))
                bound[k] = self.root(np.maximum(last_mean, target[k]) + 2 * last_error)[0]
        shift, error = np.where(supported, [shift, error], np.nan)
        return Values(shift, error, bound)

    def _values(self, shift: np.ndarray) -> np.ndarray:
        return self.kernel(self.log_energy + shift[:, None])

    def _estimates(self, shift: np.ndarray) -> tuple[np.ndarray, ...]:
        sample, values = self.sample, self._values(shift)
        mean, effective = sample.mean(values), sample.effective_count(values)
        if self.reference is not None:  # its mean is estimated too, and moves every shift
            rise = self._values(shift + _SLOPE_STEP) - self._values(shift - _SLOPE_STEP)
            values = values - sample.mean(rise)[:, None] / (2 * _SLOPE_STEP) * self.reference
        error = sample.standard_error(values)
        if len(self.unseen):
            # A campaign that missed the deep fades looks the most precise, so one is counted in.
            worst, deeper = np.split(self.kernel(self.unseen + shift[:, None]), [1], axis=1)
            excess = np.mean(deeper**2 - worst**2, axis=1)
            effective /= 1 + effective * excess / np.maximum(sample.count * mean, 1e-100) ** 2
            spread = np.sqrt(np.mean((deeper - mean[:, None]) ** 2, axis=1))
            error = np.hypot(error, spread / sample.count)
        is_supported = effective >= sample.least_effective * (1 - 1e-9)
        return mean, error, is_supported & (mean >= sample.floor)

    def _last_supported(self, beyond: float) -> float | None:
        """A shift at the edge of those that are supported, before `beyond`."""

        def is_supported(shift: float) -> bool:
            return bool(self.estimates(np.array([shift]))[2][0])

        low, high = self.ends[0], beyond
        if not is_supported(low):
            return None
        for _ in range(_HALVINGS // 2):
            middle = (low + high) / 2
            low, high = (middle, high) if is_supported(middle) else (low, middle)
        return low
