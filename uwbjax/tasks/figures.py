"""The papers' figures, each from a YAML file in `experiments/figures`.

A file names a `task`, lays `settings` over that task's defaults, and lays each of its `runs` over
those. It draws its `quantities` with one panel for each quantity, run or case, as `panels` says.
With `repeats`, a run is simulated that often, and only its two extreme estimates are kept.
"""

import importlib
import warnings
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any

import jax
import numpy as np
import yaml
from omegaconf import OmegaConf

from uwbjax.errors import InputError, UwbWarning, unknown
from uwbjax.report import terminal
from uwbjax.report.paper_figures import plot_runs
from uwbjax.report.sheets import CurveTable, write_csv
from uwbjax.tasks.common import cluster_trial
from uwbjax.tasks.common.runner import Config, Outcome, whole_number
from uwbjax.tasks.common.theory_task import Subject

_SUBJECTS = ("bep", "counts", "energy", "gain_sums", "outage", "rake", "spectral", "waveform")
_NEEDED = ("title", "task", "runs")
_OPTIONAL = ("settings", "quick", "quantities", "panels", "limits", "repeats")


def run(config: Config, folder: Path) -> Outcome:
    if not isinstance(config["quick"], bool):
        raise InputError(f"quick must be true or false; got {config['quick']!r}.")
    figures, results = _figures(config["inputs"]), {}
    for name, figure in figures.items():
        terminal.say(f"{name}: {figure['title']}")
        settings = _merged(figure.get("settings"), config["quick"] and figure.get("quick"))
        if config["quick"] and figure.get("quick"):
            figure["title"] += " (quick mode: fewer realizations)"
        key, path = jax.random.key(int(config["seed"])), folder / f"{name}.png"
        draw = cluster_trial.draw if figure["task"] == "cluster_trial" else _draw
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", UwbWarning)
            results[name] = {"title": figure["title"], "settings": settings}
            results[name]["runs"] = draw(figure, settings, key, path)
        for warning in raised:
            warnings.warn(f"{name}: {warning.message}", warning.category, stacklevel=1)
    return Outcome({"quick": config["quick"], "figures": results})


def _draw(figure: Config, settings: Config, key: jax.Array, path: Path) -> Config:
    subject: Subject = importlib.import_module(f"uwbjax.tasks.{figure['task']}").SUBJECT
    defaults = _packaged("conf", f"task/{figure['task']}.yaml")
    defaults["channel"] = _packaged("conf", "channel/default.yaml")
    repeats, runs = whole_number(figure.get("repeats", 1), "repeats", low=1), {}
    for label, changes in figure["runs"].items():
        config = _merged(defaults, settings, changes)
        _require_known("setting", config, defaults)
        sheets = [subject.sheet(config, k)[1] for k in jax.random.split(key, repeats)]
        runs[str(label)] = _extremes([_chosen(sheet, figure.get("quantities")) for sheet in sheets])
    plot_runs(path, figure["title"], runs, figure.get("panels", "quantity"), figure.get("limits"))
    rows = (
        {"run": label, **({"repeat": k} if repeats > 1 else {}), **row}
        for label, sheets in runs.items()
        for k, sheet in zip(("lowest", "highest"), sheets, strict=False)
        for row in sheet.rows()
    )
    write_csv(path.with_suffix(".csv"), rows)
    return {label: sheets[0].summaries for label, sheets in runs.items()}


def _chosen(sheet: CurveTable, names: list[str] | None) -> CurveTable:
    quantities = {quantity.name: quantity for quantity in sheet.quantities}
    _require_known("quantity", names or [], quantities)
    return sheet._replace(quantities=[quantities[name] for name in names or quantities])


def _extremes(sheets: list[CurveTable]) -> list[CurveTable]:
    """The sheets whose estimates lie lowest and highest, on average in their logarithm."""
    if len(sheets) == 1 or sheets[0].quantities[0].simulated is None:
        return sheets[:1]
    estimates = np.array([sheet.spread(sheet.quantities[0].simulated) for sheet in sheets])
    levels = np.nanmean(np.log(np.maximum(estimates, np.finfo(float).tiny)), axis=(1, 2))
    return [sheets[levels.argmin()], sheets[levels.argmax()]]


def _figures(wanted: list[str]) -> dict[str, Config]:
    files = resources.files("uwbjax.experiments").joinpath("figures").iterdir()
    packaged = {file.name[:-5]: file for file in files if file.name.endswith(".yaml")}
    figures = {}
    for word in map(str, wanted or sorted(packaged)):
        if word not in packaged and not Path(word).is_file():
            raise unknown("figure or file", word, sorted(packaged))
        try:
            figure = yaml.safe_load(packaged.get(word, Path(word)).read_text(encoding="utf-8"))
        except (OSError, ValueError, yaml.YAMLError) as error:
            raise InputError(f"{word} cannot be read as YAML: {error}") from None
        if not isinstance(figure, dict) or not all(figure.get(name) for name in _NEEDED):
            raise InputError(f"{word} must give a figure's {', '.join(_NEEDED)}.")
        if not isinstance(figure["runs"], dict):
            raise InputError(f"In {word}, runs must give each run's label and its settings.")
        _require_known("key of a figure", figure, _NEEDED + _OPTIONAL)
        _require_known("task of a figure", [figure["task"]], (*_SUBJECTS, "cluster_trial"))
        figures[Path(word).stem] = figure
    return figures


def _require_known(kind: str, names: Iterable[str], known: Any) -> None:
    for name in names:
        if name not in known:
            raise unknown(kind, name, known)


def _packaged(package: str, name: str) -> Config:
    return yaml.safe_load(resources.files(f"uwbjax.{package}").joinpath(name).read_text("utf-8"))


def _merged(*layers: Any) -> Any:
    if not all(isinstance(layer, dict) for layer in layers if layer):
        raise InputError(f"A figure's settings must be keys with values; got {layers[-1]!r}.")
    return OmegaConf.to_container(OmegaConf.merge({}, *(layer or {} for layer in layers)))
