"""Between frequency and delay, on even and uneven grids."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import fft, sparse

from uwbjax.measured.grid import is_even

# Coefficients of the cosine windows, whose highest sidelobes are at -13, -31, -43 and -58 dB.
WINDOWS = {
    "none": (1.0,),
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman": (0.42, 0.5, 0.08),
}

_CHUNK = 2**19  # values worked on at once
_REACH = 12  # cells on each side of a Gaussian spread; the sums are then good to 1e-11
_GAP = 8  # a step this many times as long as both its neighbours is a gap between two bands


def chunks(records: int, points: int) -> Iterator[slice]:
    """Slices of records, each small enough that its temporaries cost little memory."""
    size = max(1, _CHUNK // max(1, points))
    return (slice(start, start + size) for start in range(0, records, size))


def taps_from(values: Any, first: Any, count: int) -> Any:
    """`count` taps of each record from its `first` on, round the period. NumPy or JAX."""
    xp = values.__array_namespace__()
    taps = (first[:, None] + xp.arange(count)[None]) % values.shape[1]
    return xp.take_along_axis(values, taps, 1)


def cosine_window(name: str, place: np.ndarray) -> np.ndarray:
    """The window at each `place` from 0 to 1."""
    terms = [(-1) ** k * a * np.cos(2 * np.pi * k * place) for k, a in enumerate(WINDOWS[name])]
    return np.sum(terms, axis=0)


def taper(axis: np.ndarray, window: str) -> np.ndarray:
    """A window over `axis`, reaching zero one step outside it."""
    span = max(axis[-1] - axis[0], 1e-300) * (1 + 2 / max(1, len(axis) - 1))
    return cosine_window(window, 0.5 + (axis - (axis[0] + axis[-1]) / 2) / span)


def delay_period(frequency: np.ndarray) -> float:
    """The delay [ns] past which a sweep's response wraps: one over its longest step."""
    return float(1 / max(np.diff(band).max() for band in _bands(frequency)))


def to_delay(
    frequency: np.ndarray, values: np.ndarray, window: str, oversampling: int = 1
) -> tuple[float, np.ndarray]:
    """The tap spacing [ns], and one period of taps from delay 0, of sweeps [records, points].

    A path of gain g on a tap gives that tap the size |g|.
    """
    if is_even(frequency):
        weights, count = taper(frequency, window), oversampling * len(frequency)
        weights = (weights / weights.sum()).astype(values.real.dtype)
        return delay_period(frequency) / count, fft.ifft(values * weights, count, norm="forward")
    # Each band has its own window, and each point the weight of the stretch that it stands for.
    bands = _bands(frequency)
    weights = np.concatenate([taper(band, window) * np.gradient(band) for band in bands])
    period = delay_period(frequency)
    count = oversampling * (round((frequency[-1] - frequency[0]) * period) + 1)
    turns = (frequency[0] - frequency) * period / count
    middle = np.exp(-2j * np.pi * turns * (count // 2))
    spread = _spread(turns, np.arange(len(turns)), middle * weights / weights.sum(), count)
    return period / count, _gathered(values @ spread, count)


def path_sums(turns: np.ndarray, gain: np.ndarray, record: np.ndarray, count: int) -> np.ndarray:
    """Σ gain·exp(-2πj·k·turns) over each record's paths, for k < count: [records, count]."""
    middle = np.exp(-2j * np.pi * turns * (count // 2))
    return _gathered(_spread(turns, record, gain * middle, count).toarray(), count)


def to_frequency(spacing: float, taps: np.ndarray, centred: bool) -> tuple[np.ndarray, np.ndarray]:
    """Frequency [GHz] and the DFT of `taps`. Real taps give the positive half alone."""
    count = taps.shape[-1]
    if not np.iscomplexobj(taps):
        return fft.rfftfreq(count, spacing), fft.rfft(taps)
    if centred:
        return fft.fftshift(fft.fftfreq(count, spacing)), fft.fftshift(fft.fft(taps), axes=-1)
    return np.arange(count) / (count * spacing), fft.fft(taps)


def is_centred(taps: np.ndarray) -> bool:
    """Whether complex taps are baseband, and not the plain inverse DFT of a sweep.

    The DFT of the latter jumps at bin 0, where the ends of the sweep meet, so that its taps
    leak. A window whose ends lie on the jump lowers the quiet taps the most.
    """
    if not np.iscomplexobj(taps) or taps.shape[1] < 16:
        return True
    spectrum = fft.fft(unit_peak(taps[:: len(taps) // 64 + 1]))
    window = taper(np.arange(taps.shape[1]), "blackman")

    def level(windowed: np.ndarray) -> float:
        size = np.abs(fft.ifft(windowed)) / np.linalg.norm(windowed, axis=1)[:, None]
        return np.log(size + 1e-9).mean()

    plain, centred = level(spectrum * window), level(spectrum * fft.ifftshift(window))
    is_full = np.sum(np.abs(spectrum * window) ** 2) > 0.1 * np.sum(np.abs(spectrum) ** 2)
    return not (is_full and plain < centred - 0.01)


def unit_peak(values: np.ndarray) -> np.ndarray:
    """Each record over its largest size, so that its powers fit any float."""
    peak = np.abs(values).max(axis=-1, keepdims=True)
    return values / np.where(peak > 0, peak, 1)


def _bands(frequency: np.ndarray) -> list[np.ndarray]:
    steps = np.diff(frequency)
    padded = np.pad(steps, 1, constant_values=np.inf)
    gaps = np.flatnonzero(steps > _GAP * np.maximum(padded[:-2], padded[2:]))
    return np.split(frequency, gaps + 1)


# A non-uniform FFT by Gaussian gridding (Greengard and Lee, SIAM Review 46, 2004).
_VARIANCE = _REACH / (1.5 * np.pi)  # in cells², for a grid twice as fine as needed


def _spread(turns: np.ndarray, row: np.ndarray, weight: np.ndarray, count: int) -> sparse.csr_array:
    size = 2 * count
    place = (turns % 1 * size)[:, None]
    cells = np.floor(place).astype(int) + np.arange(1 - _REACH, _REACH + 1)
    entries = weight[:, None] * np.exp(-((cells - place) ** 2) / (2 * _VARIANCE))
    index = (np.repeat(row, 2 * _REACH), cells.ravel() % size)
    return sparse.csr_array((entries.ravel(), index), shape=(row.max() + 1, size))


def _gathered(grid: np.ndarray, count: int) -> np.ndarray:
    mode = np.arange(count) - count // 2
    kernel = np.sqrt(2 * np.pi * _VARIANCE) * np.exp(-_VARIANCE / 2 * (np.pi * mode / count) ** 2)
    return fft.fft(grid)[:, mode] / kernel
