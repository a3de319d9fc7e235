"""How a figure is to be estimated, and the rule that ends every simulation."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

from uwbjax.errors import InputError, UwbWarning, unknown
from uwbjax.model.instrument import Instrument

NORMALIZATIONS = {
    "each": "Each record is scaled to energy 1.",
    "mean": "All records are scaled by one factor, to a mean energy of 1.",
    "calibrated": "The records are taken as calibrated: the SNR is that at the transmitter.",
}
_MOST_PATHS, _MOST_REALIZATIONS = 2e8, 10**7  # the default cap: about a minute on one core
_LEAST_GROWTH, _MOST_GROWTH = 1.15, 1.5  # of the sample, from one look at its errors to the next


@dataclass(frozen=True)
class Settings:
    """The keywords of the public functions; `bit_error_probability` describes them."""

    normalize: str = "mean"
    subtract_noise: bool = False
    instrument: Instrument | None = None
    symbol_period: float | None = None
    relative_error: float = 0.05
    lowest_rate: float = 1e-7
    max_realizations: int | None = None
    seed: int = 0
    progress: Callable[[str, float], None] | None = None

    def __post_init__(self) -> None:
        if self.normalize not in list(NORMALIZATIONS):
            raise unknown("normalize", self.normalize, NORMALIZATIONS)
        if not isinstance(self.subtract_noise, bool):
            raise InputError(f"subtract_noise must be true or false; got {self.subtract_noise!r}.")
        if not isinstance(self.instrument, Instrument | None):
            raise InputError(f"instrument must be an Instrument; got {self.instrument!r}.")
        _check_range("relative_error", self.relative_error, 1e-5, 0.2)
        _check_range("lowest_rate", self.lowest_rate, 1e-12, 0.5)
        _check_range("seed", self.seed, 0, 2**32 - 1)
        if self.symbol_period is not None:
            _check_range("symbol_period [ns]", self.symbol_period, 1e-6, math.inf)
        if self.max_realizations is not None:
            _check_range("max_realizations", self.max_realizations, 100, 2**32 - 1)

    def report(self, stage: str, done: float) -> None:
        if self.progress is not None:
            self.progress(stage, done)

    def cap(self, paths_per_realization: float) -> int:
        """The most realizations to draw."""
        default = min(_MOST_PATHS / paths_per_realization, _MOST_REALIZATIONS)
        return int(self.max_realizations or max(default, 1000))


def sample_until_accurate(
    draw: Callable[[int], int],
    worst_error: Callable[[], float],
    first: int,
    cap: int,
    settings: Settings,
    count: int = 0,
) -> None:
    """Draw `first` realizations, and more until the worst relative error is small enough or `cap`.

    `draw(n)` adds a batch towards `n` more, and says how many there are then. At first there are
    `count`.
    """
    goal, expected = min(first, cap), float(cap)
    while True:
        while count < goal:
            settings.report("Simulating", count / max(expected, goal))
            count = draw(goal - count)
        error = worst_error()
        if error <= settings.relative_error:
            return
        if count >= cap:
            warnings.warn(
                f"The simulation stopped at its cap of {count:,} realizations, with relative "
                f"errors of up to {min(error, 1):.1%} where {settings.relative_error:.1%} was "
                "asked. The standard errors say where. Raise max_realizations for more.",
                UwbWarning,
                stacklevel=2,
            )
            return
        expected = min(1.1 * count * min(error / settings.relative_error, 1e3) ** 2, cap)
        goal = int(min(max(expected, _LEAST_GROWTH * count), _MOST_GROWTH * count, cap))


def _check_range(name: str, value: object, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}; got {value!r}.")
