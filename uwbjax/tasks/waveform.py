"""The mean power of the received waveform, for a Gaussian pulse or one of its derivatives."""

import math
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.special import gamma, hermitenorm

from uwbjax import theory
from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.report.sheets import Column, CurveTable
from uwbjax.tasks.common.overlay import Sampler
from uwbjax.tasks.common.runner import Config, whole_number
from uwbjax.tasks.common.theory_task import Subject, numbers, summary
from uwbjax.tasks.energy import delays

_DEVIATIONS = 16  # that a pulse lasts


@dataclass(frozen=True)
class _Pulse:
    """A derivative of a Gaussian, of energy 1, centred in [0, duration]."""

    duration: float
    derivative: int

    def __call__(self, time: Array) -> Array:
        return self.at(time, jnp)

    def at(self, time: Any, numpy: Any) -> Any:
        z = _DEVIATIONS * (time / self.duration - 0.5)
        energy = gamma(self.derivative + 0.5) * self.duration / _DEVIATIONS
        polynomial = numpy.polyval(numpy.asarray(hermitenorm(self.derivative).coeffs.tolist()), z)
        return polynomial * numpy.exp(-(z**2) / 2) / math.sqrt(energy)


def tabulate(channel: Channel, config: Config, sampler: Sampler) -> CurveTable:
    time, duration = delays(channel, config, "time"), numbers(config, "duration")
    if not ((duration > 0) & np.isfinite(duration)).all():
        raise InputError(f"duration [ns] must be finite and above 0; got {config['duration']}.")
    if config["time"] is None:
        time = time + duration.max() / 2  # from the first pulse's peak
    derivative = whole_number(config["derivative"], "derivative", high=7)
    pulses = [_Pulse(length, derivative) for length in duration.tolist()]
    power = np.concatenate(
        [theory.waveform_power(channel, p, time, p.duration) for p in pulses], axis=-2
    )
    energy = np.stack([theory.waveform_energy(channel, p, p.duration) for p in pulses], axis=-1)

    def features(start: int, size: int) -> list[np.ndarray]:
        batch = sampler.paths(start, size, stop=time.max())
        assert batch.gain is not None
        order = np.argsort(batch.delay)
        delay, gain, row = batch.delay[order], batch.gain[order], batch.row[order]

        def received(pulse: _Pulse, t: float) -> Any:
            live = slice(
                np.searchsorted(delay, t - pulse.duration), np.searchsorted(delay, t, "right")
            )
            copies = gain[live] * pulse.at(t - delay[live], np)
            return sum(
                np.bincount(row[live], part, size) ** 2 for part in (copies.real, copies.imag)
            )

        powers = np.array([[received(pulse, t) for t in time[0]] for pulse in pulses])
        return [np.where(time <= sampler.complete_until, np.moveaxis(powers, -1, 0), np.nan)]

    return CurveTable(
        Column("time", "time [ns]", time),
        [Column("duration", "pulse of {} ns", duration[:, None])],
        sampler.overlaid([Column("power", "mean power [1/ns]", power, log=True)], features),
        {"energy": summary(duration=duration, received_energy=energy)},
    )


SUBJECT = Subject(tabulate)
run = SUBJECT.run
