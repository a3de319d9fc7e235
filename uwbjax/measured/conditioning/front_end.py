"""What is learned of the instrument before any profile is aligned."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from uwbjax.measured.conditioning.noise import NoiseSpectrum
from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.conditioning.receiver import Receiver
from uwbjax.measured.measurements import Measurements
from uwbjax.model.instrument import Instrument, Noise
from uwbjax.model.radios import CARRIER

_QUANTILES = np.linspace(0.005, 0.995, 33)


class FrontEnd(NamedTuple):
    receiver: Receiver
    equalize: Callable[[np.ndarray], np.ndarray]  # from records to what the receiver takes
    instrument: Instrument  # still without its first paths and levels
    report: dict[str, Any]
    notes: list[str]


def blank_receiver(options: Conditioning, taps: int, spacing: float) -> Receiver:
    """For power taps, with one to a resolution bin."""
    depths = float(options.dynamic_range_db), float(options.first_path_db)
    spacing = float(f"{spacing:.6g}")  # so that campaigns of one set-up get equal receivers
    return Receiver(
        taps, taps, spacing, "hamming", False, True, 3 * taps // 4, *depths, options.align
    )


def blank_instrument(data: Measurements) -> Instrument:
    """One that gives records of this form. An unknown carrier is taken as that of channel 5."""
    is_real = data.has_phase and data.domain == "delay" and not np.iscomplexobj(data.values)
    form = "real" if is_real else "complex" if data.has_phase else "power"
    carrier = 0.0 if is_real or data.domain == "frequency" else data.carrier or CARRIER
    return Instrument(data.domain, data.axis, form, carrier=carrier)


def noise_of(spectrum: NoiseSpectrum, frequency: np.ndarray, snr_db: np.ndarray) -> Noise:
    """With the spurs at `frequency` [GHz], and the records' `snr_db`."""
    spurs = (frequency, spectrum.spur_fraction) if len(frequency) else ()
    return Noise(quantiles(np.clip(snr_db, -30, 140)), spectrum.density_db, *spurs)


def snr_db_of(power: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """[records], of taps whose mean `noise` is known."""
    mean = power.mean(axis=1)
    return 10 * np.log10(np.maximum(mean - noise, 1e-3 * mean) / np.maximum(noise, 1e-14 * mean))


def quantiles(values: np.ndarray) -> np.ndarray:
    """A distribution over records, as an `Instrument` holds it."""
    return np.quantile(values, _QUANTILES)
