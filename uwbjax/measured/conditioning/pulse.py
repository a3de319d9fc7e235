"""The pulse behind power taps that have lost their phase, guessed from the taps themselves."""

import numpy as np
from scipy import fft, ndimage
from scipy.special import spence

from uwbjax.measured.conditioning.options import WINDOWS


def guess_window(power: np.ndarray, first: np.ndarray, noise: np.ndarray) -> str:
    """No window if skirts show ahead of the `first` taps, as only then they do; else Hann's."""
    cell = 1 / guess_bandwidth(power, "hann")
    ahead = (first[:, None] - np.arange(round(5 * cell) + 2, round(10 * cell) + 5)) % power.shape[1]
    skirts = np.take_along_axis(power, ahead, axis=1).mean(axis=1)
    return "none" if np.median((skirts - 1.5 * noise) / power.max(axis=1)) > 6e-5 else "hann"


def guess_bandwidth(power: np.ndarray, window: str) -> float:
    """The bandwidth times the tap spacing."""
    if window == "none":
        # The spectrum of the power is a triangle that ends at the bandwidth, if the taps reach it.
        spectrum = np.mean(np.abs(fft.rfft(power / power.sum(axis=1, keepdims=True))) ** 2, axis=0)
        edge = np.flatnonzero(spectrum > 1e-9)[-1]
        return (edge + 1) / power.shape[1] if edge < 0.99 * len(spectrum) else 1.0
    # Noise has passed the same window and is Gaussian, which sparse rays are not. But the quiet
    # taps may hold something else, such as smooth sidelobes or noise that was added later.
    level = ndimage.uniform_filter1d(power, max(8, power.shape[1] // 16), axis=1, mode="wrap")
    is_quiet = level < np.median(level, axis=1, keepdims=True)
    quiet, loud = (_from_fading(np.where(part, power, 0), window) for part in (is_quiet, ~is_quiet))
    width = quiet if loud / 3 < quiet < 1.15 * loud else loud
    # A transformed sweep, padded or not, is by far the commonest case.
    usual = 1 / max(1, round(1 / width))
    return usual if abs(width / usual - 1) < 0.05 else width


def _from_fading(power: np.ndarray, window: str) -> float:
    """Gaussian taps of correlation ρ have Var(ln p - ln p') = 2(π²/6 - Li₂(|ρ|²))."""
    steps = np.diff(np.log(np.where(power > 0, power, np.nan)), axis=1)
    measured = np.nanvar(steps) / 2 if np.isfinite(steps).any() else np.inf
    constant, place = WINDOWS[window], np.linspace(-0.5, 0.5, 257)
    spectrum = (constant + (1 - constant) * np.cos(2 * np.pi * place)) ** 2
    widths = np.geomspace(1 / 40, 2, 200)
    correlation = np.cos(2 * np.pi * np.outer(widths, place)) @ spectrum / spectrum.sum()
    return float(np.interp(measured, np.pi**2 / 6 - spence(1 - correlation**2), widths))
