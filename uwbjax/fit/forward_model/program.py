"""Drawing, observing and summarising as one program, vmapped over channels and sharded."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array
from scipy.fft import next_fast_len

from uwbjax.fit.forward_model.features import Features, features_of
from uwbjax.fit.forward_model.lattice import Clusters, LatticeChannel, draw_gains, on_lattice
from uwbjax.measured.conditioning.receiver import AlignedPDPs, Receiver, align, power_taps
from uwbjax.measured.radio.recording import FrequencyGrid, Recording, grid_of, record
from uwbjax.model.channel import Channel
from uwbjax.model.instrument import Instrument
from uwbjax.numerics.runtime import devices
from uwbjax.numerics.sampling.loops import computed_once
from uwbjax.numerics.sampling.random import Counter

RECORDS = 32  # of each channel; for more, give it several times
WIDEST_PULSE = 1.4  # the factor by which a fit may widen the band of power taps
_CPU_CHANNELS, _ACCELERATOR_CHANNELS = 32, 256  # on one device at a time


class Simulated(NamedTuple):
    """Arrays [channels, RECORDS, ...]."""

    features: Features
    profiles: AlignedPDPs
    clusters: Clusters  # [..., cells], on the lattice of `cell_of`
    flight: Array  # [ns] the delay of cell 0, on the axis of `profiles.first_path`


def cell_of(receiver: Receiver) -> float:
    """[ns]: the spacing of the lattice."""
    return receiver.taps * receiver.spacing / _lattice_period(receiver)


def simulate_profiles(
    key: Array,
    channels: Channel,
    instrument: Instrument,
    receiver: Receiver,
    count: int,
    select: Callable[[Simulated], Any] = lambda simulated: simulated.features,
    grid: FrequencyGrid | None = None,
) -> Any:
    """What `select` takes of `RECORDS` records from each of `count` channels, as NumPy arrays.

    The leaves of `channels` are numbers or arrays [count]. `instrument` and `receiver` are a
    campaign's `equivalent` and `receiver`. Where the instrument differs between the channels,
    its leaves have that first axis too, and `grid` is that of one of them. The host waits once.
    """
    if grid is None:
        grid = grid_for(instrument)
        instrument = jax.tree.map(lambda x: np.broadcast_to(x, (count, *np.shape(x))), instrument)
    lattice = jax.tree.map(
        lambda x: np.broadcast_to(x, count), on_lattice(channels, cell_of(receiver))
    )
    mesh = Mesh(devices.local(), ("channels",))
    size = mesh.size * (_CPU_CHANNELS if devices.on_cpu() else _ACCELERATOR_CHANNELS)
    devices.keep_freed_memory()
    words = jax.random.bits(key, (2,), jnp.uint32)
    shared = jax.device_put(
        (words, jax.tree.map(np.float32, grid)), NamedSharding(mesh, PartitionSpec())
    )

    program = _simulate_on_cpu if devices.on_cpu() else _simulate

    def launch(start: int) -> Any:
        index = np.arange(start, start + size, dtype=np.uint32)
        own = jax.tree.map(
            lambda x: np.float32(x[np.minimum(index, count - 1)]), (lattice, instrument)
        )
        return select(program(*shared, index, *own, receiver, mesh, devices.on_cpu()))

    starts = range(0, count, size)
    first = launch(0)  # compiled once, before the threads ask for it
    rest = devices.in_parallel(launch, starts[1:]) if devices.on_cpu() else map(launch, starts[1:])
    parts = jax.device_get([first, *rest])
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *parts)


def grid_for(instrument: Instrument) -> FrequencyGrid:
    """The frequencies at which the fit simulates a campaign's `equivalent` instrument."""
    return grid_of(instrument, width=WIDEST_PULSE)


def observe_gains(
    rows: Counter,
    gains: Array,
    instrument: Instrument,
    grid: FrequencyGrid,
    receiver: Receiver,
    opaque: Array | None = None,
) -> tuple[Array, Array, Array]:
    """Of `gains` [records, cells]: the power taps, their mean noise, and the delay of cell 0."""
    period, bins = _lattice_period(receiver), len(grid.offset)
    responses = jnp.tile(jnp.fft.fft(gains, period), (1, bins // period + 1))[:, :bins]
    recording = record(rows, instrument, grid, responses, opaque)
    power = computed_once(opaque, lambda: power_taps(receiver, recording.values))
    return power, _tap_noise(receiver, recording), recording.flight


def _sharded(
    words: Array,
    grid: FrequencyGrid,
    index: Array,
    channels: LatticeChannel,
    instruments: Instrument,
    receiver: Receiver,
    mesh: Mesh,
    on_cpu: bool,
) -> Simulated:
    def on_device(words: Array, grid: FrequencyGrid, *own: Any) -> Simulated:
        opaque = jnp.isfinite(grid.center)  # true, which the compiler cannot know
        return jax.vmap(partial(_one_channel, words, grid, receiver, opaque if on_cpu else None))(
            *own
        )

    whole, split = PartitionSpec(), PartitionSpec("channels")
    specs = (whole, whole, split, split, split)
    sharded = jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False)
    return sharded(words, grid, index, channels, instruments)


_STATIC = ("receiver", "mesh", "on_cpu")
_simulate = jax.jit(_sharded, static_argnames=_STATIC)
# Batches run side by side, so loops need no splitting. Further optimisation only slows compiling.
_CPU_OPTIONS = {
    "xla_backend_optimization_level": 1,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
_simulate_on_cpu = jax.jit(_sharded, static_argnames=_STATIC, compiler_options=_CPU_OPTIONS)


def _one_channel(
    words: Array,
    grid: FrequencyGrid,
    receiver: Receiver,
    opaque: Array | None,
    index: Array,
    channel: LatticeChannel,
    instrument: Instrument,
) -> Simulated:
    number, period = (
        index * RECORDS + jnp.arange(RECORDS, dtype=jnp.uint32),
        _lattice_period(receiver),
    )
    # The last cells stay empty, since the time of flight would wrap them round to the start.
    cells = min(period - 16, period * 9 * receiver.length // (8 * receiver.taps))
    gains, clusters = draw_gains(Counter(words, number[None], cluster=0), channel, cells, opaque)
    rows = Counter(words, number[:, None], cluster=1)
    power, noise, flight = observe_gains(rows, gains, instrument, grid, receiver, opaque)
    profiles = computed_once(opaque, lambda: align(receiver, power, noise))
    with jax.default_matmul_precision("highest"):
        features = features_of(receiver, profiles.power, opaque)
    return Simulated(features, profiles, clusters, flight)


def _lattice_period(receiver: Receiver) -> int:
    return next_fast_len(2 * receiver.points, real=True)


def _tap_noise(receiver: Receiver, recording: Recording) -> Array:
    """The mean noise power of a tap, which in measured records the quiet taps give."""
    if receiver.is_transformed:
        return recording.noise
    variance = recording.noise
    if receiver.magnitude_only:
        variance = variance * (2 * recording.signal + variance)
    return variance * float(np.sum(receiver.weights**2))
