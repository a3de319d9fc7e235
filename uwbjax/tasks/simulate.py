"""Draw realizations of a channel, stream them to a file, and print their figures of merit."""

import json
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

from uwbjax import simulate
from uwbjax.errors import UwbWarning, unknown
from uwbjax.measured.pdp.metrics import Merit, figures_of_merit
from uwbjax.measured.radio.file import instrument_mapping
from uwbjax.measured.radio.observe import recorded_batches
from uwbjax.model.channel import Channel
from uwbjax.model.instrument import Instrument
from uwbjax.model.mapping import to_mapping
from uwbjax.provenance import FORMAT_VERSION
from uwbjax.report import terminal
from uwbjax.report.array_files import (
    WRITERS,
    Attributes,
    Variable,
    axis,
    require_room,
    write_arrays,
)
from uwbjax.simulate.outputs.paths import first_delays, packed_clusters, path_counts
from uwbjax.tasks.common.channels import channel_of
from uwbjax.tasks.common.runner import Config, Outcome, whole_number
from uwbjax.tasks.common.simulate_keys import Order, instrument_of, order_of

_PART_BYTES = 2**25
_MERIT_UNITS = ("ns", "ns", "taps", "taps")
_MERIT_LABELS = (
    "Mean excess delay [ns]",
    "RMS delay spread [ns]",
    "Taps within 10 dB of the peak (NP10dB)",
    "Taps with 85 % of the energy (NP85)",
)


@dataclass(frozen=True)
class _Run:
    key: jax.Array
    channel: Channel
    count: int
    start: int
    lost_energy: float
    report: Callable[[str, float], None]

    def draw(self, sampler: Callable[..., Any], count: int, done: int = 0) -> Any:
        start = self.start + done
        return sampler(self.key, self.channel, count, lost_energy=self.lost_energy, start=start)

    def parts(self, stage: str, sampler: Callable[..., Any], row_bytes: float) -> Iterator[Any]:
        rows = max(1, int(_PART_BYTES / row_bytes))
        for done in range(0, self.count, rows):
            self.report(stage, done / self.count)
            drawn = self.draw(sampler, min(rows, self.count - done), done)
            yield jax.tree.map(np.asarray, drawn)


def run(config: Config, folder: Path) -> Outcome:
    """Write `channels.nc`, `.npz` or `.mat` into `folder`."""
    channel, instrument = channel_of(config["channel"]), instrument_of(config)
    order = order_of(config)
    output = order.name if instrument is None else "records"
    count = whole_number(config["count"], "count", low=1, high=2**32)
    start = whole_number(config["start"], "start", high=2**32 - count)
    merit_count = min(count, whole_number(config["merit"]["count"], "merit.count"))
    if str(config["format"]) not in WRITERS:
        raise unknown("format", config["format"], WRITERS)
    path = folder / f"channels.{config['format']}"
    path.unlink(missing_ok=True)  # an earlier run's file must not pass for this one's
    seed, lost_energy = int(config["seed"]), config["lost_energy"]
    settings = {"output": output, "seed": seed, "start": start, "lost_energy": lost_energy}
    settings |= {"carrier": config["carrier"]}
    if instrument is not None:
        settings["instrument"] = instrument_mapping(instrument)
    attributes: Attributes = {
        "uwbjax_format": FORMAT_VERSION,
        "uwbjax_channel": json.dumps(to_mapping(channel)),
        "uwbjax_settings": json.dumps(settings),
    }
    with terminal.progress() as report:
        job = _Run(jax.random.key(seed), channel, count, start, lost_energy, report)
        if instrument is not None:
            variables = _recorded(job, instrument)
        else:
            variables = _path_lists(job, path) if output == "paths" else _sampled(job, order, path)
        merit = _merit(replace(job, count=merit_count), config["merit"]["spacing"])
        write_arrays(path, variables, attributes)
    if channel.frequency_gain is not None and output in ("paths", "taps", "ieee3a_taps"):
        warnings.warn(
            f"This channel's gain depends on frequency, and {output} hold its value at "
            f"{channel.frequency_gain.reference:g} GHz. For a band, ask for response, or for "
            "bandlimited_taps with a carrier.",
            UwbWarning,
            stacklevel=1,
        )
    terminal.say(f"Wrote {count:,} realizations ({output}) to {path}")
    if merit:
        _print_merit(merit, merit_count, config["merit"]["spacing"])
        merit |= {"count": merit_count, "spacing": config["merit"]["spacing"]}
    fields = {"file": path.name, "count": count, "channel": to_mapping(channel), **settings}
    return Outcome(fields | {"merit": merit or None}, inputs=order.inputs)


def _sampled(job: _Run, order: Order, path: Path) -> list[Variable]:
    """Responses, taps or waveforms, and their axis."""
    if order.frequency is not None:  # known without drawing
        require_room(path, [8 * job.count * len(order.frequency)])
    row = np.asarray(job.draw(order.sampler, 1))[0]
    require_room(path, [job.count * row.nbytes])
    if order.frequency is None:
        coordinate = axis("delay", order.spacing * np.arange(len(row)), "ns")
    else:
        coordinate = axis("frequency", order.frequency, "GHz")
    name = "taps" if order.name.endswith("taps") else order.name
    parts = partial(job.parts, f"Writing {name}", order.sampler, row.nbytes)
    return [
        coordinate,
        Variable(name, {"realization": job.count} | coordinate.sizes, row.dtype, "1", parts),
    ]


def _recorded(job: _Run, instrument: Instrument) -> list[Variable]:
    """The records of `observe`, and their axis."""
    name, unit = {"frequency": ("response", "GHz"), "delay": ("taps", "ns")}[instrument.domain]
    coordinate = axis(instrument.domain, np.asarray(instrument.axis, float), unit)

    def parts() -> Iterator[np.ndarray]:
        done = 0
        for batch in recorded_batches(job.key, job.channel, instrument, job.count, job.start):
            job.report("Writing records", done / job.count)
            done += len(batch)
            yield batch

    kind = np.dtype(complex if instrument.form == "complex" else float)
    sizes = {"realization": job.count} | coordinate.sizes
    name = "recorded_power" if instrument.form == "power" else name
    return [coordinate, Variable(name, sizes, kind, "1", parts)]


def _path_lists(job: _Run, path: Path) -> list[Variable]:
    """Ragged lists. Each array takes its own pass, since drawing is cheaper than writing."""
    real = np.dtype(jax.dtypes.canonicalize_dtype(float))
    gain = np.result_type(real, np.complex64) if job.channel.phase == "uniform" else real
    in_row = np.asarray(job.draw(path_counts, min(job.count, 1000))).mean()
    index = np.dtype(np.int32)
    require_room(path, [job.count * in_row * kind.itemsize for kind in (real, gain, index)])
    counts = partial(job.parts, "Counting paths", path_counts, 64)
    total = {"path": sum(int(part.sum(dtype=np.int64)) for part in counts())}

    def column(name: str) -> Iterator[np.ndarray]:
        for part in job.parts(f"Writing each path's {name}", simulate.packed_paths, 12 * in_row):
            yield getattr(part, name)

    clusters = partial(job.parts, "Writing each path's cluster", packed_clusters, 16 * in_row)
    return [
        Variable("path_count", {"realization": job.count}, index, "1", counts),
        Variable("path_delay", total, real, "ns", partial(column, "delay")),
        Variable("path_gain", total, gain, "1", partial(column, "gain")),
        Variable("path_cluster", total, index, "1", clusters),
    ]


def _merit(job: _Run, spacing: float) -> dict[str, Any]:
    """The mean of each figure and its standard error. Excess delay counts from the first path."""
    if job.count == 0:
        return {}

    taps = partial(simulate.ieee3a_taps, spacing=spacing)

    def figures(*request: Any, **keywords: Any) -> Merit:
        power = np.abs(np.asarray(taps(*request, **keywords))) ** 2
        origin = first_delays(*request, **keywords)
        return figures_of_merit(spacing * np.arange(power.shape[1]), power, origin=origin)

    length = job.draw(taps, 1).size
    values = np.hstack(list(job.parts("Figures of merit", figures, 16 * length)))
    errors = values.std(axis=1) / np.sqrt(job.count - 1 or np.nan)
    rows = zip(Merit._fields, values.mean(axis=1), errors, _MERIT_UNITS, strict=True)
    return {n: {"mean": mean, "standard_error": error, "unit": u} for n, mean, error, u in rows}


def _print_merit(merit: dict[str, Any], count: int, spacing: float) -> None:
    rows = [
        (label, merit[name]["mean"], merit[name]["standard_error"])
        for name, label in zip(Merit._fields, _MERIT_LABELS, strict=True)
    ]
    terminal.table([f"Over the first {count:,}", "Mean", "Standard error"], rows)
    terminal.say(f"These are of the channel alone, with no radio, on taps {spacing:g} ns apart.")
