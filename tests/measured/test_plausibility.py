import numpy as np
import pytest

from uwbjax import Measurements
from uwbjax.measured.pdp.plausibility import misread_notes
from uwbjax.measured.pdp.summary import summarize

_DELAY = np.arange(200.0)
_FADING = np.random.default_rng(0).exponential(size=(12, 200))
_POWER = _FADING * (1e-4 + np.exp(-np.abs(_DELAY - 40) / 8) * (_DELAY >= 40))


@pytest.mark.parametrize(
    ("delay", "power", "sign"),
    [
        (_DELAY, _POWER, None),
        (_DELAY, np.where(_DELAY == 0, 1e18, _POWER), "spread of 0"),  # a clock among the taps
        (_DELAY * 1e5, _POWER, "above 100"),
        (_DELAY, _FADING, "noise"),
        (_DELAY, 130 + 10 * np.log10(_POWER), "noise"),  # dB taken for power
        (_DELAY[:4], _POWER[:4].T, "only 4 taps"),
    ],
)
def test_what_no_channel_gives_is_called_a_misreading(delay, power, sign):
    data = Measurements.from_power_delay(delay, power, position="record")
    notes = misread_notes(data, summarize(data))
    assert "may be misread" in notes[0] and sign in notes[0] if sign else not notes
