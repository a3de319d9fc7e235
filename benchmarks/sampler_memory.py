"""Peak memory and time of `uwbjax simulate` as the count of CM3 responses grows tenfold."""

import argparse
import os
import subprocess
import sys
import tempfile
import time

KEYS = ["channel=cm3", "frequency.start=0", "frequency.stop=0.7958", "frequency.points=500"]


def measure(count: int) -> tuple[float, float]:
    """The peak resident memory [MiB] and the time [s] of one command, compilation included."""
    script = "import sys; from uwbjax.cli import main; sys.exit(main())"
    with tempfile.TemporaryDirectory() as folder:
        keys = [*KEYS, f"count={count}", "runtime.cache=null", f"hydra.run.dir={folder}"]
        start = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, "-c", script, "simulate", *keys], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise SystemExit("The command failed.")
        return usage.ru_maxrss / 2**10, time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000, help="of the smaller run")
    smaller = parser.parse_args().count
    runs = {count: measure(count) for count in (smaller, 10 * smaller)}
    for count, (memory, seconds) in runs.items():
        print(f"{count:,} responses: {memory:.0f} MiB, {seconds:.1f} s")
    (memory, seconds), (more_memory, more_seconds) = runs.values()
    print(f"ratios: memory {more_memory / memory:.2f}, time {more_seconds / seconds:.1f}")
