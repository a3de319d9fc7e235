"""Any number of realizations, on every core or local device.

A realization depends on the key and its index alone. So a longer run begins with a shorter one's,
on any back end and any number of devices.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.errors import InputError
from uwbjax.numerics.runtime import devices
from uwbjax.simulate.backends.cpu.optional import try_native
from uwbjax.simulate.backends.xla import launch as xla
from uwbjax.simulate.backends.xla.program import draw_in_trace
from uwbjax.simulate.engine.request import Request
from uwbjax.simulate.process.gradients import flag_held_parameters
from uwbjax.simulate.process.params import Process
from uwbjax.simulate.reductions import Output, Reduction, Transform


def collect(request: Request, reduction: Reduction, transform: Transform | None = None) -> Any:
    """A row for each realization. Under tracing, a row that outgrows its arrays is NaN."""
    output = Output(reduction, transform)
    request.check(output.result_bytes)
    if request.is_traced(output):
        process = _process_of(request._replace(channel=flag_held_parameters(request.channel)))
        return draw_in_trace(process, request.truncation, output, request.start, int(request.count))
    output = jax.tree.map(_on_host, output)

    def draw(backend: ModuleType, process: Process) -> Any:
        span = int(request.start), int(request.count)
        return backend.collect(process, request.truncation, output, *span)

    return _run(request, type(reduction), draw)


def collect_packed(request: Request, with_clusters: bool) -> tuple[tuple[Array, ...], Array]:
    """The delays, gains and perhaps cluster indices of all rays end to end; each row's count."""
    if request.is_traced():
        raise InputError("packed_paths cannot run under jit, vmap or grad. Use paths.")

    def draw(backend: ModuleType, process: Process) -> Any:
        span = int(request.start), int(request.count)
        return backend.collect_packed(process, request.truncation, *span, with_clusters)

    return _run(request, "packed", draw)


def _run(request: Request, name: Any, draw: Callable[[ModuleType, Process], Any]) -> Any:
    """`draw` on the best back end that works."""
    process, result = jax.tree.map(_strongly_typed, _process_of(request)), None
    if devices.on_cpu():
        kind = name, jax.tree.structure(request.channel)
        result = try_native(kind, lambda native: draw(native, process))
    return draw(xla, process) if result is None else result


def _process_of(request: Request) -> Process:
    channel, truncation = request.channel, request.truncation
    depth = truncation.depth if channel.horizon is None else jax.lax.stop_gradient(channel.horizon)
    words = jax.random.bits(request.key, (2,), jnp.uint32)
    return Process(words, channel, depth, truncation.tail_depth)


def _on_host(leaf: Any) -> Any:
    """Tied to no device. Python's and NumPy's numbers keep their precision."""
    return np.asarray(leaf) if isinstance(leaf, jax.Array) else leaf


def _strongly_typed(leaf: Any) -> np.ndarray:
    """As an array of JAX's own types, so that equal shapes share one compilation."""
    array = np.asarray(leaf)
    return np.asarray(
        array, jax.dtypes.canonicalize_dtype(float if array.dtype.kind == "f" else array.dtype)
    )
