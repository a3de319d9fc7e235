"""What the file of a fitted channel holds beside the channel: its limits and its path loss."""

import math
from numbers import Real
from typing import Any, NamedTuple, TypeVar

from uwbjax.errors import InputError, unknown
from uwbjax.model.channel import Channel
from uwbjax.model.shapes import FrequencyGain
from uwbjax.model.standards import attenuated


class FitLimits(NamedTuple):
    """The section `fit`."""

    verdict: str | None = None
    model_fits: bool | None = None
    unidentified: tuple[str, ...] = ()

    def sentences(self) -> list[str]:
        """What a user of the channel must know."""
        found = []
        if self.unidentified:
            names = ", ".join(self.unidentified)
            found.append(f"Not identified, so each is one of many values that fit: {names}.")
        if self.model_fits is False:
            found.append("The model does not fit the measurements; see the report.")
        return found


class LossModel(NamedTuple):
    """The section `path_loss`."""

    at_1m_db: float
    exponent: float
    shadowing_db: float = 0.0
    frequency_exponent: float | None = None
    reference_ghz: float = 5.0
    nearest_m: float = 0.0  # the distances that were measured
    farthest_m: float | None = None

    def applied(self, channel: Channel, distance: float) -> Channel:
        """`channel` behind the loss over `distance` [m].

        The measured shadowing holds all the scatter of a link's energy, so each realization is
        first scaled to energy 1, as in 802.15.4a.
        """
        if isinstance(distance, bool) or not (
            isinstance(distance, Real) and 0 < distance < math.inf
        ):
            raise InputError(f"distance [m] must be a finite number above 0; got {distance!r}.")
        channel = channel.replace(fixed_energy=True, power=1.0)
        if self.frequency_exponent is not None:
            gain = FrequencyGain(self.frequency_exponent, self.reference_ghz)
            channel = channel.replace(frequency_gain=gain)
        loss_db = self.at_1m_db + 10 * self.exponent * math.log10(distance)
        return attenuated(channel, loss_db, self.shadowing_db)

    def sentences(self, distance: float) -> list[str]:
        """What a user of the channel at `distance` [m] must know."""
        if self.farthest_m is None or 0.99 * self.nearest_m <= distance <= 1.01 * self.farthest_m:
            return []
        return [
            f"Its path loss was measured from {self.nearest_m:.3g} to {self.farthest_m:.3g} m, "
            f"and is extrapolated to {distance:g} m."
        ]


def read_limits(section: Any) -> FitLimits:
    limits = _section(FitLimits, "fit", section)
    if not isinstance(limits.model_fits, bool | None):
        raise InputError(f"model_fits must be true, false or null; got {limits.model_fits!r}.")
    names = limits.unidentified or ()
    return limits._replace(unidentified=names if isinstance(names, tuple) else (str(names),))


def limits_in_comments(lines: list[str]) -> FitLimits:
    """Version 0.1 stated a fit's limits only as comments."""
    listing = next((line for line in lines if line.startswith("# Not identified")), "")
    names = listing.partition(": ")[2].rstrip(". ")
    is_misfit = any(line.startswith("# The model does not fit") for line in lines)
    return FitLimits(None, False if is_misfit else None, tuple(names.split(", ")) if names else ())


def read_loss(section: Any) -> LossModel:
    loss = _section(LossModel, "path_loss", section)
    for name, value in section.items():
        if value is not None and not (isinstance(value, float) and math.isfinite(value)):
            raise InputError(f"{name} must be a number; got {value!r}.")
    return loss


Section = TypeVar("Section", FitLimits, LossModel)


def _section(kind: type[Section], name: str, section: Any) -> Section:
    if not isinstance(section, dict):
        raise InputError(f"{name} must hold keys such as {kind._fields[0]}; got {section!r}.")
    for key in section.keys() - kind._fields:
        raise unknown(f"{name} key", key, kind._fields)
    given = {key: value for key, value in section.items() if value is not None}
    if missing := [key for key in kind._fields if key not in given | kind._field_defaults]:
        raise InputError(f"{name} needs a value for {', '.join(missing)}.")
    return kind(**given)
