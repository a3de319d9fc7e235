"""Results that no radio channel gives, and that a misread file does."""

import numpy as np

from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp.summary import Summary
from uwbjax.measured.wording import Caution

_LONGEST_SPREAD = 1e5  # ns; hilly terrain gives a tenth of it
_FLAT = 0.9  # of the spread of equal taps, which no decaying profile reaches
_PEAK = 10.0  # times the mean power, which the largest of many noise taps stays under
_FEWEST_TAPS = 8


def misread_notes(data: Measurements, summary: Summary | None) -> list[str]:
    """A warning if most records show something that no channel could."""
    if summary is None or not (sign := _sign(data, summary)):
        return []
    remedy = "data.axis, data.taps and data.scale" if data.domain == "delay" else "data.axis"
    return [Caution(f"The file may be misread: {sign}. Check the notes, data.domain, {remedy}.")]


def _sign(data: Measurements, summary: Summary) -> str:
    spread, delay = summary.figures["rms_delay_spread_ns"], summary.profiles.delay
    if len(delay) < _FEWEST_TAPS and data.records > len(delay):
        return f"its {data.records:,} records have only {len(delay)} taps each"
    power = summary.profiles.power
    is_flat = spread > _FLAT * np.ptp(delay) / np.sqrt(12)
    is_flat &= power.max(axis=1) < _PEAK * power.mean(axis=1)
    signs = {
        "most records have a delay spread of 0": spread <= 1e-9 * np.ptp(delay),
        "most records have a delay spread above 100 µs": spread > _LONGEST_SPREAD,
        "in most records no tap stands clear of the noise": np.isnan(spread),
        "in most records the power does not fall with delay": is_flat,
    }
    if len(delay) < _FEWEST_TAPS:  # a few made-up taps may well be equal
        signs.popitem()
    return next((sign for sign, shows in signs.items() if 2 * shows.sum() > len(spread)), "")
