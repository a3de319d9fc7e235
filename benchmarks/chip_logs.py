"""Reading a chip's records: time beside pandas and json, growth, and refusal past the limits.

python -m benchmarks.chip_logs [records ...]

Each figure is the least CPU time, or the peak of added memory, of fresh processes that take turns.
Memory is read from /proc, so this needs Linux.
"""

import json
import multiprocessing
import os
import resource
import sys
import tempfile
import time
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.reading import megabytes
from uwbjax import InputError, load

TAPS, FIRST_PATH = 1016, 745
BATCH = 1000  # records that are drawn at once
CAP = 2 * 2**30  # bytes of address space


def write_logs(folder: Path, count: int) -> tuple[Path, Path]:
    """The same magnitudes, beside a clock and two diagnostics, as a wide CSV and as JSON Lines."""
    rng, lag = np.random.default_rng(0), np.arange(TAPS) - FIRST_PATH
    envelope = 60 + 4000 * np.exp(-np.abs(lag) / 20) * (lag >= 0)
    words = np.array([str(number) for number in range(2**15)], object)
    paths = folder / "wide.csv", folder / "lines.jsonl"
    with paths[0].open("w") as wide, paths[1].open("w") as lines:
        wide.write("timestamp,anchor,rssi," + ",".join(f"cir_{n}" for n in range(TAPS)) + "\n")
        for start in range(0, count, BATCH):
            sizes = (envelope * rng.rayleigh(size=(min(BATCH, count - start), TAPS))).astype(int)
            for k, row in enumerate(words[sizes].tolist(), start):
                clock, anchor, rssi, taps = 1.7e9 + k / 8, k % 6, -80 - k % 7, ",".join(row)
                wide.write(f"{clock},{anchor},{rssi},{taps}\n")
                fields = f'"timestamp": {clock}, "anchor": {anchor}, "rssi": {rssi}'
                lines.write(f'{{{fields}, "cir": [{taps}]}}\n')
    return paths


def with_uwbjax(path: Path) -> int:
    return load(path, device="dw1000").records


def with_peer(path: Path) -> int:
    """Parsing alone. json's values are not even kept."""
    if path.suffix == ".csv":
        return len(pd.read_csv(path))
    with path.open() as file:
        return sum(bool(json.loads(line)) for line in file)


def under_the_cap(path: Path) -> str:
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    try:
        return f"NOT refused: {load(path)}"
    except InputError as error:
        return str(error).partition(": ")[2]


def cost(read: Callable[[Path], Any], path: Path) -> tuple[float, float, Any]:
    before, start = megabytes("VmRSS:"), time.process_time()
    result = read(path)
    return time.process_time() - start, megabytes("VmHWM:") - before, result


def fresh_cost(read: Callable[[Path], Any], path: Path) -> tuple[float, float, Any]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as process:
        return process.submit(cost, read, path).result()


def race(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for path in write_logs(Path(folder), count):
            turns = [with_uwbjax, with_peer] * (3 if count < 10_000 else 1)
            runs = np.array([fresh_cost(read, path) for read in turns])
            assert (runs[:, 2] == count).all()
            (own, memory, _), (peer, _, _) = runs[0::2].min(axis=0), runs[1::2].min(axis=0)
            print(
                f"{count:>7,} records, {path.name:<12}{path.stat().st_size / 2**20:5.0f} MB: load "
                f"{own:5.2f} s and {memory:5.0f} MB, peer {peer:5.2f} s (x{own / peer:.1f})",
                flush=True,
            )


def past_the_limits() -> None:
    packer = zlib.compressobj(wbits=31)
    member = packer.compress(b"0," * 2**23) + packer.flush()
    files = {"8GiB.csv.gz": 512 * member, "lists.json": b"[" * 10**7, "keys.json": b'{"a":' * 10**6}
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            (path := Path(folder) / name).write_bytes(content)
            seconds, memory, message = fresh_cost(under_the_cap, path)
            print(f"{name:<12} {seconds:4.1f} s and {memory:4.0f} MB: {message}")


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin, which counts as CPU time
    multiprocessing.set_forkserver_preload(["__main__"])
    for records in map(int, sys.argv[1:] or (5_000, 50_000)):
        race(records)
    past_the_limits()
