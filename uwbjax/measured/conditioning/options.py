"""The user's say in how records are prepared."""

import math
from dataclasses import dataclass
from numbers import Real

from uwbjax.errors import InputError, unknown
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.pdp.detection import FIRST_PATH_DB

_WINDOWS = ("none", "hamming", "hann")  # of power taps; the fit knows how far their pulses reach


@dataclass(frozen=True)
class Conditioning:
    """Overrides of what `identify` and `cluster_test` otherwise find in the data.

    Attributes:
        band: the (low, high) frequencies to use [GHz]; offsets from the carrier for complex taps.
        calibration: a sweep of the antennas and cables alone, by which each record is divided.
        flatten: whether to remove the shape that all records' spectra share.
        snr_db: the median record's energy over that of its noise.
        dynamic_range_db: how far under a record's peak its profile is used.
        first_path_db: how far under a record's peak its first path may be.
        align: if false, every record's first path is taken to be at delay 0.
        window, bandwidth: for power against delay, the window ("none", "hamming" or "hann")
            and the width [GHz] of the band from which the taps were made.
        dc_block: for complex taps, the time constant [ns] of the receiver's DC block, whose tail
            is removed.

    Example:
        >>> f = np.linspace(3.5, 5.5, 1001)
        >>> h = uwb.simulate.frequency_response(jax.random.key(0), uwb.preset("set_c"), 40, f)
        >>> data = uwb.Measurements.from_frequency_response(f, h)
        >>> uwb.cluster_test(data, conditioning=uwb.Conditioning(band=(3.5, 4.5))).verdict
        'clusters'
    """

    band: tuple[float, float] | None = None
    calibration: Measurements | None = None
    flatten: bool = True
    snr_db: float | None = None
    dynamic_range_db: float = 35.0
    first_path_db: float = FIRST_PATH_DB
    align: bool = True
    window: str | None = None
    bandwidth: float | None = None
    dc_block: float | None = None

    def __post_init__(self) -> None:
        ranges = {"snr_db": (0, 200), "dynamic_range_db": (10, 40), "first_path_db": (3, 30)}
        ranges_of_radio = {"bandwidth": (1e-3, 1e3), "dc_block": (1e-3, 1e6)}
        for name, (low, high) in (ranges | ranges_of_radio).items():
            value = getattr(self, name)
            may_be_none = name in ("snr_db", *ranges_of_radio)
            if not (
                (_is_number(value) and low <= value <= high) or (value is None and may_be_none)
            ):
                raise InputError(
                    f"{name} must be a number from {low:g} to {high:g}; got {value!r}."
                )
        for name in ("flatten", "align"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false; got {getattr(self, name)!r}.")
        if self.window is not None and self.window not in _WINDOWS:
            raise unknown("window", self.window, _WINDOWS)
        if not isinstance(self.calibration, Measurements | None):
            raise InputError("calibration must be Measurements, as uwbjax.load gives.")
        if (band := self.band) is not None:
            is_pair = isinstance(band, tuple | list) and len(band) == 2
            if not (is_pair and all(map(_is_number, band)) and band[0] < band[1]):
                raise InputError(f"band must be [low, high] in GHz; got {band!r}.")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
