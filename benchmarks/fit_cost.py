"""What a first identification costs, with nothing known and no cache. Each is a new process."""

import argparse
import multiprocessing
import os
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.plain_channels import CLUSTERED, FIELD_BAND, field_campaign
from benchmarks.sampler_release import use_checkout

HERE = Path(__file__).parents[1]
BRNO = HERE.parent / "shared" / "data" / "brno-60ghz" / "CTF.mat"


def in_new_process(checkout: Path, function: Callable[..., Any], *arguments: Any) -> Any:
    os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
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


if __name__ == "__main__":
    studies = {study.__name__: study for study in (speed, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--release", type=Path, help="a checkout of the version to compare with")
    parser.add_argument("--rounds", type=int, default=2)
    arguments = parser.parse_args()
    studies[arguments.study](arguments)
