"""A campaign of channel measurements on one axis."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Measurements:
    """Records of a channel on a common axis.

    Attributes:
        values: [records, points]. Amplitudes (complex, or real and signed) if `has_phase`,
            else linear power.
        axis: [points], ascending; frequency [GHz] or delay [ns].
        domain: "frequency" or "delay".
        has_phase: whether `values` are amplitudes.
        position: [records], numbered from 0. Records of one number repeat one channel.
        notes: what was guessed, merged or left out while reading.
        sources: the SHA-256 of each file read, by its path.
    """

    values: np.ndarray
    axis: np.ndarray
    domain: str
    has_phase: bool
    position: np.ndarray
    notes: tuple[str, ...] = ()
    sources: dict[str, str] = field(default_factory=dict)
