"""The CPU's sampler beside another checkout's, and responses under jit beside the plain call.

Each checkout runs in a process of its own. They take turns, and each keeps its best time.
"""

import argparse
import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

RAYS = {"cm1": 252, "cm2": 576, "cm3": 1278, "cm4": 3104}  # in a mean realization
FREQUENCY = np.linspace(0, 5 / (2 * np.pi), 500)  # 0-5 rad/ns, as in the spectral paper
BAND = np.linspace(3.1, 10.6, 1501)
# The function, its arguments, and roughly the cost of a realization apart from its rays, in rays.
OUTPUTS: dict[str, tuple[str, tuple, int]] = {
    "response": ("frequency_response", (FREQUENCY,), 300),
    "band": ("frequency_response", (BAND,), 1500),
    "uneven": ("frequency_response", (np.geomspace(3, 4, 100),), 3000),
    "taps": ("taps", (0.167,), 300),
    "ieee3a_taps": ("ieee3a_taps", (), 3000),
    "bandlimited_taps": ("bandlimited_taps", (0.5,), 3000),
    "paths": ("paths", (), 1000),
    "packed_paths": ("packed_paths", (), 300),
}


def use_checkout(folder: Path) -> None:
    sys.path.insert(0, str(folder))
    import uwbjax

    if Path(uwbjax.__file__).parents[1] != folder:
        raise SystemExit(f"{folder} holds no uwbjax.")


@cache
def sampler(output: str, preset: str, count: int, under_jit: bool) -> Callable[[], Any]:
    import jax

    import uwbjax as uwb

    name, arguments, _ = OUTPUTS[output]

    def draw(key: jax.Array) -> Any:
        return getattr(uwb.simulate, name)(key, uwb.preset(preset), count, *arguments)

    call = partial(jax.jit(draw) if under_jit else draw, jax.random.key(0))
    jax.block_until_ready(call())
    return lambda: jax.block_until_ready(call())


def seconds(*request: Any) -> np.ndarray:
    """The elapsed time and the CPU time of the better of two calls."""
    call, times = sampler(*request), []
    for _ in range(2):
        start = np.array([time.perf_counter(), time.process_time()])
        result = call()
        times.append([time.perf_counter(), time.process_time()] - start)
        del result  # freeing it is not timed
    return np.min(times, axis=0)


def vector_width() -> str:
    from uwbjax.simulate.backends.cpu.native.routines import register_lanes

    return f"{32 * register_lanes()}-bit vectors"


def process_in(folder: Path) -> ProcessPoolExecutor:
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(1, context, use_checkout, (folder.resolve(),))


def race(calls: list[tuple[ProcessPoolExecutor, tuple]], rounds: int) -> np.ndarray:
    """The best times [calls, 2] of each process's request."""
    times = [[own.submit(seconds, *call).result() for own, call in calls] for _ in range(rounds)]
    return np.min(times, axis=0)


def main(release: Path, outputs: list[str], presets: list[str], rays: float, rounds: int) -> None:
    with process_in(Path(__file__).parents[1]) as ours, process_in(release) as theirs:
        print(f"{ours.submit(vector_width).result()}; by elapsed time, and (by CPU time)")
        for output in outputs:
            is_jit, ratios = output == "jit", []
            claim = "the plain call's time" if is_jit else "as fast as the release"
            for preset in presets:
                name = "response" if is_jit else output
                count = int(rays / (RAYS[preset] + OUTPUTS[name][2]))
                peer = ours if is_jit else theirs, (name, preset, count, is_jit)
                other, plain = race([peer, (ours, (name, preset, count, False))], rounds)
                ratios.append(other / plain)
                per_ray = 1e9 * plain / count / RAYS[preset]
                print(f"  {preset}: {_pair(ratios[-1])}; a plain call {_pair(per_ray)} ns a ray")
            means = [geometric_mean(column) for column in np.transpose(ratios)]
            print(f"{output}: {_pair(means)} times {claim}", flush=True)


def _pair(numbers: Any) -> str:
    return "{:.2f} ({:.2f})".format(*numbers)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of the version to compare with")
    parser.add_argument("--outputs", nargs="+", default=[*OUTPUTS], choices=[*OUTPUTS, "jit"])
    parser.add_argument("--channels", nargs="+", default=[*RAYS], choices=[*RAYS])
    parser.add_argument("--rays", type=float, default=1e7, help="about so many in each call")
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    main(given.release, given.outputs, given.channels, given.rays, given.rounds)
