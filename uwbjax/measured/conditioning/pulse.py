"""The pulse behind power taps that have lost their phase, guessed from the taps themselves."""

import numpy as np
from scipy.special import spence

from uwbjax.measured.conditioning.options import WINDOWS

_WIDTHS = np.geomspace(1 / 40, 2, 200)  # the bandwidth times the tap spacing


def guess_bandwidth(power: np.ndarray, window: str) -> float:
    """The bandwidth times the tap spacing, from how alike neighbouring taps fade.

    Gaussian taps of correlation ρ have Var(ln p - ln p') = 2(π²/6 - Li₂(|ρ|²)).
    """
    level = np.log(np.where(power > 0, power, np.nan))
    steps = np.diff(level, axis=1)
    measured = np.nanvar(steps) / 2 if np.isfinite(steps).any() else np.inf
    constant = WINDOWS[window]
    place = np.linspace(-0.5, 0.5, 257)
    spectrum = (constant + (1 - constant) * np.cos(2 * np.pi * place)) ** 2
    widths = _WIDTHS[(1.001 if window == "none" else 2) >= _WIDTHS]
    correlation = np.cos(2 * np.pi * np.outer(widths, place)) @ spectrum / spectrum.sum()
    width = float(np.interp(measured, np.pi**2 / 6 - spence(1 - correlation**2), widths))
    # A transformed sweep, padded or not, is by far the commonest case.
    usual = 1 / max(1, round(1 / width))
    return usual if abs(width / usual - 1) < (0.25 if window == "none" else 0.08) else width


def guess_window(power: np.ndarray, first: np.ndarray, noise: np.ndarray) -> str:
    """ "none" if skirts show ahead of the `first` taps, as only an unwindowed sweep's do."""
    cell = 1 / guess_bandwidth(power, "hann")
    ahead = (first[:, None] - np.arange(round(5 * cell) + 2, round(10 * cell) + 5)) % power.shape[1]
    skirts = np.take_along_axis(power, ahead, axis=1).mean(axis=1)
    return "none" if np.median((skirts - 1.5 * noise) / power.max(axis=1)) > 3e-5 else "hann"
