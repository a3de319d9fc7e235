"""How many positions a campaign needs: simulate campaigns of each size, and identify them."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from scipy.stats import binomtest

from uwbjax import simulate
from uwbjax.errors import InputError
from uwbjax.fit.identify import identify
from uwbjax.fit.multistart import RATES_AND_DECAYS
from uwbjax.fit.result import Identification
from uwbjax.measured.measurements import Measurements
from uwbjax.model.channel import Channel
from uwbjax.model.mapping import to_mapping
from uwbjax.report import terminal
from uwbjax.report.sheets import Column, CurveTable, Row, plot_sheet, print_sheet, write_csv
from uwbjax.tasks.common.channels import channel_of
from uwbjax.tasks.common.runner import Config, Outcome, whole_number
from uwbjax.tasks.common.theory_task import numbers


def run(config: Config, folder: Path) -> Outcome:
    channel, free = channel_of(config["channel"]), _free(config["free"])
    sizes = sorted({whole_number(float(n), "positions", 2) for n in numbers(config, "positions")})
    count = whole_number(config["trials"], "trials", low=1)
    accuracy = _within(config, "accuracy", 0, math.inf)
    assurance = _within(config, "assurance", 0, 1)
    truth = {name: float(getattr(channel, name)) for name in free}
    for name in (name for name in free if truth[name] == 0):
        raise InputError(f"This channel's {name} is 0, so it has no relative accuracy.")

    rows: list[Row] = []
    warned: list[str] = []
    for size, trial, result in _trials(config, channel, free, sizes, count):
        warned += result.warnings[:1]
        for name in free:
            found = vars(result.parameters[name])
            place = {"positions": size, "trial": trial, "parameter": name, "truth": truth[name]}
            rows.append(place | found | {"verdict": result.verdict})
    write_csv(folder / "trials.csv", rows)

    # [sizes, trials, parameters]; a parameter that is unidentified counts as a miss.
    estimates = np.array([row["estimate"] for row in rows], float).reshape(len(sizes), count, -1)
    errors = np.nan_to_num(np.abs(estimates / list(truth.values()) - 1), nan=np.inf)
    hits = np.sum(errors <= accuracy, axis=1)
    needed = [
        {"parameter": name, **positions_needed(sizes, hits[:, index], count, assurance)}
        for index, name in enumerate(free)
    ]
    quantities = [
        Column(f"{name}_within", f"share of {name} within {100 * accuracy:g} %", share)
        for name, share in zip(free, hits.T / count, strict=True)
    ]
    sheet = CurveTable(
        Column("positions", "positions", np.array(sizes), log=True), [], quantities, {}
    )
    write_csv(folder / "table.csv", sheet.rows())
    plot_sheet(folder / "positions.png", sheet)
    print_sheet(sheet)
    _print_needed(needed, count, accuracy, assurance)
    fields = {
        "channel": to_mapping(channel),
        **{name: config[name] for name in ("method", "trials", "accuracy", "assurance")},
        "table": {name: values.ravel() for name, values in sheet.columns().items()},
        "table_axes": ["positions"],
        "needed": {row.pop("parameter"): row for row in needed},
    }
    note = f"{len(warned)} of {len(sizes) * count} identifications warned, such as: "
    return Outcome(fields, tuple(note + warning for warning in warned[:1]))


def positions_needed(sizes: list[int], hits: np.ndarray, trials: int, assurance: float) -> Row:
    """The least of `sizes` from which on the share of `hits` reaches `assurance`, or None.

    The need is above `low` and at most `high`, by one-sided 95 % bounds on each share.
    """
    bounds = np.array([binomtest(int(count), trials).proportion_ci(0.9) for count in hits])

    def least(shares: np.ndarray) -> int | None:
        return next((n for at, n in enumerate(sizes) if all(shares[at:] >= assurance)), None)

    too_few = [size for size, most in zip(sizes, bounds[:, 1], strict=True) if most < assurance]
    low = max(too_few, default=None)
    return {"estimate": least(hits / trials), "low": low, "high": least(bounds[:, 0])}


def _trials(
    config: Config, channel: Channel, free: list[str], sizes: list[int], count: int
) -> Iterator[tuple[int, int, Identification]]:
    """Every campaign is new: noisy sweeps at independent positions, each with its own delay."""
    low = _within(config["frequency"], "start", -math.inf, math.inf, "frequency.")
    high = _within(config["frequency"], "stop", low, math.inf, "frequency.")
    points = whole_number(config["frequency"]["points"], "frequency.points", low=2)
    frequency, seed = np.linspace(low, high, points), int(config["seed"])
    snr_db = math.inf if config["snr_db"] is None else _within(config, "snr_db", -100, 300)
    deviation = math.sqrt(float(channel.mean_energy()) * 10 ** (-snr_db / 10) / 2)
    with terminal.progress() as progress:
        for done, (size, trial) in enumerate(itertools.product(sizes, range(count))):
            progress(f"Campaigns of {size} positions", done / (len(sizes) * count))
            rng = np.random.default_rng([seed, size, trial])
            key = jax.random.fold_in(jax.random.fold_in(jax.random.key(seed), size), trial)
            values = np.asarray(simulate.frequency_response(key, channel, size, frequency))
            flight = rng.uniform(0, 0.1 * (points - 1) / (high - low), (size, 1))
            noise = deviation * (rng.normal(size=(*values.shape, 2)) @ [1, 1j])
            values = values * np.exp(-2j * np.pi * frequency * flight) + noise
            data = Measurements.from_frequency_response(frequency, values)
            given = (config["method"], channel, free, int(rng.integers(2**32)))
            yield size, trial, identify(data, *given, cache=config["runtime"]["cache"])


def _free(value: Any) -> list[str]:
    names = value if isinstance(value, list) else [value]
    if not names or any(name not in RATES_AND_DECAYS for name in names):
        raise InputError(f"free must list some of {', '.join(RATES_AND_DECAYS)}; got {value!r}.")
    return list(dict.fromkeys(names))


def _within(config: Config, name: str, low: float, high: float, group: str = "") -> float:
    if type(value := config[name]) not in (int, float) or not low < value < high:
        raise InputError(f"{group}{name} must lie between {low:g} and {high:g}; got {value!r}.")
    return value


def _print_needed(needed: list[Row], trials: int, accuracy: float, assurance: float) -> None:
    terminal.say(
        f"Of the sizes tried, the least that brings {100 * assurance:g} % of campaigns within "
        f"{100 * accuracy:g} % of the truth, and what {trials} trials of each establish:"
    )
    rows = (
        [row["parameter"], row["estimate"] or "none of them", row["low"] or "", row["high"] or ""]
        for row in needed
    )
    terminal.table(["parameter", "positions", "too few", "enough"], rows)
