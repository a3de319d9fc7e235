"""Records as a source of figures: measured ones, or a channel's as an instrument sees it."""

import dataclasses
import warnings
from collections.abc import Callable, Iterator

import jax
import numpy as np

from uwbjax.errors import InputError, UwbWarning
from uwbjax.link.receivers import Receiver
from uwbjax.link.records import Records
from uwbjax.link.samples import Positions
from uwbjax.link.settings import NORMALIZATIONS, Settings
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.radio.observe import BATCH, observe
from uwbjax.model.channel import Channel

_MOST_OBSERVED = 2**15  # records through an instrument, unless max_realizations says otherwise
_VALUES_AT_ONCE, _MOST_AT_ONCE = 2**21, 2048
_NOTABLE_NOISE = 0.02  # of the energy


class Campaign:
    """Batches of records: one if they were measured, and up to `cap` records if observed."""

    def __init__(
        self, first: Records, settings: Settings, later: Callable[[int], Records] | None = None
    ) -> None:
        self.first, self.settings, self._later = first, settings, later
        self.method = "measured" if later is None else "simulated"
        self.cap = first.positions
        if later is not None:
            self.cap = int(settings.max_realizations or _MOST_OBSERVED)

    @classmethod
    def measured(cls, data: Measurements, settings: Settings) -> "Campaign":
        if settings.instrument is not None:
            raise InputError("Measured records have been through their instrument. Leave it out.")
        if settings.normalize == "calibrated" and data.gain == "controlled":
            raise InputError(
                "A gain control has set these records' levels, so they are not calibrated. Use "
                "normalize=each, or data.gain=calibrated if you have corrected them."
            )
        return cls(Records(data, settings.subtract_noise), settings)

    @classmethod
    def observed(cls, channel: Channel, settings: Settings) -> "Campaign":
        """Simulated records, through the settings' instrument."""
        instrument, key = settings.instrument, jax.random.key(int(settings.seed))
        assert instrument is not None
        size = np.clip(
            _VALUES_AT_ONCE // len(instrument.axis) // BATCH * BATCH, BATCH, _MOST_AT_ONCE
        )
        size = int(min(size, settings.max_realizations or size))

        def batch(number: int) -> Records:
            with jax.enable_x64(False):
                data = observe(jax.random.fold_in(key, number), channel, instrument, size)
            data = dataclasses.replace(data, carrier=float(instrument.carrier) or None)
            return Records(data, settings.subtract_noise)

        settings.report("Simulating", 0.0)
        return cls(batch(0), settings, batch)

    def batches(self) -> Iterator[Records]:
        yield self.first
        number = 1
        while self._later is not None:
            yield self._later(number)
            number += 1

    def samples(self, receiver: Receiver) -> Iterator[tuple[Positions, float]]:
        """After each batch: the energies so far, scaled, and the whole channel's mean energy."""
        energy, total, position, count = np.empty(0), np.empty(0), np.empty(0, int), 0
        for records in self.batches():
            gathered, whole = records.gathered(receiver)
            energy, total = np.append(energy, gathered), np.append(total, whole)
            position = np.append(position, count + records.data.position)
            count += records.positions
            mean = float(Positions(total, position).mean(total))
            if not mean > 0:
                raise InputError("These records hold no energy above their noise.")
            if self.settings.normalize == "calibrated":
                yield Positions(energy, position), mean
            elif self.settings.normalize == "each":
                yield Positions(energy * reciprocal(total), position), 1.0
            else:
                yield Positions(energy / mean, position, reference=total / mean), 1.0

    def assumptions(self) -> tuple[str, ...]:
        """What figures from these records rest on. Warns of what would mislead."""
        settings = self.settings
        origin = "The positions are taken to be independent."
        if self.method == "simulated":
            origin = "The channel is recorded through the instrument."
        noise = "is subtracted" if settings.subtract_noise else "counts as signal"
        fraction = float(np.median(self.first.noise_fraction))
        found = f"The noise, {fraction:.1%} of a typical record's energy, {noise}."
        if fraction > _NOTABLE_NOISE and not settings.subtract_noise:
            _warn(f"{found} Set subtract_noise=true to take it out.")
        if settings.normalize == "mean" and self.first.data.gain == "controlled":
            _warn(
                "A gain control has set these records' levels, so their differences are not the "
                "channel's. Set normalize=each to leave them out."
            )
        return (
            f"{origin} The radio's pulse and antennas count as channel, and delays count from "
            "each record's first path.",
            NORMALIZATIONS[settings.normalize],
            found if fraction > 0 else "No noise floor was found, so all power counts as signal.",
        )


Source = Channel | Campaign


def source_of(given: Channel | Measurements, settings: Settings) -> Source:
    """A channel as it is; a campaign if it was measured, or if there is an instrument."""
    if isinstance(given, Measurements):
        return Campaign.measured(given, settings)
    if not isinstance(given, Channel):
        raise InputError(
            "The first argument must be a Channel, such as uwbjax.preset('cm3'), or Measurements "
            f"from uwbjax.load; got {given!r}."
        )
    return given if settings.instrument is None else Campaign.observed(given, settings)


def reciprocal(total: np.ndarray) -> np.ndarray:
    """1/energy; 0 for a record with none."""
    return np.where(total > 0, 1 / np.where(total > 0, total, 1), 0)


def _warn(message: str) -> None:
    warnings.warn(message, UwbWarning, stacklevel=3)
