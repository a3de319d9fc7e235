"""Whether a sweep's frequency step is too coarse for the channel that it measures."""

import numpy as np

from uwbjax.measured.pdp import transforms
from uwbjax.measured.wording import Caution

_PARTS = 10
_RECORDS = 256  # enough for a mean profile


def wrap_notes(frequency: np.ndarray, values: np.ndarray) -> list[str]:
    """A note if the mean delay profile has not died away within the sweep's period."""
    if len(frequency) < 4 * _PARTS:
        return []
    count = min(_RECORDS, max(1, 2**21 // len(frequency)))
    some = transforms.unit_peak(values[:: -(-len(values) // count)])
    power = np.abs(transforms.to_delay(frequency, some, "blackman")[1]) ** 2
    taps = power.shape[1]
    if taps < 4 * _PARTS:
        return []
    from_peak = (np.arange(taps) + power.argmax(axis=1)[:, None]) % taps
    profile = np.take_along_axis(power / power.sum(axis=1, keepdims=True), from_peak, axis=1)
    level = np.array([part.mean() for part in np.array_split(profile.mean(axis=0)[3:-3], _PARTS)])
    # Noise leaves a flat stretch. A profile with none is still falling when it wraps.
    chance = 1 + 5 * np.sqrt(2 * _PARTS / (taps * len(some)))
    is_falling = np.sum(level <= 1.1 * chance * level.min()) <= 2
    share = level.min() * taps  # of the energy, were the whole period at that level
    period = f"{transforms.delay_period(frequency):.4g} ns"
    if is_falling and share > 3e-3:
        note = (
            f"The frequency step is too coarse for this channel: its delays wrap at {period}, "
            "where the profile is still falling. Late echoes fall on early ones, which distorts "
            "delay spreads and decay times. Measure with a finer step."
        )
    elif share > 0.3:
        note = (
            f"The delay profile has no quiet stretch within the {period} that the frequency step "
            "allows: either the step is too coarse and delays wrap, or noise dominates."
        )
    else:
        return []
    return [Caution(note)]
