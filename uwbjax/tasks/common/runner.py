"""What every task shares: its runtime, its folder and its `result.json`.

A task is a module here with `run(config, folder) -> Outcome`, and a config of the same name in
`conf/task/`. It writes its arrays and figures into `folder` and prints its table through
`terminal`, which holds it back until `result.json` is written.
"""

import hashlib
import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from uwbjax.errors import InputError, UwbWarning
from uwbjax.provenance import provenance, result_document
from uwbjax.report import terminal
from uwbjax.report.files import write_json
from uwbjax.tasks.common import runtime

Config = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """A task's own fields of `result.json`, its warnings, and its inputs' SHA-256 by path.

    A `failure` says why the run counts as failed although it has a result.
    """

    fields: dict[str, Any]
    warnings: tuple[str, ...] = ()
    inputs: dict[str, str] = field(default_factory=dict)
    failure: str | None = None


def resolved(composed: DictConfig) -> Config:
    """A config as plain data, with `inputs` a list of names however it was given."""
    config: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    if not isinstance(config["runtime"], dict):
        raise InputError("runtime is a group of keys, such as runtime.device.")
    if "hosts" in config["runtime"] and in_sweep():
        raise InputError("runtime=distributed is for one run. A sweep spreads with launcher=slurm.")
    if "inputs" in config:
        inputs = config["inputs"] if isinstance(config["inputs"], list) else [config["inputs"]]
        config["inputs"] = [str(name) for name in inputs if name is not None]
    return config


@terminal.deferred()
def run_task(config: Config, folder: Path) -> Outcome:
    """Run the task that `config` names, write its result into `folder`, and only then print."""
    # A run that fails must not leave an earlier run's result looking like its own.
    (folder / "result.json").unlink(missing_ok=True)
    seed = whole_number(config["seed"], "seed", high=2**32 - 1)
    settings = dict(config["runtime"])
    channel_files = _hash_channel_files(config)  # before the task, which may write over one
    with _collect_warnings(settings) as raised:
        settings["cache"] = runtime.cache_folder(settings["cache"])
        with runtime.applied(settings):
            task = importlib.import_module(f"uwbjax.tasks.{config['task']}")
            outcome = task.run(config | {"runtime": settings}, folder)
            inputs = outcome.inputs | channel_files
            origin = provenance(seed, inputs, uses_jax=settings["precision"] is not None)
    document = result_document(config["task"], outcome.fields, [*outcome.warnings, *raised], origin)
    write_json(folder / "result.json", document)
    for warning in document["warnings"]:
        terminal.warn(warning)
    terminal.say(f"Results are in {folder}")
    return outcome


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


def _hash_channel_files(config: Config) -> dict[str, str]:
    """The SHA-256 of each file that a config names as a channel or an instrument, at any depth."""
    found: dict[str, str] = {}
    for key, value in config.items():
        if isinstance(value, dict):
            found |= _hash_channel_files(value)
        elif key in ("base", "truth", "instrument") and isinstance(value, str):
            with suppress(OSError, ValueError):  # a preset, or a file that its reader will refuse
                if Path(value).is_file():
                    with Path(value).open("rb") as file:
                        found[value] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


@contextmanager
def _collect_warnings(settings: Config) -> Iterator[list[str]]:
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
