"""Identification with nothing known, under what real rooms and radios add to the model."""

import argparse
from collections.abc import Iterator

import numpy as np

import uwbjax as uwb
from benchmarks.field import measured, print_accuracy
from benchmarks.plain_channels import (
    CLUSTERED,
    DISTURBANCES,
    OFFICE,
    UNCLUSTERED,
    Law,
    MixedRays,
    disturbed_campaign,
    random_channel,
)
from uwbjax.fit.cluster_test.decision import LEVEL, p_value_of
from uwbjax.measured.conditioning.campaign import condition

LAWS = CLUSTERED | UNCLUSTERED | {"office": OFFICE}
CASES = {"none": (), **{name: (name,) for name in DISTURBANCES}, "all": DISTURBANCES}


def generators(given: argparse.Namespace, *label: object) -> Iterator[np.random.Generator]:
    for index in range(given.campaigns):
        yield np.random.default_rng([given.seed, index, *repr(label).encode()])


def verdicts(given: argparse.Namespace) -> None:
    """How often the verdict is `clusters`, which it is whenever the p-value is under the level."""

    def says_clusters(rng: np.random.Generator, law: Law, size: int, case: str) -> bool:
        values = disturbed_campaign(rng, law, size, CASES[case], tail_decay=14.0)
        data = measured(values, position="record")
        return p_value_of(condition(data, uwb.Conditioning())) < LEVEL

    for name in given.channels:
        for size in given.records:
            cells = [f"{name}, {given.campaigns} campaigns of {size}"]
            for case in given.cases:
                rngs = generators(given, name, size, case)
                found = sum(says_clusters(rng, LAWS[name], size, case) for rng in rngs)
                cells.append(f"{case} {found / given.campaigns:.0%}")
            print(*cells, sep=" | ", flush=True)


def accuracy(given: argparse.Namespace) -> None:
    """Errors and coverage on random channels. The case "mixed" has mixed-Poisson rays."""
    for case in given.cases:
        for size in given.records:
            results, laws = [], []
            for rng in generators(given, size, case):
                laws.append(random_channel(rng))
                law = MixedRays(laws[-1]) if case == "mixed" else laws[-1]
                values = disturbed_campaign(rng, law, size, CASES.get(case, ()))
                results.append(uwb.identify(measured(values), cache=given.cache))
            print_accuracy(case, results, laws)
            kept = {
                part: sum(result.parts[part].kept for result in results)
                for part in results[0].parts
            }
            print("  kept:", kept, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["verdicts", "accuracy"])
    parser.add_argument("--channels", nargs="+", default=["dense", "sparse"], choices=LAWS)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=[*CASES, "mixed"])
    parser.add_argument("--records", type=int, nargs="+", default=[200])
    parser.add_argument("--campaigns", type=int, default=20)
    parser.add_argument("--cache", help="a folder that keeps the emulators between runs")
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    {"verdicts": verdicts, "accuracy": accuracy}[arguments.study](arguments)
