"""A campaign of channel measurements on one axis."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from uwbjax.errors import InputError
from uwbjax.measured import grid
from uwbjax.measured.checks import frozen, validate_records
from uwbjax.measured.repeats.grouping import factorize
from uwbjax.measured.wording import counted


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """A measurement campaign: records of a channel on one axis of frequency or delay.

    A record is one sweep H(f), one impulse response h(τ), or the power of either. Records of one
    position repeat the same channel, so estimates and intervals count them once. Make a campaign
    with `load` or a `from_` method, which sort the axis and check the values. It is read-only.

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
        labels: [records] of text, by the name of each column. Records from files also have
            "file" and "folder".
        gain: what is known of the records' level. "calibrated": it is the path gain.
            "controlled": a chip's gain control has changed it. None: unknown.

    Example:
        >>> data = uwb.Measurements.from_power_delay([0, 1, 2], [[1, 0.3, 0.1], [1, 0.5, 0.2]])
        >>> data.values.shape, data.domain, data.independent_records
        ((2, 3), 'delay', 2)
        >>> data = uwb.Measurements.from_power_delay(
        ...     data.axis, data.values, position=["door", "door"], distance=4.5
        ... )
        >>> data.records, data.independent_records, data.distance.tolist()
        (2, 1, [4.5, 4.5])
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
    gain: str | None = None

    @classmethod
    def from_frequency_response(
        cls,
        frequency: ArrayLike,
        values: ArrayLike,
        *,
        position: ArrayLike | None = None,
        distance: ArrayLike | None = None,
        labels: Mapping[str, ArrayLike] | None = None,
    ) -> Self:
        """Measurements from complex sweeps H(f), as a network analyser gives them.

        Args:
            frequency: [points], in GHz.
            values: [records, points] or [points]; complex linear gains.
            position: a label for each record, equal among repeats of one channel; or "record" if
                all are independent. Without it, repeats are found from their content.
            distance: the length of each link [m], or one for all.
            labels: a text or number for each record, or one for all, by the label's name.

        Returns:
            The campaign, without any record that is not finite or is all zero.

        Example:
            >>> f = np.linspace(3.1, 4.1, 201)
            >>> h = np.exp(-2j * np.pi * np.outer([12.0, 20.0], f))
            >>> uwb.Measurements.from_frequency_response(f, h, distance=[3.6, 6]).records
            2
        """
        described = position, distance, labels
        return cls(**validate_records(frequency, values, "frequency", True, *described))

    @classmethod
    def from_power_response(
        cls,
        frequency: ArrayLike,
        power: ArrayLike,
        *,
        position: ArrayLike | None = None,
        distance: ArrayLike | None = None,
        labels: Mapping[str, ArrayLike] | None = None,
    ) -> Self:
        """Measurements from sweeps with no phase, |H(f)|².

        Args:
            frequency: [points], in GHz.
            power: [records, points] or [points]; linear power, not dB.
            position: a label for each record, equal among repeats of one channel; or "record" if
                all are independent. Without it, repeats are found from their content.
            distance: the length of each link [m], or one for all.
            labels: a text or number for each record, or one for all, by the label's name.

        Returns:
            The campaign, without any record that is not finite or is all zero.

        Example:
            >>> uwb.Measurements.from_power_response([3, 4, 5], [1, 0.2, 0.5]).has_phase
            False
        """
        described = position, distance, labels
        return cls(**validate_records(frequency, power, "frequency", False, *described))

    @classmethod
    def from_impulse_response(
        cls,
        delay: ArrayLike,
        values: ArrayLike,
        *,
        position: ArrayLike | None = None,
        distance: ArrayLike | None = None,
        labels: Mapping[str, ArrayLike] | None = None,
    ) -> Self:
        """Measurements from channel impulse responses h(τ).

        Args:
            delay: [points], in ns.
            values: [records, points] or [points]; real or complex linear amplitudes.
            position: a label for each record, equal among repeats of one channel; or "record" if
                all are independent. Without it, repeats are found from their content.
            distance: the length of each link [m], or one for all.
            labels: a text or number for each record, or one for all, by the label's name.

        Returns:
            The campaign, without any record that is not finite or is all zero.

        Example:
            >>> uwb.Measurements.from_impulse_response([0, 1, 2], [1, -0.5j, 0.1]).domain
            'delay'
        """
        described = position, distance, labels
        return cls(**validate_records(delay, values, "delay", True, *described))

    @classmethod
    def from_power_delay(
        cls,
        delay: ArrayLike,
        power: ArrayLike,
        *,
        position: ArrayLike | None = None,
        distance: ArrayLike | None = None,
        labels: Mapping[str, ArrayLike] | None = None,
    ) -> Self:
        """Measurements from power delay profiles |h(τ)|².

        Args:
            delay: [points], in ns.
            power: [records, points] or [points]; linear power, not dB.
            position: a label for each record, equal among repeats of one channel; or "record" if
                all are independent. Without it, repeats are found from their content.
            distance: the length of each link [m], or one for all.
            labels: a text or number for each record, or one for all, by the label's name.

        Returns:
            The campaign, without any record that is not finite or is all zero.

        Example:
            >>> data = uwb.Measurements.from_power_delay([0, 1], [1, 0.3], labels={"room": "lab"})
            >>> data.labels["room"].tolist()
            ['lab']
        """
        described = position, distance, labels
        return cls(**validate_records(delay, power, "delay", False, *described))

    def select(self, records: ArrayLike) -> Self:
        """Some of the records, as a campaign of their own.

        Args:
            records: a boolean mask [records], or the indices of the records to keep.

        Returns:
            Those records with their distances and labels. Positions are numbered from 0 again.

        Example:
            >>> power, rooms = [[1, 0.3], [1, 0.5], [1, 0.1]], ["lab", "hall", "lab"]
            >>> data = uwb.Measurements.from_power_delay([0, 1], power, labels={"room": rooms})
            >>> data.select(data.labels["room"] == "lab").position.tolist()
            [0, 1]
        """
        try:
            given = records if isinstance(records, slice) else np.asarray(records)
            every = np.arange(self.records)
            index = np.atleast_1d(every[given]) if np.size(given) else every[:0]
        except IndexError as error:
            raise InputError(
                f"Select by a mask of {self.records} booleans, or by whole numbers below "
                f"{self.records} ({error})."
            ) from error
        if index.ndim != 1 or not index.size:
            raise InputError("The selection must be a vector, and keep at least one record.")
        return replace(
            self,
            values=frozen(self.values[index]),
            position=frozen(factorize(self.position[index])),
            distance=None if self.distance is None else frozen(self.distance[index]),
            labels={name: frozen(label[index]) for name, label in self.labels.items()},
        )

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
