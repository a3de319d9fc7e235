"""A campaign of channel measurements on one axis."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from uwbjax.measured import grid
from uwbjax.measured.checks import validate_records
from uwbjax.measured.wording import counted


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """Records of a channel on a common axis. Make them with `load` or a `from_` method.

    Those methods take values as [records, points] or [points], sort the axis, and leave out
    records that are not finite or are all zero. Their `position` is a label for each record, or
    "record" if all records are independent; without it, repeats are found from their content.

    Attributes:
        values: [records, points]. Amplitudes (complex, or real and signed) if `has_phase`,
            else linear power.
        axis: [points], ascending and not always even; frequency [GHz] or delay [ns].
        domain: "frequency" or "delay".
        has_phase: whether `values` are amplitudes.
        position: [records], numbered from 0. Records of one number repeat one channel.
        notes: what was guessed, merged or left out while reading.
        sources: the SHA-256 of each file read, by its path.
        device: "dw1000" or "dw3000", if the files or a hint say so.
        carrier, bandwidth: [GHz] of the radio's channel, if the files say so.
        distance: [records] the length of each link [m], NaN where it is missing; or None.
        labels: [records] of text, by the name of each column or grouping, such as "folder".
    """

    values: np.ndarray
    axis: np.ndarray
    domain: str
    has_phase: bool
    position: np.ndarray
    notes: tuple[str, ...] = ()
    sources: dict[str, str] = field(default_factory=dict)
    device: str | None = None
    carrier: float | None = None
    bandwidth: float | None = None
    distance: np.ndarray | None = None
    labels: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def from_frequency_response(
        cls, frequency: ArrayLike, values: ArrayLike, *, position: ArrayLike | None = None
    ) -> Self:
        """Complex gains H against frequency [GHz]."""
        return cls(**validate_records(frequency, values, "frequency", True, position))

    @classmethod
    def from_power_response(
        cls, frequency: ArrayLike, power: ArrayLike, *, position: ArrayLike | None = None
    ) -> Self:
        """Linear power |H|² against frequency [GHz]."""
        return cls(**validate_records(frequency, power, "frequency", False, position))

    @classmethod
    def from_impulse_response(
        cls, delay: ArrayLike, values: ArrayLike, *, position: ArrayLike | None = None
    ) -> Self:
        """Real or complex taps h against delay [ns]."""
        return cls(**validate_records(delay, values, "delay", True, position))

    @classmethod
    def from_power_delay(
        cls, delay: ArrayLike, power: ArrayLike, *, position: ArrayLike | None = None
    ) -> Self:
        """Linear power |h|² against delay [ns]."""
        return cls(**validate_records(delay, power, "delay", False, position))

    @property
    def records(self) -> int:
        """The number of records."""
        return len(self.values)

    @property
    def independent_records(self) -> int:
        """The number of positions: repeats of one count once."""
        return len(np.unique(self.position))

    def __repr__(self) -> str:
        return (
            f"<Measurements: {counted(self.records, 'record')} of "
            f"{'amplitude' if self.has_phase else 'power'} at "
            f"{counted(self.independent_records, 'position')}, "
            f"{grid.describe(self.axis, self.domain)}; {counted(len(self.notes), 'note')}>"
        )
