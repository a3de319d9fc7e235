"""Simulated campaigns, as an instrument would record them."""

from collections.abc import Iterator
from numbers import Integral

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.fft import next_fast_len

from uwbjax import simulate
from uwbjax.errors import InputError
from uwbjax.measured.measurements import Measurements
from uwbjax.measured.radio.recording import FrequencyGrid, grid_of, record
from uwbjax.model.channel import Channel
from uwbjax.model.instrument import Instrument
from uwbjax.numerics.runtime import devices
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.numerics.sampling.random import Counter
from uwbjax.simulate.process.truncation import truncation_of

BATCH = 256  # records that are ranked together; fixed, so that a record does not depend on `count`
# Plots and logarithms reach deeper than mean energies, so fewer rays are left out than usual.
_LOST_ENERGY = 1e-5


@standard_settings
def observe(key: Array, channel: Channel, instrument: Instrument, count: int) -> Measurements:
    """Records of independent positions of a channel, as an instrument would measure them.

    Args:
        key: a JAX random key.
        channel: the room.
        instrument: the radio, such as `Instrument.preset("dw1000")` or the one that `identify`
            has estimated.
        count: the number of records. A longer run begins with a shorter one's records.

    Returns:
        Measurements [count, points] on the instrument's axis and in its form. Records without
        phase are powers.

    Example:
        >>> radio = uwb.Instrument.preset("dw1000")
        >>> uwb.observe(jax.random.key(0), uwb.preset("cm1"), radio, 10).values.shape
        (10, 1016)
    """
    if not isinstance(instrument, Instrument):
        raise InputError(
            f"Expected an Instrument, such as Instrument.preset('dw1000'); got {instrument!r}."
        )
    if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
        raise InputError(f"count must be a whole number of at least 1; got {count!r}.")
    axis = np.asarray(instrument.axis, float)
    devices.check_memory(32.0 * count * len(axis), f"{count} records", "Ask for fewer.")
    values = np.concatenate(list(recorded_batches(key, channel, instrument, int(count))))
    has_phase = instrument.form != "power"
    return Measurements(values, axis, instrument.domain, has_phase, np.arange(count))


def recorded_batches(
    key: Array, channel: Channel, instrument: Instrument, count: int, start: int = 0
) -> Iterator[np.ndarray]:
    """The values of `observe` from record `start` on, a batch at a time, in double precision."""
    grid = grid_of(instrument, _period(channel, instrument))
    if not len(grid.offset):
        raise InputError(
            "The instrument's response is too narrow to hold any frequency of its taps."
        )
    frequency = instrument.carrier + grid.center + grid.offset
    unit, instrument = _in_own_units(instrument)
    for first in range(start - start % BATCH, start + count, BATCH):
        responses = simulate.frequency_response(
            key, channel, BATCH, frequency, lost_energy=_LOST_ENERGY, start=first
        )
        values = np.asarray(_record(key, np.uint32(first), instrument, grid, responses))
        asked = values[max(start - first, 0) : start + count - first]
        yield unit * asked.astype(np.result_type(values, float))


def _period(channel: Channel, instrument: Instrument) -> int | None:
    """For a window that cuts, a transform so long that nothing wraps back into it."""
    if instrument.domain == "frequency" or instrument.periodic:
        return None
    axis = instrument.axis
    end = np.max(instrument.first_path) + truncation_of(channel, _LOST_ENERGY).duration
    taps = int((end - axis[0]) / (axis[1] - axis[0]))
    return next_fast_len(max(taps, len(axis)) + len(axis))


def _in_own_units(instrument: Instrument) -> tuple[float, Instrument]:
    """The unit of the values, and the instrument in that unit, where float32 holds their powers."""
    if instrument.level_db is None:
        return 1.0, instrument
    unit_db = float(np.median(instrument.level_db))
    amplitude = 10 ** (unit_db / 20)
    saturation = None if instrument.saturation is None else instrument.saturation / amplitude
    scaled = instrument.replace(level_db=instrument.level_db - unit_db, saturation=saturation)
    return amplitude**2 if instrument.form == "power" else amplitude, scaled


@jax.jit
def _record(
    key: Array, start: Array, instrument: Instrument, grid: FrequencyGrid, responses: Array
) -> Array:
    words = jax.random.bits(jax.random.fold_in(key, 1), (2,), jnp.uint32)
    rows = Counter(words, start + jnp.arange(BATCH, dtype=jnp.uint32)[:, None])
    return record(rows, instrument, grid, responses).values
