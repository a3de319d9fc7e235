"""A 41-point error-rate curve on CM3, beside simulation and nested quadrature in NumPy.

python -m benchmarks.error_rate
"""

import functools
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import uwbjax as uwb
from benchmarks.error_rate_peers import Orders, nested, simulated

CHANNEL, WINDOW, SNR_DB = uwb.preset("cm3"), 52.69, np.linspace(-10, 30, 41)
REALIZATIONS, CHANNELS = 30_000, 1000
FINE = Orders(angles=768, delays=64, cluster_fadings=24, lags=16, ray_fadings=20)


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The least time of some runs, each until the device has finished."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        jax.block_until_ready(work())
        times.append(time.perf_counter() - start)
    return min(times)


def cheapest_orders(expected: np.ndarray, accuracy: float) -> Orders:
    """Orders that just meet the accuracy at every tenth SNR, by raising whichever helps most."""

    @functools.cache
    def rates(orders: Orders) -> np.ndarray:
        return nested(CHANNEL, SNR_DB[::10], WINDOW, orders)

    def changed(name: str, step: int) -> Orders:
        return orders._replace(**{name: getattr(orders, name) + step})

    orders = Orders(8, 8, 6, 6, 6)
    while error(rates(orders), expected) > accuracy:
        raised = [changed(name, 1 + getattr(orders, name) // 4) for name in Orders._fields]
        orders = raised[np.argmax([error(rates(new), rates(orders)) for new in raised])]
    for name in Orders._fields:  # and give back what was not needed
        while error(rates(changed(name, -1)), expected) <= accuracy:
            orders = changed(name, -1)
    return orders


def error(found: Any, expected: np.ndarray) -> float:
    return float(abs(np.asarray(found) / expected - 1).max())


def curve(channel: uwb.Channel = CHANNEL) -> jax.Array:
    return uwb.theory.bit_error_probability(channel, SNR_DB, WINDOW)


def against_peers() -> None:
    uwb.theory.window_energy(CHANNEL, 0, 1)  # imports and starts JAX
    print(f"first call, with compilation: {seconds(curve):.2f} s")
    expected = nested(CHANNEL, SNR_DB[::10], WINDOW, FINE)
    routes: dict[str, tuple[Callable[[], Any], int]] = {
        "uwbjax": (curve, 30),
        "simulation": (functools.partial(simulated, CHANNEL, SNR_DB, WINDOW, REALIZATIONS), 3),
    }
    for name, accuracy in [("equal accuracy", error(curve()[::10], expected)), ("1e-6", 1e-6)]:
        orders = cheapest_orders(expected, accuracy)
        print(f"for {name}, nested quadrature needs {orders}")
        routes[f"nested, {name}"] = functools.partial(nested, CHANNEL, SNR_DB, WINDOW, orders), 2
    times = np.min([[seconds(*route) for route in routes.values()] for _ in range(3)], axis=0)
    for (name, (work, _)), taken in zip(routes.items(), times, strict=True):
        off = error(work()[::10], expected)
        print(f"{name:24} {1e3 * taken:9.2f} ms {taken / times[0]:7.1f} x   error {off:.1e}")


def over_channels() -> None:
    for count in (CHANNELS // 10, CHANNELS):
        varied = CHANNEL.replace(ray_decay=np.linspace(4, 12, count)).normalized()
        batch = jax.tree.map(lambda leaf, count=count: np.broadcast_to(leaf, count), varied)
        start = time.perf_counter()
        compiled = jax.jit(jax.vmap(curve)).lower(batch).compile()
        compiling = time.perf_counter() - start
        taken = seconds(functools.partial(compiled, batch))
        memory: Any = compiled.memory_analysis()
        print(
            f"vmap over {count} channels: one compilation of {compiling:.2f} s, then {taken:.2f} s "
            f"in {memory.temp_size_in_bytes / 1e6:.1f} MB"
        )


if __name__ == "__main__":
    with jax.enable_x64():
        print(f"JAX {jax.__version__} on {jax.devices()[0].device_kind}, float64")
        against_peers()
        over_channels()
