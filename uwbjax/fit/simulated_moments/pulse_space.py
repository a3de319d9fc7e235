"""What the fit may change of the radio behind power taps, from which nothing can be removed."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from uwbjax.fit.forward_model.program import WIDEST_PULSE
from uwbjax.fit.simulated_moments.search_space import Coordinate, optional
from uwbjax.measured.conditioning.campaign import ConditionedData
from uwbjax.measured.conditioning.options import Conditioning
from uwbjax.measured.conditioning.pulse import likeliest_echo
from uwbjax.model.instrument import Instrument

_WIDTH, _RIPPLE = 0.25, 0.3  # [nepers] in one unit of a coordinate
_DISPERSION = 2.0  # [rad] at the band's edges, likewise
_RINGING = 1.25  # [resolution bins] the delay of a ripple that dips or peaks at the carrier
_CLEAR_ECHO = 4.5  # standard errors
_DB = 20 / math.log(10)


class PulseSpace(NamedTuple):
    """Each coordinate rests at 0, which leaves the instrument as conditioning found it."""

    coordinates: Mapping[str, Coordinate]
    resolution: float  # [ns]
    echo_delay: float  # [ns], or 0

    def instrument(
        self, base: Instrument, values: Mapping[str, float], largest: float = 1.0
    ) -> Instrument:
        """`base` with these values. `largest` is the campaign's largest magnitude, in its units."""
        if not self.coordinates:
            return base
        batch = self.instruments(base, {name: np.array([values[name]]) for name in values})
        found = jax.tree.map(lambda leaf: leaf[0].tolist() if leaf.ndim == 1 else leaf[0], batch)
        compression = values["compression"]
        return found.replace(saturation=largest / compression if compression else None)

    def instruments(self, base: Instrument, values: Mapping[str, np.ndarray]) -> Instrument:
        """One for each of the `values` [count], as a pytree whose leaves have that first axis."""
        count = len(next(iter(values.values())))
        if self.coordinates:
            base = base.replace(saturation=1.0)
        batch = jax.tree.map(lambda leaf: np.broadcast_to(leaf, (count, *np.shape(leaf))), base)
        if not self.coordinates:
            return batch
        response = base.response
        assert response is not None
        width, ripple, chirp, skew, echo = (
            values.get(name, np.zeros(count))[:, None]
            for name in ("pulse_width", "pulse_ripple", "pulse_chirp", "pulse_skew", "echo")
        )
        cycles = (response.high - response.low) * self.echo_delay
        place = np.linspace(0, 1, max(np.size(response.gain_db), int(12 * cycles)))
        gain_db, phase = (
            np.interp(place, np.linspace(0, 1, np.size(table)), np.atleast_1d(table))
            for table in (response.gain_db, response.phase)
        )
        frequency = response.low + place * (response.high - response.low)
        across = 2 * frequency * self.resolution  # from -1 to 1 over the band
        phase = phase - _DISPERSION * (chirp * across**2 + skew * across**3)
        ramp, factor = -2j * np.pi * frequency, np.exp(_WIDTH * width)
        log_gain = _RIPPLE * ripple * np.exp(ramp * _RINGING * self.resolution)
        log_gain = log_gain - np.log(1 - _RIPPLE * echo * np.exp(ramp * factor * self.echo_delay))
        changed = (
            response.low * factor[:, 0],
            response.high * factor[:, 0],
            gain_db + _DB * log_gain.real,
            phase + log_gain.imag,
            1 / np.maximum(values["compression"], 1e-3),
        )
        return eqx.tree_at(_changed_leaves, batch, changed)


def _changed_leaves(instrument: Any) -> tuple:
    response = instrument.response
    return response.low, response.high, response.gain_db, response.phase, instrument.saturation


def pulse_space(campaign: ConditionedData, options: Conditioning) -> PulseSpace:
    """With no coordinates, unless the records are power taps."""
    receiver, widest = campaign.receiver, math.log(WIDEST_PULSE) / _WIDTH
    if not receiver.is_transformed:
        return PulseSpace({}, receiver.resolution, 0.0)
    coordinates = {"compression": optional(1.3)}
    if options.bandwidth is None:
        coordinates["pulse_width"] = Coordinate(-widest, widest, ((0, 1.0),))
    if options.window is None:
        coordinates["pulse_ripple"] = Coordinate(-1.5, 1.5, ((0, 1.5),))
        coordinates["pulse_chirp"] = optional(2.5)  # its sign does not show in powers
        coordinates["pulse_skew"] = Coordinate(-1.0, 1.5, ((0, 1.0),))
    delay, statistic = likeliest_echo(receiver, campaign.profiles.power, campaign.position)
    if statistic < _CLEAR_ECHO or not options.flatten:
        return PulseSpace(coordinates, receiver.resolution, 0.0)
    return PulseSpace(coordinates | {"echo": Coordinate(0, 2.0)}, receiver.resolution, delay)
