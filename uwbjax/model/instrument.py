"""The radio through which a channel is measured: all that is in a record and is not the room."""

import dataclasses
import math
from typing import Self

import equinox as eqx
import numpy as np

from uwbjax.errors import InputError, unknown
from uwbjax.model import radios
from uwbjax.model.parameters import NEPERS_PER_DB, Number, Parameters, is_traced, number

DOMAINS = ("frequency", "delay")
FORMS = ("complex", "real", "power")


class Response(Parameters):
    """The common gain of the pulse, antennas and cables, tabulated evenly over a band.

    It is interpolated inside the band, and is zero outside it.

    Attributes:
        low, high: the band's ends [GHz], counted from the instrument's carrier.
        gain_db: the gain at evenly spaced frequencies from `low` to `high`.
        phase: the unwrapped phase [rad], likewise.
        dc_block: the time constant [ns] of a receiver's high-pass filter, which cuts a notch at
            the carrier; or None.

    Example:
        >>> tilted = uwb.Response(3.5, 4.5, gain_db=[0.0, -6.0])
        >>> tilted.high - tilted.low
        1.0
    """

    low: Number = number("GHz", low=-1e5, high=1e5)
    high: Number = number("GHz", low=-1e5, high=1e5)
    gain_db: Number = number("dB", low=-300.0, high=300.0, default=0.0)
    phase: Number = number("rad", low=-math.inf, default=0.0)
    dc_block: Number | None = number("ns", positive=True, default=None)

    def __check_init__(self) -> None:
        _check_shapes(self, lists=("gain_db", "phase"))
        if not is_traced(self) and self.low >= self.high:
            raise InputError(f"A response needs low < high; got {self.low:g} and {self.high:g}.")


class Noise(Parameters):
    """Gaussian noise, which need not be white.

    Attributes:
        snr_db: a record's signal energy over its noise energy. A list holds evenly spaced
            quantiles, from the weakest record to the strongest.
        spectrum_db: the noise's density, evenly over a sweep or over the taps' sample rate,
            which is centred on the carrier. Only its shape counts.
        spur_frequency: [GHz] from the carrier, of each spurious tone. A DC offset is one at 0.
        spur_fraction: each tone's fraction of the noise power.

    Example:
        >>> offset = uwb.Noise(snr_db=20.0, spur_frequency=[0.0], spur_fraction=[0.2])
        >>> offset.snr_db
        20.0
    """

    snr_db: Number = number("dB", low=-100.0, high=200.0, default=30.0)
    spectrum_db: Number = number("dB", low=-300.0, high=300.0, default=0.0)
    spur_frequency: Number | None = number("GHz", low=-1e5, high=1e5, default=None)
    spur_fraction: Number | None = number("no unit", high=1.0, default=None)

    def __check_init__(self) -> None:
        _check_shapes(self, lists=("snr_db", "spectrum_db", "spur_frequency", "spur_fraction"))
        spurs = [x for x in (self.spur_frequency, self.spur_fraction) if x is not None]
        if len(spurs) == 1 or len({np.size(x) for x in spurs}) > 1:
            raise InputError("Give one spur_fraction for each spur_frequency.")
        if spurs and not is_traced(self) and np.sum(spurs[1]) > 1:
            raise InputError("The spurs' fractions of the noise power add up to more than 1.")


class Instrument(Parameters):
    """A radio or a network analyser: what `observe` needs to turn a channel into records.

    The channel's response is delayed, multiplied by `response`, sampled on `axis`, scaled,
    compressed and given noise, in that order. `identify` estimates all of this from a campaign.

    Attributes:
        domain: "frequency" for sweeps, or "delay" for taps.
        axis: [points] ascending frequencies [GHz], or evenly spaced delays [ns].
        form: "complex", "real" (taps only) or "power", which is the squared magnitude.
        carrier: [GHz] the frequency that complex or power taps are the baseband of; else 0.
        response: the pulse, antennas and cables. None is flat over the sweep or the sample rate.
        noise: its level and spectrum, or None for none.
        first_path: [ns] the time of flight, on the axis of delay. A list holds its quantiles.
        level_db: a record's mean signal power, or its quantiles, as gain control or an unknown
            path loss sets it. With None, records keep the channel's own gain.
        saturation: the magnitude that compression keeps a record under, or None if it is linear.
        periodic: whether late echoes wrap round to the first taps. If not, the window cuts them.

    Example:
        >>> analyser = uwb.Instrument("frequency", np.linspace(3.5, 4.5, 501), noise=uwb.Noise(25))
        >>> uwb.Instrument.preset("dw1000").axis.shape
        (1016,)
    """

    domain: str = eqx.field(static=True)
    axis: Number = number("GHz or ns", low=-1e9, high=1e9)
    form: str = eqx.field(static=True, default="complex")
    _: dataclasses.KW_ONLY
    carrier: Number = number("GHz", high=1e5, default=0.0)
    response: Response | None = None
    noise: Noise | None = None
    first_path: Number = number("ns", low=-1e9, high=1e9, default=0.0)
    level_db: Number | None = number("dB", low=-600.0, high=600.0, default=None)
    saturation: Number | None = number("linear", positive=True, default=None)
    periodic: bool = eqx.field(static=True, default=True)

    def __check_init__(self) -> None:
        for name, known in (("domain", DOMAINS), ("form", FORMS)):
            if getattr(self, name) not in known:
                raise unknown(name, getattr(self, name), known)
        for name, kind in (("response", Response | None), ("noise", Noise | None)):
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} must be a uwbjax.{name.title()} or None.")
        if not isinstance(self.periodic, bool):
            raise InputError(f"periodic must be True or False; got {self.periodic!r}.")
        if self.domain == "frequency" and self.form == "real":
            raise InputError("A sweep's form is complex or power; only taps can be real.")
        _check_shapes(self, lists=("axis", "first_path", "level_db"))
        if not is_traced(self.axis):
            _check_axis(np.atleast_1d(self.axis), self.domain)

    @classmethod
    def preset(cls, name: str) -> Self:
        """The accumulator of a UWB chip on its 499.2 MHz channel 5, as complex taps.

        Args:
            name: "dw1000" or "dw3000". The pulse and noise of the first were measured on one
                pair of modules; the second has the standard's pulse and white noise.

        Returns:
            The instrument, with 1016 taps and the first path near tap 745.

        Example:
            >>> magnitudes = uwb.Instrument.preset("dw1000").replace(form="power")
        """
        if (chip := radios.CHIPS.get(str(name).lower())) is None:
            raise unknown("instrument", name, radios.CHIPS)
        gain_db = np.array(chip.pulse_db)
        return cls(
            "delay",
            radios.TAP_SPACING * np.arange(radios.TAPS),
            carrier=radios.CARRIER,
            response=Response(
                -chip.reach, chip.reach, gain_db, minimum_phase(gain_db), chip.dc_block
            ),
            noise=Noise(radios.SNR_DB, chip.noise_db, *chip.spurs),
            first_path=radios.FIRST_PATH,
        )


def minimum_phase(gain_db: np.ndarray) -> np.ndarray:
    """The phase [rad] that makes a filter of these evenly spaced gains start most abruptly."""
    count = len(gain_db)
    cepstrum = np.fft.ifft(NEPERS_PER_DB / 2 * np.maximum(gain_db, gain_db.max() - 40))
    is_causal = (np.arange(count) > 0) & (np.arange(count) < count / 2)
    return np.fft.fft(2 * cepstrum * is_causal).imag


def _check_shapes(part: Parameters, lists: tuple[str, ...]) -> None:
    for field, value in part._numbers():
        most = int(field.name in lists)
        if np.ndim(value) > most or np.size(value) == 0:
            wanted = "a number or a list of numbers" if most else "one number"
            raise InputError(f"{field.name} must be {wanted}; got the shape {np.shape(value)}.")


def _check_axis(axis: np.ndarray, domain: str) -> None:
    steps = np.diff(axis)
    if len(axis) < 2 or (steps <= 0).any():
        raise InputError("An instrument's axis needs two or more points, in ascending order.")
    if domain == "delay" and np.ptp(steps) > 0.02 * steps.mean():
        raise InputError("An instrument's taps must be evenly spaced in delay.")
