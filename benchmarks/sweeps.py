"""A sweep of `uwbjax bep` beside the same points as separate commands, and ten times the points.

Every command finds its compilation in the cache. The sweeps draw their plots; each separate
command draws its own.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np


class Cost(NamedTuple):
    wall: float  # [s]
    cpu: float  # [s]
    memory: float  # [MiB] at the peak


def cost(folder: str, decays: np.ndarray, *flags: str) -> Cost:
    swept = f"channel.ray_decay={','.join(f'{decay:.4f}' for decay in decays)}"
    words = ["bep", "channel=cm3", swept, "runtime.cache=cache", *flags]
    start = time.perf_counter()
    child = subprocess.Popen(
        [str(Path(sys.executable).with_name("uwbjax")), *words],
        cwd=folder,
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"uwbjax {' '.join(words)} failed.")
    return Cost(
        time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    )


def compare(points: int, commands: int) -> None:
    decays = np.linspace(4, 12, points)
    alone = np.linspace(4, 12, commands)[:, None]
    with tempfile.TemporaryDirectory() as folder:
        cost(folder, decays[:1])
        sweep = cost(folder, decays, "-m")
        larger = cost(folder, np.linspace(4, 12, 10 * points), "-m")
        again = cost(folder, decays, "-m")
        walls, cpus, memories = zip(*(cost(folder, d) for d in alone), strict=True)
        compiled = len(list(Path(folder, "cache", "compilations").iterdir()))
    separate = Cost(points * fmean(walls), points * fmean(cpus), max(memories))
    rows = {
        f"{points} commands, {commands} timed": separate,
        f"sweep of {points}": sweep,
        f"sweep of {10 * points}": larger,
        f"sweep of {points}, already done": again,
        "commands / sweep": np.divide(separate, sweep),
        "larger sweep / sweep": np.divide(larger, sweep),
    }
    print(f"{'':<28}{'wall [s]':>10}{'CPU [s]':>10}{'peak [MiB]':>12}")
    for name, (wall, cpu, memory) in rows.items():
        print(f"{name:<28}{wall:>10.1f}{cpu:>10.1f}{memory:>12.2f}")
    print(f"Programs compiled, by all of these together: {compiled}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=64)
    parser.add_argument("--commands", type=int, default=64, help="how many of them to time")
    compare(**vars(parser.parse_args()))
