"""The numbers behind the presets of UWB chips."""

from typing import NamedTuple

import numpy as np

TAPS = 1016  # at a PRF of 64 MHz
TAP_SPACING = 1 / 0.9984  # [ns]
BANDWIDTH = 0.4992  # [GHz]
CARRIER = 6.4896  # [GHz] channel 5, which both chips have
FIRST_PATH = (740.0, 750.0)  # [ns]
SNR_DB = (11.0, 14.0, 16.0, 18.0, 20.0)  # of a whole record; its peak stands about 23 dB higher


class Chip(NamedTuple):
    reach: float  # [GHz] the pulse's table runs from -reach to reach
    pulse_db: np.ndarray
    noise_db: np.ndarray  # over the sample rate
    spurs: tuple[tuple[float, ...], ...]  # their frequencies [GHz] and fractions, if any
    dc_block: float | None = None  # [ns]


def _mirrored(*half: float) -> np.ndarray:
    return np.array([*half[:0:-1], *half], float)


def _reference_pulse_db(frequency: np.ndarray) -> np.ndarray:
    """The root raised cosine of IEEE 802.15.4, of roll-off 0.5, down to -40 dB."""
    rolled = np.clip(2 * np.abs(frequency) / BANDWIDTH - 0.5, 0, 1)
    return 20 * np.log10(np.maximum(np.cos(np.pi / 2 * rolled), 0.01))


CHIPS = {
    # Mean spectra of M. Kolakowski's logs (doi:10.5281/zenodo.4742391), antennas included. The
    # dip at the carrier makes the pulse ring 2.5 ns after its peak.
    "dw1000": Chip(
        reach=0.4,
        pulse_db=_mirrored(
            *(-5.2, -5.1, -4.9, -4.5, -3.6, -2.9, -1.6, -0.1, -0.1),
            *(-1.3, -4.4, -9.6, -15.8, -20.9, -24.6, -26.0, -28.0),
        ),
        noise_db=_mirrored(-2.3, -2.3, -2.2, -1.5, 0.0, -1.8, -3.9, -6.0, -6.5, -6.5, -6.5),
        spurs=((0.0, -0.1248, 0.1248, -0.2496, 0.2496), (0.19, 0.18, 0.08, 0.015, 0.015)),
        dc_block=70.0,
    ),
    "dw3000": Chip(0.375, _reference_pulse_db(np.linspace(-0.375, 0.375, 33)), np.zeros(1), ()),
}
