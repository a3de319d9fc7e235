"""Reading: its growth with the input, its speed beside scikit-rf, and its grouping of repeats.

python -m benchmarks.reading [growth] [peer] [grouping]

Times are CPU time on one thread, which other work on the machine disturbs less.
Memory is read from /proc, so `growth` needs Linux.
"""

import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
import skrf
from skrf.io.touchstone import Touchstone

from benchmarks import plain_channels as plain
from uwbjax import Measurements, load

SWEEP = np.linspace(3.5, 4.5, 201)  # [GHz] of each of many files
SHORT_SWEEP = np.linspace(3.5, 4.0, 64)  # [GHz] of each of many records in one file


def channels(count: int, frequency: np.ndarray) -> np.ndarray:
    """Independent dense channels, which are quick to draw."""
    taps = np.random.default_rng(0).normal(size=(count, len(frequency), 2)) @ [1, 1j]
    return 1e-3 * np.fft.fft(taps * np.exp(-np.arange(len(frequency)) / 8))


def text(*columns: np.ndarray, separator: str) -> str:
    row = separator.join(["%.9e"] * len(columns)) + "\n"
    return row * len(columns[0]) % tuple(np.column_stack(columns).ravel().tolist())


def touchstone_files(folder: Path, count: int, frequency: np.ndarray = SWEEP) -> Path:
    for index, h in enumerate(channels(count, frequency)):
        rows = text(frequency * 1e9, *[h.real, h.imag] * 4, separator=" ")
        (folder / f"{index}.s2p").write_text("! A sweep\n# Hz S RI R 50\n" + rows)
    return folder


def csv_files(folder: Path, count: int) -> Path:
    for index, h in enumerate(channels(count, SWEEP)):
        rows = text(SWEEP * 1e9, h.real, h.imag, separator=",")
        header = "BEGIN CH1_DATA\nFreq(Hz),S21(REAL),S21(IMAG)\n"
        (folder / f"{index}.csv").write_text(f"{header}{rows}END\n")
    return folder


def one_file(suffix: str, folder: Path, count: int, repeats: int = 1) -> Path:
    path, values = folder / f"campaign.{suffix}", channels(count // repeats, SHORT_SWEEP)
    if repeats > 1:
        noise = np.random.default_rng(1).normal(size=(count, len(SHORT_SWEEP), 2)) @ [1, 1j]
        values = np.repeat(values, repeats, axis=0) + 0.03 * values.std() * noise
    if suffix == "npz":
        np.savez(path, f=SHORT_SWEEP, H=values)
    elif suffix == "mat":
        scipy.io.savemat(path, {"f": SHORT_SWEEP, "H": values})
    elif suffix == "h5":
        with h5py.File(path, "w") as file:
            file["f"], file["H"] = SHORT_SWEEP, values
    else:
        with path.open("w") as file:
            file.write("record,freq_GHz,re,im\n")
            for index, h in enumerate(values):
                file.write(text(np.full(len(h), index), SHORT_SWEEP, h.real, h.imag, separator=","))
    return path


def megabytes(field: str) -> float:
    words = Path("/proc/self/status").read_text().split()
    return int(words[words.index(field) + 1]) / 1024


def cost(path: Path, count: int) -> tuple[float, float]:
    """The CPU seconds and the peak of added memory [MB] that loading takes."""
    before, start = megabytes("VmRSS:"), time.process_time()
    data = load(path)
    seconds = time.process_time() - start
    assert data.records == count
    return seconds, megabytes("VmHWM:") - before


def fresh_cost(path: Path, count: int) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as process:
        return process.submit(cost, path, count).result()


CASES: dict[str, tuple[Callable[[Path, int], Path], int]] = {
    "Touchstone files": (touchstone_files, 1000),
    "analyser CSV files": (csv_files, 1000),
    **{f"records, {s}": (partial(one_file, s), 10_000) for s in ("npz", "mat", "h5", "csv")},
    "repeats of 4, npz": (partial(one_file, "npz", repeats=4), 10_000),
}


def growth(names: Iterable[str] = CASES) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin, which counts as CPU time
    multiprocessing.set_forkserver_preload(["__main__"])
    for name in names:
        write, small = CASES[name]
        with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
            few, many = write(Path(one), small), write(Path(other), 10 * small)
            # Small runs on both sides of the large one meet the same load as it does.
            before = [fresh_cost(few, small) for _ in range(2)]
            time_10, memory_10 = fresh_cost(many, 10 * small)
            after = [fresh_cost(few, small) for _ in range(2)]
        time_1, memory_1 = np.mean(before + after, axis=0)
        print(
            f"{small:>6} and {10 * small:>6} {name:<19}"
            f"{time_1:6.2f} s {time_10:6.2f} s (x{time_10 / time_1:4.1f})  "
            f"{memory_1:5.0f} MB {memory_10:5.0f} MB (x{memory_10 / memory_1:4.1f})",
            flush=True,
        )


def peer() -> None:
    for count, points in ((1000, 101), (1000, 201), (250, 1601)):
        race(count, points)


def race(count: int, points: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        touchstone_files(Path(folder), count, np.linspace(3.5, 4.5, points))
        files = sorted(Path(folder).iterdir(), key=lambda p: int(p.stem))
        readers: dict[str, Callable[[], np.ndarray]] = {
            "uwbjax.load": lambda: load(folder).values,
            "skrf Touchstone": lambda: np.array([Touchstone(f).s[:, 1, 0] for f in files]),
            "skrf Network": lambda: np.array([skrf.Network(f).s[:, 1, 0] for f in files]),
        }
        best, expected = dict.fromkeys(readers, np.inf), load(folder).values
        for name, read in [*readers.items()] * 5:
            start = time.process_time()
            values = read()
            best[name] = min(best[name], time.process_time() - start)
            np.testing.assert_array_equal(values, expected)
    times = (f"{name} {t:.2f} s (x{t / best['uwbjax.load']:.2f})" for name, t in best.items())
    print(f"{count} files of {points} points:", ", ".join(times), flush=True)


def positions(values: np.ndarray) -> list[int]:
    """How many are found in sweeps, in their power alone, and in their power against delay."""
    band = plain.FIELD_BAND
    profile = np.abs(np.fft.ifft(values * np.hanning(len(band)))) ** 2
    forms = (
        Measurements.from_frequency_response(band, values),
        Measurements.from_power_response(band, np.abs(values) ** 2),
        Measurements.from_power_delay(np.arange(len(band)) / 1.002, profile),
    )
    return [data.independent_records for data in forms]


def grouping() -> None:
    laws: dict[str, Any] = {name: plain.CLUSTERED[name] for name in ("cm1", "cm3", "set_c")}
    laws["set_d"] = plain.Clustered(0.00667, 2.1, 140, 0.79)
    laws |= {name: plain.UNCLUSTERED[name] for name in ("first ray", "sparse")}
    rng = np.random.default_rng(2026)
    print("Positions found in [sweeps, their power, their power against delay]")
    for name, law in laws.items():
        line = f"{name:<10} 2000 draws: {positions(plain.field_campaign(rng, law, 2000))}"
        repeated = plain.field_campaign(rng, law, 36, repeats=8)
        line += f"  36 x 8, shuffled: {positions(rng.permutation(repeated))}"
        power = np.median(np.mean(np.abs(repeated) ** 2, axis=1)) * (10**-1.5 - 10**-3)
        noisy = repeated + np.sqrt(power / 2) * (rng.normal(size=(*repeated.shape, 2)) @ [1, 1j])
        line += f"  at -15 dB: {positions(rng.permutation(noisy))}  in order: {positions(noisy)}"
        print(line, flush=True)


if __name__ == "__main__":
    parts = {"growth": growth, "peer": peer, "grouping": grouping}
    for part in sys.argv[1:] or parts:
        parts[part]()
