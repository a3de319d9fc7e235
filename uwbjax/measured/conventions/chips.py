"""The accumulators of the DW1000 and DW3000: their taps, radio channels and diagnostics."""

import math
import re
from collections.abc import Iterable

import numpy as np
from scipy import fft, ndimage

from uwbjax.measured.hints import TAP_SPACING

RING_LENGTHS = (1016, 992)  # taps in one preamble symbol, at 64 and at 16 MHz PRF
# An accumulator and a little more: the rest is a clock or diagnostics, on one side or the other.
WITH_FIELDS = frozenset((*range(993, 1000), *range(1017, 1023), *range(1025, 1064)))
USUAL_BANDWIDTH = 0.4992  # GHz
# Carrier and received bandwidth [GHz]. The DW1000 takes in 900 MHz of the wide channels 4 and 7.
RADIO_CHANNELS = {
    1: (3.4944, USUAL_BANDWIDTH),
    2: (3.9936, USUAL_BANDWIDTH),
    3: (4.4928, USUAL_BANDWIDTH),
    4: (3.9936, 0.9),
    5: (6.4896, USUAL_BANDWIDTH),
    7: (6.4896, 0.9),
    9: (7.9872, USUAL_BANDWIDTH),
}
# What drivers and scripts call each diagnostic, without case or separators.
_DIAGNOSTICS = {
    "first_path": r"(ipatov)?(fp|firstpath)(idx|ind|index)|firstpath|hlp",
    "preamble_count": r"rxpacc|psc|(rx)?pream(ble)?(count|cnt)|(ipatov)?acc(um)?(count|cnt)",
    "gain_step": r"dgc(decision|dec)?",
    "radio_channel": r"(radio|uwb|rf)?(ch|chan|channel)(number|num|no)?",
}
_LEAD = 700  # taps kept before the first path, about where the receiver itself puts it
_SHORT_LEAD = 100  # the same, where the rest of the ring is needed for late echoes
_STRETCH = 32  # taps over which noise is averaged
_TAIL = 2.0  # times the floor, at both ends of the ring, for a tail to run across them
_ECHO = 30.0  # times the floor, for a lone echo; the chip's noise has spikes of 20 times
_FAINTEST = 1e-3  # of the peak; fainter echoes change no figure


def diagnostic(kind: str, names: Iterable[str]) -> str | None:
    """The one of `names` that stands for a diagnostic of this `kind`."""
    plain = {name: re.sub(r"[^a-z]", "", name.lower().rpartition("/")[2]) for name in names}
    return next((n for n, word in plain.items() if re.fullmatch(_DIAGNOSTICS[kind], word)), None)


def is_tap_spacing(step: float | None) -> bool:
    """Whether a step [ns] is that of these chips, to the digits that people type."""
    return math.isclose(step or 0, TAP_SPACING, rel_tol=1e-4)


def align_rings(taps: np.ndarray, first_path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whole accumulators [records, taps] with each `first_path` [taps] at delay 0, and their axis.

    An accumulator spans one period of the preamble, so a circular shift loses nothing. Complex
    taps are twice oversampled, and can be shifted by fractions of a tap; powers cannot.
    """
    count = taps.shape[1]
    shifted = np.empty_like(taps)
    for record, shift in enumerate(first_path - _LEAD):
        if np.iscomplexobj(taps):
            ramp = np.exp(2j * np.pi * fft.fftfreq(count) * shift)
            shifted[record] = fft.ifft(fft.fft(taps[record]) * ramp)
        else:
            shifted[record] = np.roll(taps[record], -round(shift))
    return shifted, (np.arange(count) - _LEAD) * TAP_SPACING


def wrapped_taps(values: np.ndarray, has_phase: bool) -> int:
    """How many taps at the start of rings [records, taps] belong after their end; mostly none."""
    some = values[:: len(values) // 512 + 1]
    some = some[np.isfinite(some).all(axis=1) & some.any(axis=1)]
    if not len(some):
        return 0
    power = np.abs(some) ** 2 if has_phase else some
    profile = np.mean(power / power.max(axis=1, keepdims=True), axis=0)
    ahead = ndimage.uniform_filter1d(profile, _STRETCH, mode="wrap", origin=-_STRETCH // 2)
    floor = max(np.quantile(ahead, 0.1), _FAINTEST * profile.max() / _ECHO)
    onset = int(np.argmax(ahead / (np.roll(ahead, _STRETCH) + floor)))
    if (early := onset - _SHORT_LEAD) < _STRETCH:
        return 0
    has_tail = min(ahead[0], ahead[-_STRETCH]) > _TAIL * floor
    return early if has_tail or profile[:early].max() > _ECHO * floor else 0
