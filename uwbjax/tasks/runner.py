"""What every task shares: its runtime, its folder and its `result.json`.

A task is a module here with `run(config, folder) -> Outcome`, and a config of the same name in
`conf/task/`. It writes its arrays and figures into `folder` and prints its table.
"""

import importlib
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from uwbjax.errors import InputError, UwbWarning
from uwbjax.provenance import provenance, result_document
from uwbjax.report import terminal
from uwbjax.report.files import whole_file
from uwbjax.tasks import runtime

Config = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """A task's own fields of `result.json`, its warnings, and its inputs' SHA-256 by path."""

    fields: dict[str, Any]
    warnings: tuple[str, ...] = ()
    inputs: dict[str, str] = field(default_factory=dict)


def run_task(composed: DictConfig) -> None:
    """Run the task that `composed` names, and write its result into Hydra's folder."""
    config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    folder = Path(HydraConfig.get().runtime.output_dir)
    seed = whole_number(config["seed"], "seed", high=2**32 - 1)
    task = importlib.import_module(f"uwbjax.tasks.{config['task']}")
    # A run that fails must not leave an earlier run's result looking like its own.
    (folder / "result.json").unlink(missing_ok=True)
    with _collected_warnings(config["runtime"]) as raised:
        config["runtime"]["cache"] = runtime.cache_folder(config["runtime"]["cache"])
        with runtime.applied(config["runtime"]):
            outcome = task.run(config, folder)
            origin = provenance(seed, outcome.inputs)
    document = result_document(config["task"], outcome.fields, [*outcome.warnings, *raised], origin)
    with whole_file(folder / "result.json") as scratch:
        scratch.write_text(json.dumps(document, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    for warning in document["warnings"]:
        terminal.warn(warning)
    terminal.say(f"Results are in {folder}")


def in_sweep() -> bool:
    """Whether the running task is one point of a sweep."""
    return HydraConfig.initialized() and HydraConfig.get().mode == RunMode.MULTIRUN


def whole_number(value: Any, name: str, low: int = 0, high: float = float("inf")) -> int:
    """A config value as an integer; `1e6` counts as one."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
        limit = f" and at most {high}" if high < float("inf") else ""
        raise InputError(f"{name} must be a whole number of at least {low}{limit}; got {value!r}.")
    return value


@contextmanager
def _collected_warnings(settings: Config) -> Iterator[list[str]]:
    """Collect the product's warnings for the result, and show the others as usual."""
    raised: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def collect(message: Any, category: type[Warning], *place: Any) -> None:
            if issubclass(category, UwbWarning):
                raised.append(str(message))
            elif not runtime.forget_damaged_compilation(str(message), settings["cache"]):
                show(message, category, *place)

        warnings.simplefilter("always", UwbWarning)
        warnings.showwarning = collect  # type: ignore[assignment]
        yield raised
