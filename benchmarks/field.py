"""Identification under field conditions, on campaigns that the product did not make."""

import argparse
import itertools
from collections import Counter
from collections.abc import Iterator

import jax
import numpy as np

import uwbjax as uwb
from benchmarks import conventional
from benchmarks.plain_channels import (
    CLUSTERED,
    FIELD_BAND,
    UNCLUSTERED,
    Clustered,
    field_campaign,
    in_the_field,
    random_channel,
)
from uwbjax.fit.result import Identification

LAWS = CLUSTERED | UNCLUSTERED
SYMBOLS = {"cluster_rate": "Λ", "ray_rate": "λ", "cluster_decay": "Γ", "ray_decay": "γ"}
FITTED = ["cm1", "cm3", "cm4", "set_a", "set_c"]


def campaigns(
    name: str, size: int, count: int, seed: int, repeats: int = 1
) -> Iterator[np.ndarray]:
    for index in range(count):
        rng = np.random.default_rng([seed, size, index, *name.encode()])
        yield field_campaign(rng, LAWS[name], size, repeats=repeats)


def measured(values: np.ndarray, position: str | None = None) -> uwb.Measurements:
    """Without `position`, nothing tells the product which records are repeats."""
    return uwb.Measurements.from_frequency_response(FIELD_BAND, values, position=position)


def verdicts(given: argparse.Namespace) -> None:
    """How often `cluster_test` gives each verdict."""
    for name in given.channels or LAWS:
        for size in given.records:
            drawn = campaigns(name, size, given.campaigns, given.seed)
            counts = Counter(uwb.cluster_test(measured(values)).verdict for values in drawn)
            shares = [
                f"{verdict} {n / given.campaigns:.1%}" for verdict, n in sorted(counts.items())
            ]
            print(f"{name}, {given.campaigns} campaigns of {size}", *shares, sep=" | ", flush=True)


def accuracy(given: argparse.Namespace) -> None:
    """Median errors, and the coverage of the intervals."""
    for name in given.channels or FITTED:
        family = None if given.unknown_fading else uwb.preset(name)
        for size in given.records:
            results = [
                uwb.identify(measured(values), "simulation", family, cache=given.cache)
                for values in campaigns(name, size, given.campaigns, given.seed)
            ]
            print_accuracy(name, results, [CLUSTERED[name]] * len(results))


def unseen(given: argparse.Namespace) -> None:
    """As `accuracy` with nothing known, but each campaign has a random channel of its own."""
    for size in given.records:
        rngs = [np.random.default_rng([given.seed, size, i]) for i in range(given.campaigns)]
        laws = [random_channel(rng) for rng in rngs]
        drawn = (field_campaign(rng, law, size) for rng, law in zip(rngs, laws, strict=True))
        results = [uwb.identify(measured(values), cache=given.cache) for values in drawn]
        print_accuracy("random channels", results, laws)


def by_eye(given: argparse.Namespace) -> None:
    """The conventional method's median errors in Λ and γ, on the campaigns of `accuracy`."""

    def peaks(name: str, size: int, count: int, seed: int) -> list[list[conventional.Peaks]]:
        return [conventional.peaks_of(FIELD_BAND, x) for x in campaigns(name, size, count, seed)]

    truth = {name: (law.cluster_rate, law.ray_decay) for name, law in CLUSTERED.items()}
    rules = {}
    for label, names in (("these", FITTED), ("other", sorted(CLUSTERED.keys() - set(FITTED)))):
        known = [peaks(name, 200, 1, given.seed + 1)[0] for name in names]
        rules[label] = conventional.tuned(known, [truth[name] for name in names])
        print(f"tuned on {label} channels, {names}: {rules[label]}")
    for name, size in itertools.product(given.channels or FITTED, given.records):
        found, cells = peaks(name, size, given.campaigns, given.seed), []
        for label, rule in rules.items():
            estimates = np.array([conventional.estimate(campaign, rule) for campaign in found])
            rate, decay = np.median(np.abs(estimates / truth[name] - 1), axis=0)
            cells.append(f"{label}: Λ {rate:.0%}, γ {decay:.0%}")
        print(f"{name}, {given.campaigns} campaigns of {size}", *cells, sep=" | ", flush=True)


def repeats(given: argparse.Namespace) -> None:
    """Intervals from 36 positions measured 8 times, over those from the same measured once."""
    for name in given.channels or ["cm3"]:
        ratios, counted = [], []
        for values in campaigns(name, 36, given.campaigns, given.seed, repeats=8):
            many, once = (
                uwb.identify(measured(part), "simulation", uwb.preset(name), cache=given.cache)
                for part in (values, values[::8])
            )
            ratios.append([_width(many, key) / _width(once, key) for key in SYMBOLS])
            counted.append(many.independent_records)
        print(name, "positions counted:", counted)
        for symbol, ratio in zip(SYMBOLS.values(), np.transpose(ratios), strict=True):
            print(f"{symbol}: median {np.nanmedian(ratio):.2f}, least {np.nanmin(ratio):.2f}")


def misfit(given: argparse.Namespace) -> None:
    """How often the fit is rejected on IEEE 802.15.4a channels, from the product's own sampler."""
    for name in given.channels or [f"ieee4a_cm{number}" for number in range(1, 10)]:
        for size in given.records:
            rejected = 0
            for index in range(given.campaigns):
                key = jax.random.key(given.seed + index)
                rng = np.random.default_rng([given.seed, index])
                clean = uwb.simulate.frequency_response(
                    key, uwb.preset(name), size, FIELD_BAND, lost_energy=1e-6
                )
                values = in_the_field(rng, np.asarray(clean))
                rejected += not uwb.identify(measured(values), cache=given.cache).model_fits
            print(
                f"{name}: {rejected} of {given.campaigns} campaigns of {size} rejected", flush=True
            )


def print_accuracy(name: str, results: list[Identification], laws: list[Clustered]) -> None:
    cells = [f"{name}, {len(results)} campaigns of {results[0].records}"]
    for parameter, symbol in SYMBOLS.items():
        truths = np.array([getattr(law, parameter) for law in laws])
        best = np.array([getattr(result.channel, parameter) for result in results])
        found = [result.parameters[parameter] for result in results]
        low, high = np.transpose([(e.low or 0, e.high or np.inf) for e in found])
        error, covering = np.median(abs(best / truths - 1)), sum((low <= truths) & (truths <= high))
        open_ended = sum(e.status == "unidentified" for e in found)
        cells.append(f"{symbol} {error:.1%}, {covering} cover, {open_ended} unidentified")
    cells.append(f"{sum(not result.model_fits for result in results)} rejected")
    print(*cells, sep=" | ", flush=True)


def _width(result: Identification, name: str) -> float:
    found = result.parameters[name]
    return np.log(found.high / found.low) if found.low and found.high else np.nan


if __name__ == "__main__":
    every = (verdicts, accuracy, unseen, by_eye, repeats, misfit)
    studies = {study.__name__: study for study in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--channels", nargs="+")
    parser.add_argument("--records", type=int, nargs="+", default=[200])
    parser.add_argument("--campaigns", type=int, default=20)
    parser.add_argument("--unknown-fading", action="store_true")
    parser.add_argument("--cache", help="a folder that keeps the emulators between runs")
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    studies[arguments.study](arguments)
