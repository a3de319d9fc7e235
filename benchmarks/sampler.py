"""The sampler beside ragged NumPy and Numba loops, at equal truncation and accuracy.

The peers run on one thread. The sampler runs on all cores, and again confined to one. A machine's
speed may drift, so all take turns, and a ratio is the median of those within each round.
"""

import argparse
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from statistics import geometric_mean, median
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import psutil

import uwbjax as uwb
from benchmarks import sampler_peers as peers
from uwbjax.numerics.sampling.loops import repeat, set_window
from uwbjax.numerics.sampling.random import Counter
from uwbjax.simulate.backends.cpu.native.routines import in_place, register_lanes
from uwbjax.simulate.process.truncation import truncation_of

CHANNELS = ["cm1", "cm2", "cm3", "cm4", "set_a", "set_e"]
FREQUENCY = np.linspace(0, 5 / (2 * np.pi), 500)  # 0-5 rad/ns, as in the spectral paper
SPACING = 0.167  # [ns]
RATIOS = "ratio {:.1f}, on one core {:.1f}, to NumPy alone {:.1f}, of the best times {:.1f}"
KEY = jax.random.key(0)

Contenders = dict[str, Callable[[], Any]]


def contenders(channel: uwb.Channel, law: peers.Law, count: int) -> dict[str, Contenders]:
    """For each output, the calls that give `count` realizations of it."""
    length = int(truncation_of(channel, 1e-4).duration / SPACING) + 2
    ours, theirs = (KEY, channel, count), (0, law, count)
    return {
        "responses": {
            "uwbjax": partial(uwb.simulate.frequency_response, *ours, FREQUENCY),
            "numpy": partial(peers.numpy_responses, *theirs, FREQUENCY),
            "numba": partial(peers.numba_responses, *theirs, FREQUENCY),
        },
        "taps": {
            "uwbjax": partial(uwb.simulate.taps, *ours, SPACING),
            "numpy": partial(peers.numpy_taps, *theirs, SPACING, length),
            "numba": partial(peers.numba_taps, *theirs, SPACING, length),
        },
        "paths": {
            "uwbjax": partial(uwb.simulate.packed_paths, *ours),
            "numpy": partial(peers.numpy_paths, *theirs),
            "numba": partial(peers.numba_paths, *theirs),
            "padded": partial(uwb.simulate.paths, *ours),
        },
    }


def seconds(call: Callable[[], Any]) -> float:
    """The time until the device has finished `call`."""
    start = time.perf_counter()
    result = jax.block_until_ready(call())
    elapsed = time.perf_counter() - start
    del result  # freeing it is not timed
    return elapsed


def warm_seconds(call: Callable[[], Any]) -> float:
    """The better of two calls in a row.

    The second reuses the pages of the first. On a virtual machine, pages that have gone back to
    the host can cost more than all the rest of a call.
    """
    return min(seconds(call), seconds(call))


@contextmanager
def one_core() -> Iterator[None]:
    """Confine every thread of this process to one core."""
    cores = sorted(os.sched_getaffinity(0))

    def confine(allowed: list[int]) -> None:
        for thread in psutil.Process().threads():
            with suppress(ProcessLookupError):  # a worker that has just ended
                os.sched_setaffinity(thread.id, allowed)

    confine(cores[:1])
    try:
        yield
    finally:
        confine(cores)


def race(calls: Contenders, rounds: int) -> dict[str, np.ndarray]:
    """The times [rounds] of each call, in s."""
    times = []
    for _ in range(rounds):
        times.append({name: warm_seconds(call) for name, call in calls.items()})
        with one_core():
            times[-1]["one core"] = warm_seconds(calls["uwbjax"])
    return {name: np.array([each[name] for each in times]) for name in times[0]}


def ratios_of(times: dict[str, np.ndarray]) -> tuple[float, ...]:
    """The numbers in `RATIOS`."""
    peer, ours = np.minimum(times["numpy"], times["numba"]), times["uwbjax"]
    paired = peer / ours, peer / times["one core"], times["numpy"] / ours
    return *map(median, paired), peer.min() / ours.min()


def check_equal_work(channel: uwb.Channel, law: peers.Law, calls: dict[str, Contenders]) -> str:
    """Stop unless all draw the same law. Returns each one's worst error, as a share of the RMS."""
    energies = []
    for name in ("uwbjax", "numpy", "numba"):
        _, gain, counts = map(np.asarray, calls["paths"][name]())
        energy = np.add.reduceat(gain**2, np.cumsum(counts) - counts) / channel.mean_energy()
        energies.append(abs(energy.mean() - 1) / energy.std() * len(energy) ** 0.5)
        # The sampler's staircase holds a few more rays than the triangle.
        if energies[-1] > 5 or not 0.97 < counts.mean() / law.rays < 1.06:
            raise SystemExit(f"{name} draws another law: {counts.mean():.0f} rays")
    delay, gain, counts = map(np.asarray, uwb.simulate.packed_paths(KEY, channel, 8))
    paths = delay, gain, counts
    terms = gain[:, None] * np.exp(-2j * np.pi * delay[:, None].astype(float) * FREQUENCY)
    exact = np.add.reduceat(terms, np.cumsum(counts) - counts)
    found = np.empty((3, *exact.shape), np.complex64)
    found[0] = uwb.simulate.frequency_response(KEY, channel, 8, FREQUENCY)
    peers.finufft_transform(peers.finufft_plan(len(FREQUENCY)), paths, FREQUENCY, found[1])
    peers.numba_transform(paths, FREQUENCY, peers.numba_plan(len(FREQUENCY)), found[2])
    errors = (abs(found - exact) / np.sqrt(np.mean(abs(exact) ** 2, 1, keepdims=True))).max((1, 2))
    return "worst error of H: uwbjax {:.0e}, numpy {:.0e}, numba {:.0e}".format(*errors)


def bits_alone(rounds: int) -> float:
    """The time [s] that one core needs for a ray's 64 random bits, in the sampler's own loops."""
    tiles, rays = 2**18, np.arange(64, dtype=np.uint32)

    def all_tiles(key: jax.Array, result: jax.Array) -> jax.Array:
        def tile(number: jax.Array, mixed: jax.Array) -> jax.Array:
            return mixed ^ jnp.add(*Counter(key, number, ray=rays).bits())

        return set_window(result, 0, repeat(tiles, tile, jnp.asarray(rays)))

    call = partial(in_place(all_tiles, jax.random.key_data(KEY)), np.empty_like(rays))
    return min(seconds(call) for _ in range(1 + 4 * rounds)) / tiles / len(rays)


def main(names: list[str], rays: float, rounds: int) -> None:
    print(f"{len(os.sched_getaffinity(0))} cores with {32 * register_lanes()}-bit vectors")
    print("Median times in ns a ray; ratios to the better peer")
    ratios: dict[str, list[tuple[float, ...]]] = {}
    for name in names:
        channel = uwb.preset(name)
        law = peers.law_of(channel, truncation_of(channel, 1e-4).depth)
        count = int(rays / (law.rays + 300))
        calls = contenders(channel, law, count)
        for output, its_calls in calls.items():
            first, times = seconds(its_calls["uwbjax"]), race(its_calls, rounds)
            ratios.setdefault(output, []).append(found := ratios_of(times))
            ours = median(times["uwbjax"])
            each = ", ".join(
                f"{who} {1e9 * median(t) / count / law.rays:.2f}" for who, t in times.items()
            )
            print(
                f"{name} {output}: {RATIOS.format(*found)} | {each} | "
                f"{count / ours:,.0f} a second, compiled in {max(0, first - ours):.1f} s",
                flush=True,
            )
        print(f"{name}: {law.rays:.0f} rays; {check_equal_work(channel, law, calls)}")
    for output, rows in ratios.items():
        means = map(geometric_mean, zip(*rows, strict=True))
        print(f"{output}, geometric mean: {RATIOS.format(*means)}")
    print(f"A ray's random bits alone: {1e9 * bits_alone(rounds):.2f} ns on one core")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", nargs="+", default=CHANNELS)
    parser.add_argument("--rays", type=float, default=2e7, help="about so many in each call")
    parser.add_argument("--rounds", type=int, default=7)
    given = parser.parse_args()
    main(given.channels, given.rays, given.rounds)
