"""A link figure, with how it was found and how far it can be trusted."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uwbjax.theory.checks import checked


@dataclass(frozen=True, eq=False)
class Estimate:
    """A link figure. The arrays have the shape of the SNRs, thresholds or targets asked for.

    Attributes:
        value: the figure; NaN where the sample cannot support one.
        standard_error: that of `value`; 0 if it is exact.
        bound: where `value` is NaN, an upper bound on a probability, or a lower bound on an SNR or
            a margin, at about 95 % confidence; else NaN.
        method: "exact", "simulated" or "measured".
        sample_size: the realizations drawn, or the positions measured; 0 if it is exact.
        assumptions: what the figure rests on, as sentences.

    Example:
        >>> rate = uwb.link.bit_error_probability(uwb.preset("cm1"), uwb.link.Rake(2, 1.0, True), 5)
        >>> rate.method, bool(rate.standard_error < 0.05 * rate.value)
        ('simulated', True)
    """

    value: np.ndarray
    standard_error: np.ndarray
    bound: np.ndarray
    method: str
    sample_size: int
    assumptions: tuple[str, ...]


class Question(NamedTuple):
    """Error rates at SNRs, or outage at thresholds; and the SNR or margin for each target."""

    points_db: np.ndarray
    targets: np.ndarray
    is_outage: bool

    @classmethod
    def checked(cls, points_db: Any, targets: Any, is_outage: bool) -> "Question":
        points, target = ("threshold_db", "outage") if is_outage else ("snr_db", "target")
        checked(f"{points} [dB]", points_db, -1000, 1000)
        checked(f"{target} [probability]", targets, 0, 1 if is_outage else 0.5, exclusive=True)
        return cls(np.ravel(points_db).astype(float), np.ravel(targets).astype(float), is_outage)


class Values(NamedTuple):
    """The arrays of an `Estimate`."""

    value: np.ndarray
    standard_error: np.ndarray
    bound: np.ndarray

    @classmethod
    def exact(cls, value: object) -> "Values":
        array = np.asarray(value, float)
        return cls(array, np.zeros(array.shape), np.full(array.shape, np.nan))


class Answers(NamedTuple):
    """A rate at each point [dB], and the SNR or margin [dB] for each target."""

    curve: Values
    solved: Values
    method: str
    sample_size: int = 0
    assumptions: tuple[str, ...] = ()
