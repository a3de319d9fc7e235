"""What a first identification costs, with nothing known and no cache. Each is a new process."""

import argparse
import multiprocessing
import os
import resource
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.plain_channels import CLUSTERED, FIELD_BAND, field_campaign
from benchmarks.sampler_release import use_checkout

HERE = Path(__file__).parents[1]
BRNO = HERE.parent / "shared" / "data" / "brno-60ghz" / "CTF.mat"


def in_new_process(checkout: Path, function: Callable[..., Any], *arguments: Any) -> Any:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, use_checkout, (checkout.resolve(),)) as process:
        return process.submit(function, *arguments).result()


def campaign(size: int | str) -> Any:
    """Brno's one position, or so many of CM3 under field conditions."""
    import uwbjax as uwb

    if size == "Brno":
        return uwb.load(BRNO, domain="frequency", start=55, step=0.01)
    values = field_campaign(np.random.default_rng(2026), CLUSTERED["cm3"], size)
    return uwb.Measurements.from_frequency_response(FIELD_BAND, values)


def first_fit(size: int | str) -> np.ndarray:
    """Its elapsed and CPU time [s], and the process's peak memory less the records' [GiB]."""
    import uwbjax as uwb

    data = campaign(size)
    start = np.array([time.perf_counter(), time.process_time()])
    uwb.identify(data)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 2**10 - data.values.nbytes
    return np.append([time.perf_counter(), time.process_time()] - start, peak / 2**30)


def speed(given: argparse.Namespace) -> None:
    """Beside the checkout `--release`. They take turns, and each keeps its best time."""
    for size in (200, "Brno"):
        rounds = [
            [in_new_process(folder, first_fit, size) for folder in (HERE, given.release)]
            for _ in range(given.rounds)
        ]
        ours, theirs = np.min(rounds, axis=0)
        for column, clock in enumerate(("elapsed", "CPU time")):
            times = f"{ours[column]:.1f} s against {theirs[column]:.1f} s"
            print(f"{size}, {clock}: {times}, {theirs[column] / ours[column]:.1f} times as fast")


def memory(given: argparse.Namespace) -> None:
    for size in (200, 20_000):
        _, seconds, peak = in_new_process(HERE, first_fit, size)
        print(f"{size} records: {peak:.2f} GiB beside the data; {seconds:.0f} s of CPU", flush=True)


def on_accelerators(given: argparse.Namespace) -> None:
    """With the accelerators' path forced on four CPU devices, beside the CPU's path on one."""
    one, four = (in_new_process(HERE, watched_fit, count, 200) for count in (1, 4))
    print(f"{four['waits']} waits on the host; {four['devices']} devices hold each batch")
    print(f"{four['cells']} lattice cells a record")
    for name, found in four["parameters"].items():
        print(name, found, one["parameters"][name], sep="\n  ")


def watched_fit(count: int, size: int, family: str | None = None) -> dict[str, Any]:
    """A fit on `count` devices, taken for accelerators if several, under a caller's settings."""
    import jax

    import uwbjax as uwb
    from uwbjax.fit.forward_model import program
    from uwbjax.numerics.runtime import devices

    jax.config.update("jax_num_cpu_devices", count)
    data, simulate, batches = campaign(size), program._simulate, []

    def watched(*arguments: Any) -> Any:
        batch = simulate(*arguments)
        shards = batch.clusters.starts.addressable_shards
        batches.append((len({shard.index[0].start for shard in shards}), shards[0].data.shape[-1]))
        return batch

    with (
        mock.patch.object(devices, "on_cpu", lambda: count == 1),
        mock.patch.object(program, "_simulate", watched),
        jax.set_mesh(jax.make_mesh((count,), ("x",))),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        counted_waits() as waits,
    ):
        result = uwb.identify(data, "simulation", family and uwb.preset(family))
    least, cells = np.min(batches or [(1, 0)], axis=0)
    return {"waits": len(waits), "devices": least, "cells": cells, "parameters": result.parameters}


@contextmanager
def counted_waits() -> Iterator[list[str]]:
    """Each call that brings JAX arrays to the host, however many it brings at once."""
    import jax

    waits, depth = [], [0]

    def counting(function: Callable[..., Any]) -> Callable[..., Any]:
        def counted(value: Any, *more: Any, **keywords: Any) -> Any:
            leaves = [value] if isinstance(value, np.ndarray) else jax.tree.leaves(value)
            if depth[0] or not any(type(leaf) is array for leaf in leaves):
                return function(value, *more, **keywords)
            waits.append(function.__name__)
            depth[0] += 1
            try:
                return function(value, *more, **keywords)
            finally:
                depth[0] -= 1

        return counted

    array = type(jax.numpy.zeros(()))
    readers = {
        jax: ("device_get", "block_until_ready"),
        np: ("asarray", "array"),
        array: ("__array__", "__float__", "__int__", "__bool__", "item", "tolist"),
    }
    with ExitStack() as stack:
        for owner, names in readers.items():
            for name in names:
                stack.enter_context(mock.patch.object(owner, name, counting(getattr(owner, name))))
        yield waits


if __name__ == "__main__":
    studies = {study.__name__: study for study in (speed, memory, on_accelerators)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--release", type=Path, help="a checkout of the version to compare with")
    parser.add_argument("--rounds", type=int, default=2)
    arguments = parser.parse_args()
    os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
    studies[arguments.study](arguments)
