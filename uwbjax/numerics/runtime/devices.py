"""The devices at hand, their memory, and the threads that keep them busy."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from uwbjax.errors import InputError
from uwbjax.numerics.runtime.memory import free_memory
from uwbjax.numerics.runtime.settings import standard_promotion


def local() -> list[jax.Device]:
    """This process's devices of the default device's kind."""
    default = jax.default_device.value
    return jax.local_devices(backend=getattr(default, "platform", default))


def on_cpu() -> bool:
    """Whether the default device is the CPU."""
    return local()[0].platform == "cpu"


def is_pinned() -> bool:
    """Whether the caller has chosen one device, with `jax.default_device`."""
    return isinstance(jax.default_device.value, jax.Device)


def memory() -> float:
    """The bytes that one device can still take."""
    stats = local()[0].memory_stats() or {}
    if "bytes_limit" in stats:
        return stats["bytes_limit"] - stats.get("bytes_in_use", 0)
    return free_memory()


def check_memory(size: float, what: str, remedy: str) -> None:
    """Refuse a request of `size` bytes that a device cannot hold."""
    if size > 2**26 and size > (limit := memory()):
        raise InputError(
            f"{what} would need {size / 2**30:.3g} GiB; the limit is the {limit / 2**30:.3g} GiB "
            f"that are free. {remedy}"
        )


def check_floats(size: float, what: str, remedy: str) -> None:
    """As `check_memory`, for `size` bytes in float32, which double where JAX is set to float64."""
    check_memory(2 * size if jax.enable_x64.value else size, what, remedy)


def keep_freed_memory() -> None:
    """Let one chunk reuse the pages of the last, since a page fault costs as much as 500 rays.

    glibc returns freed blocks to the system unless it has seen a larger one, of up to 32 MiB.
    """
    np.empty(31 * 2**20, np.uint8)


def busy_threads() -> int:
    """Two for each core or device, so that one computes while the other is in Python."""
    return 2 * (cores() if on_cpu() else len(local()))


def in_parallel(function: Callable[[int], Any], items: range) -> Iterator[Any]:
    """`map` on threads, never far ahead of its consumer, so that memory stays flat."""
    function, threads = _as_the_caller(function), busy_threads()
    with ThreadPoolExecutor(threads) as pool:
        ahead: deque[Future] = deque()
        for item in items:
            ahead.append(pool.submit(function, item))
            if len(ahead) > threads:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()


def parallel_for(function: Callable[[int], None], items: range, threads: int) -> None:
    """Call `function` for each item. Threads help themselves, so none waits to be woken."""
    left = iter(items)

    def work() -> None:
        try:
            for item in left:
                function(item)
        finally:
            deque(left, maxlen=0)  # after an error or an interrupt, the others stop too

    with ThreadPoolExecutor(threads) as pool:
        helpers = [pool.submit(_as_the_caller(work)) for _ in range(threads - 1)]
        work()
    for helper in helpers:
        helper.result()


def _as_the_caller(function: Callable[..., Any]) -> Callable[..., Any]:
    """With this thread's precision and device, on any other."""
    x64, device = jax.enable_x64.value, jax.default_device.value

    def call(*given: Any) -> Any:
        with jax.enable_x64(x64), jax.default_device(device), standard_promotion():
            return function(*given)

    return call


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
