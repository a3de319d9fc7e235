"""Identification of public campaigns, which lie in ../shared/data. It needs scikit-learn.

Montreal's fit is judged on check.npy, a flight that it has not seen.
"""

import argparse
import csv
import dataclasses
import runpy
import warnings
from pathlib import Path

import jax
import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_score

import uwbjax as uwb
from uwbjax.fit.result import Identification

SHARED = Path(__file__).parents[2] / "shared"
DATA = SHARED / "data"
SIMULATED = 4096  # records that are compared with the measured ones


def montreal(given: argparse.Namespace) -> None:
    """The fit, and how well its records can be told from those of `--judge`."""
    result = identified("Montreal", _montreal("fit"), given)
    judge = _montreal(given.judge)
    key, step = jax.random.key(given.seed), judge.axis[1] - judge.axis[0]
    simulated = uwb.observe(key, result.channel, result.instrument, SIMULATED).values
    resemblance = runpy.run_path(str(SHARED / "tools" / "resemblance.py"))["resemblance"]
    peers = {"simulated": simulated} | ({"fit.npy": _montreal("fit").values})
    for name, values in list(peers.items())[: 1 + (given.judge != "fit")]:
        auc, distances = resemblance(judge.values, values, step)
        worst = sorted(distances, key=distances.get, reverse=True)[:4]
        print(f"  {given.judge}.npy against {name}: AUC {auc:.3f} on the 17 figures,", end=" ")
        print(f"{tap_auc(judge.values, values):.3f} on the log taps")
        print("    KS:", ", ".join(f"{figure} {distances[figure]:.3f}" for figure in worst))


def flights(given: argparse.Namespace) -> None:
    """The two flights of Montreal's fit.npy, each fitted alone."""
    data = _montreal("fit")
    with (DATA / "montreal-dw1000" / "fit-labels.csv").open() as file:
        flight = np.array([row["flight"] for row in csv.DictReader(file)])
    for name in np.unique(flight):
        part = uwb.Measurements.from_power_delay(data.axis, data.values[flight == name])
        identified(f"Montreal, {name}", dataclasses.replace(part, device=data.device), given)


def factory(given: argparse.Namespace) -> None:
    path = DATA / "factory-1ghz" / "cir_m_test_35G1G_1_1.mat"
    identified("The factory", uwb.load(path, domain="delay", start=0, step=1.6), given)


def warsaw(given: argparse.Namespace) -> None:
    folders = [DATA / "warsaw-dw1000" / name for name in ("los", "nlos", "ndp-nlos")]
    identified("Warsaw", uwb.load(folders), given)


def identified(name: str, data: uwb.Measurements, given: argparse.Namespace) -> Identification:
    result = uwb.identify(data, seed=given.seed, cache=given.cache)
    kept = [part for part, found in result.parts.items() if found.kept]
    print(f"{name}, {result.independent_records} positions: {result.verdict}", end="; ")
    print(f"fit p = {result.fit_p_value:.2g}; held-out AUC {result.resemblance.auc:.2f}; {kept}")
    for label, found in (result.parameters | result.statistics).items():
        numbers = [
            "-" if x is None else f"{x:.3g}" for x in (found.estimate, found.low, found.high)
        ]
        print("  {:28}{:>7} [{}, {}]".format(label, *numbers), flush=True)
    return result


def tap_auc(measured: np.ndarray, simulated: np.ndarray) -> float:
    """Of boosted trees on 160 aligned log taps, from 8 before the first path, less their sum's."""

    def aligned(power: np.ndarray) -> np.ndarray:
        rows, peak = np.arange(len(power))[:, None], power.argmax(axis=1)[:, None]
        before = power[rows, (peak + np.arange(-40, 1)) % power.shape[1]]
        first = peak - 40 + (before >= before[:, -1:] / 10**1.5).argmax(axis=1)[:, None]
        taps = power[rows, (first + np.arange(-8, 152)) % power.shape[1]]
        return np.log(taps / taps.sum(axis=1, keepdims=True) + 1e-7)

    real, fake, size = aligned(measured), aligned(simulated), len(measured)
    trees = HistGradientBoostingClassifier(max_iter=60, max_depth=3, min_samples_leaf=10)
    folds, labels = StratifiedKFold(4), np.repeat([0, 1], size)
    sets = [np.vstack([real, fake[size * n :][:size]]) for n in range(min(5, len(fake) // size))]
    return np.mean([cross_val_score(trees, x, labels, scoring="roc_auc", cv=folds) for x in sets])


def _montreal(name: str) -> uwb.Measurements:
    return uwb.load(DATA / "montreal-dw1000" / f"{name}.npy", device="dw1000")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (montreal, flights, factory, warsaw)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", nargs="+", default=list(studies), choices=studies)
    parser.add_argument("--judge", default="check", choices=["check", "fit"])
    parser.add_argument("--cache", help="a folder that keeps the emulators between runs")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", uwb.UwbWarning)
    for campaign in arguments.campaigns:
        studies[campaign](arguments)
