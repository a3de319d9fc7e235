"""Receivers: what each makes of a channel's paths, and what it assumes."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Self, TypeAlias

import numpy as np

from uwbjax.errors import InputError, unknown
from uwbjax.link.band import band_responses
from uwbjax.link.batch import PathBatch, squared_magnitude
from uwbjax.model.shapes import FrequencyGain

PULSES = ("flat", "rrc")
ROLL_OFF = 0.5  # of the 802.15.4 reference pulse
DEFAULT_CARRIER = 6.4896  # [GHz] 802.15.4's channel 5
DEFAULT_SPACING = 1.0  # [ns]

# IEEE 802.15.4's UWB channels: the carrier in units of the chip rate, and any wider band [GHz].
_CHIP_RATE = 0.4992  # [GHz]
_CARRIERS = (1, 7, 8, 9, 8, 13, 14, 13, 15, 16, 17, 16, 18, 19, 20, 19)
_WIDE_BANDS = {4: 1.3312, 7: 1.0816, 11: 1.3312, 15: 1.35497}


@dataclass(frozen=True)
class Resolved:
    """The papers' ideal receiver, which resolves every path: E = Σ|gain|² over its window.

    It assumes that no two paths' pulses overlap. A real radio adds neighbouring paths first and
    so sees deeper fades; use `MatchedFilter` or `Rake` for that.

    Args:
        window: [ns], may be infinite.
        from_first_path: open the window at the first path, not at delay 0.

    Example:
        >>> uwb.link.Resolved(window=16.0)
        Resolved(window=16.0, from_first_path=False)
    """

    window: float = math.inf
    from_first_path: bool = False

    def __post_init__(self) -> None:
        if not (_is_number(self.window) and self.window >= 0):
            raise InputError(f"window [ns] must be a number, at least 0; got {self.window!r}.")
        _check_flag("from_first_path", self.from_first_path)


@dataclass(frozen=True)
class MatchedFilter:
    """A filter matched to the received pulse: E = ∫ |P(f)|²·|H(f)|² df, with ∫ |P|² df = 1.

    Args:
        bandwidth: [GHz] of the pulse; for "rrc", between its 3 dB points.
        carrier: [GHz]. By default 6.4896 for a channel, and the middle of the band for records.
        pulse: "flat" over the band, or "rrc": the reference pulse of IEEE 802.15.4, a root raised
            cosine of roll-off 0.5.

    Example:
        >>> uwb.link.MatchedFilter.ieee_channel(9)
        MatchedFilter(bandwidth=0.4992, carrier=7.9872, pulse='rrc')
    """

    bandwidth: float
    carrier: float | None = None
    pulse: str = "flat"

    def __post_init__(self) -> None:
        if not (_is_number(self.bandwidth) and 0 < self.bandwidth < 1e4):
            raise InputError(
                f"bandwidth must be in GHz, above 0 and below 1e4; got {self.bandwidth!r}."
            )
        if not (self.carrier is None or (_is_number(self.carrier) and abs(self.carrier) < 1e5)):
            raise InputError(f"carrier must be in GHz, below 1e5; got {self.carrier!r}.")
        if self.pulse not in PULSES:
            raise unknown("pulse", self.pulse, PULSES)

    @classmethod
    def ieee_channel(cls, number: int, pulse: str = "rrc") -> Self:
        """The filter for IEEE 802.15.4's UWB channel `number`, from 0 to 15."""
        if isinstance(number, bool) or number not in range(len(_CARRIERS)):
            raise InputError(f"IEEE 802.15.4's UWB channels are 0 to 15; got {number!r}.")
        carrier = round(_CHIP_RATE * _CARRIERS[int(number)], 4)
        return cls(_WIDE_BANDS.get(int(number), _CHIP_RATE), carrier, pulse)


@dataclass(frozen=True)
class Rake:
    """A maximal-ratio rake: E = Σ|Φ_l|² over its fingers.

    Tap Φ_l is the sum of the gains in the bin [0, Δ/2), [Δ/2, 3Δ/2), ... as in Hao and Gubner.

    Args:
        fingers: the number of taps combined; may be infinite.
        spacing: Δ [ns]. By default 1 for a channel, and their own for records.
        strongest: combine the strongest taps (a selective rake), not the first (a partial rake).
        from_first_path: start the bins at the first path, not at delay 0.

    Example:
        >>> uwb.link.Rake(4, spacing=2.0, strongest=True).fingers
        4
    """

    fingers: float
    spacing: float | None = None
    strongest: bool = False
    from_first_path: bool = False

    def __post_init__(self) -> None:
        if not (_is_number(self.fingers) and 1 <= self.fingers == np.floor(self.fingers)):
            raise InputError(f"fingers must be a whole number, at least 1; got {self.fingers!r}.")
        spacing = self.spacing
        if not (spacing is None or (_is_number(spacing) and 1e-9 < spacing < math.inf)):
            raise InputError(f"spacing [ns] must be a finite number above 1e-9; got {spacing!r}.")
        _check_flag("strongest", self.strongest)
        _check_flag("from_first_path", self.from_first_path)


Receiver: TypeAlias = Resolved | MatchedFilter | Rake


def captured_energy(
    receiver: Receiver, paths: PathBatch, frequency_gain: FrequencyGain | None = None
) -> np.ndarray:
    """The energy [rows] that a receiver, with its carrier or spacing settled, gathers."""
    if isinstance(receiver, MatchedFilter):
        assert receiver.carrier is not None
        parts = []
        for frequency, response in band_responses(paths, receiver.carrier, support(receiver)):
            weights = pulse_spectrum(receiver, frequency)
            weights /= weights.sum()
            if frequency_gain is not None:
                weights *= frequency_gain.amplitude(frequency) ** 2
            parts.append(np.einsum("rf,f->r", squared_magnitude(response), weights))
        return np.concatenate(parts)
    paths = paths.from_first_path(receiver.from_first_path)
    if isinstance(receiver, Resolved):
        return paths.sums(np.where(paths.delay <= receiver.window, paths.power, 0))
    assert receiver.spacing is not None
    fingers = np.array([receiver.fingers])
    return rake_energy(paths, fingers, receiver.spacing, receiver.strongest)[:, 0]


def rake_energy(
    paths: PathBatch, fingers: np.ndarray, spacing: float, strongest: bool
) -> np.ndarray:
    """The energy [rows, fingers] of rakes on the first or the `strongest` taps."""
    taps = paths.taps(spacing)
    if strongest:
        return taps.strongest_sums(fingers)
    return taps.sums_until(np.where(taps.delay >= 0, taps.power, 0), fingers - 1)


def support(receiver: MatchedFilter) -> float:
    """The width [GHz] outside which the pulse has no power."""
    return receiver.bandwidth * (1 + ROLL_OFF if receiver.pulse == "rrc" else 1)


def pulse_spectrum(receiver: MatchedFilter, frequency: np.ndarray) -> np.ndarray:
    """|P|² within the pulse's support, with a peak of 1."""
    if receiver.pulse == "flat":
        return np.ones(len(frequency))
    offset = abs(frequency - receiver.carrier) / receiver.bandwidth
    return np.cos(np.pi / 2 * np.clip((offset - 0.5) / ROLL_OFF + 0.5, 0, 1)) ** 2


def resolution(receiver: Receiver) -> float:
    """The distance [ns] within which the receiver adds paths before it squares them."""
    if isinstance(receiver, Rake):
        return receiver.spacing or DEFAULT_SPACING
    return 1 / receiver.bandwidth if isinstance(receiver, MatchedFilter) else 0.0


def last_delay(receiver: Receiver) -> float:
    """The delay [ns], from where the receiver opens, after which it gathers nothing."""
    if isinstance(receiver, Resolved):
        return receiver.window
    if isinstance(receiver, Rake) and not receiver.strongest:
        return (receiver.fingers - 0.5) * resolution(receiver)
    return math.inf


def assumption(receiver: Receiver) -> str:
    """What the figures of this kind of receiver rest on, as a sentence."""
    if isinstance(receiver, Resolved):
        return (
            "Every path is resolved: no two pulses overlap. A radio of finite bandwidth fades "
            "more deeply; for its figures give a bandwidth, or fingers."
        )
    if isinstance(receiver, Rake):
        taps = "strongest" if receiver.strongest else "first"
        return f"A rake combines the {taps} taps by maximal ratio, and knows them exactly."
    pulse = "a flat pulse" if receiver.pulse == "flat" else "the 802.15.4 reference pulse"
    return f"A filter is matched to {pulse} and to the channel, which it knows exactly."


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false; got {value!r}.")
