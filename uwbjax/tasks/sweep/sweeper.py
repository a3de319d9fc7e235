"""Hydra's grid sweeper, made to launch only the points that are not done."""

import itertools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.plugins import Plugins
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, TaskFunction
from omegaconf import MISSING, DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from uwbjax.errors import InputError
from uwbjax.report import terminal
from uwbjax.tasks.common.overrides import quoted, unquoted
from uwbjax.tasks.sweep import records
from uwbjax.tasks.sweep.records import Point, Sweep
from uwbjax.tasks.sweep.workers import assign_devices

Job = list[str]  # one point's overrides


class ResumingSweeper:
    """It takes the arguments of `Plugins.instantiate_sweeper`, and stands in for its result."""

    def __init__(
        self, *, config: DictConfig, hydra_context: HydraContext, task_function: TaskFunction
    ) -> None:
        if not config.hydra.sweeper._target_.endswith(".BasicSweeper"):
            raise InputError("uwbjax sweeps over grids, and has no objective for another sweeper.")
        self.config, self.loader = config, hydra_context.config_loader
        self.context, self.task = hydra_context, task_function

    def sweep(self, arguments: list[str]) -> None:
        # Here, so that the command line can answer --help without NumPy or Matplotlib.
        from uwbjax.tasks.sweep.tables import collect, remove_tables

        folder = Path(self.config.hydra.sweep.dir).absolute()
        jobs, values = self._expand_grid(arguments)
        sweep = self._assign_folders(folder, jobs, values)
        # Before any file changes, so that a launcher that is refused leaves the sweep as it was.
        with assign_devices(self.config, self.task) as task:
            launcher = Plugins.instance().instantiate_launcher(self.context, task, self.config)
            pending = self._select_pending(folder, jobs, sweep.points)
            remove_tables(folder)
            (folder / ".hydra").mkdir(parents=True, exist_ok=True)  # readers pass such a folder by
            OmegaConf.save(self.config, folder / "multirun.yaml")
            records.write_sweep(folder, sweep)
            terminal.say(f"Running {len(pending)} of {len(jobs)} points in {folder}")
            stopped = self._launch(launcher, pending)
        statuses = set(collect(folder).statuses)
        if stopped:
            terminal.warn(
                f"The launcher stopped early ({stopped}). Wait for any submitted jobs to end, "
                "then give the same command again."
            )
        if statuses != {"done"}:
            raise SystemExit(2 if statuses == {"refused"} else 1)

    def _expand_grid(self, arguments: list[str]) -> tuple[list[Job], list[dict[str, Any]]]:
        """Each distinct point's overrides, and the values in them that are swept."""
        parser = OverridesParser.create(config_loader=self.loader)
        listed = (self.config.hydra.sweeper.params or {}).items()
        overrides = parser.parse_overrides([*(f"{k}={v}" for k, v in listed), *arguments])
        # Hydra would sweep `key` and then set `++key` over it, which would mislabel the points.
        last = list({(o.key_or_group, o.package, o.is_delete()): o for o in overrides}.values())
        swept = {o.get_key_element(): o for o in last if o.is_sweep_override()}
        if any(override.key_or_group == "task" for override in swept.values()):
            raise InputError("A sweep runs one task. Give a command for each.")
        grid = BasicSweeper.split_arguments(last, None)[0]
        jobs = [list(job) for job in dict.fromkeys(map(tuple, grid))]
        if not jobs:
            raise InputError("The sweep has no points: one of its ranges is empty.")
        # Points differ only in values, and so compose alike, unless a config group is swept.
        has_groups = any(self.loader.get_group_options(o.key_or_group) for o in swept.values())
        for job in jobs if has_groups else jobs[:1]:
            self._compose(job)
        words = {word for job in jobs for word in job if word.partition("=")[0] in swept}
        parsed = {word: _name_and_value(parser.parse_override(word)) for word in words}
        return jobs, [dict(parsed[word] for word in job if word in parsed) for job in jobs]

    def _assign_folders(self, folder: Path, jobs: list[Job], values: list[dict[str, Any]]) -> Sweep:
        """Give each point a folder. One that has run here before keeps its number."""
        has_run = (folder / records.SWEEP_FILE).exists()
        before = records.read_sweep(folder) if has_run else Sweep("", [], [])
        old = [*before.points, *before.earlier]
        subdir = OmegaConf.to_container(self.config.hydra.sweep)["subdir"]  # type: ignore[index,call-overload]
        if subdir == "${hydra.job.num}":
            known, taken = {_key(p.values): p.folder for p in old}, {p.folder for p in old}
            free = (name for name in map(str, itertools.count()) if name not in taken)
            names = [known.get(_key(point)) or next(free) for point in values]
        else:
            names = [str(self._compose(job, n).hydra.sweep.subdir) for n, job in enumerate(jobs)]
        if len(current := set(names)) < len(names):
            raise InputError("hydra.sweep.subdir must give each point a folder of its own.")
        earlier = [point for point in old if point.folder not in current]
        return Sweep(self.config.task, list(map(Point, names, values)), earlier)

    def _select_pending(self, folder: Path, jobs: list[Job], points: Sequence[Point]) -> list[Job]:
        """The jobs to launch. Their records are removed, so that no table can mix old and new."""
        from uwbjax.tasks.common.runner import resolved
        from uwbjax.tasks.sweep.identity import Digests, fingerprint

        digests: Digests = {}

        def is_current(job: Job, record: records.Record) -> bool:
            config = self._compose(job)
            with open_dict(config):
                del config["hydra"]
            try:
                return record.fingerprint == fingerprint(resolved(config), digests)
            except (InputError, OmegaConfBaseException):
                return False

        first: list[Job] = []
        last: list[Job] = []
        outdated = 0
        for job, point in zip(jobs, points, strict=True):
            record = records.read_record(folder / point.folder)
            is_same = record.status in ("done", "started") and is_current(job, record)
            if is_same and record.status == "done":
                continue
            outdated += record.status == "done"
            (folder / point.folder / records.POINT_FILE).unlink(missing_ok=True)
            # A point that was cut short may have killed its process, and would stop the rest again.
            (last if is_same else first).append(
                [*job, f"hydra.sweep.subdir={quoted(point.folder)}"]
            )
        if outdated:
            terminal.say(f"The config, inputs or version changed for {outdated} finished points.")
        return first + last

    def _compose(self, job: Job, number: int | str = MISSING) -> DictConfig:
        config = self.loader.load_sweep_config(self.config, job)
        config.hydra.job.num = number
        return config

    def _launch(self, launcher: Launcher, jobs: list[Job]) -> str | None:
        """Run the jobs. If the launcher gives up, as when a worker is killed, return its reason."""
        size = self.config.hydra.sweeper.max_batch_size or len(jobs) or 1
        try:
            for first in range(0, len(jobs), size):
                for job in launcher.launch(jobs[first : first + size], initial_job_idx=first):
                    job.return_value  # noqa: B018  (raises what the point could not record)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        return None


def _name_and_value(override: Override) -> tuple[str, Any]:
    name, value = override.key_or_group, override.value()
    if name == "inputs" and isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, list | dict):
        value = override.get_value_element_as_str()
    elif isinstance(value, str):
        value = unquoted(value)
    elif isinstance(value, float) and not abs(value) < float("inf"):
        value = str(value)  # strict JSON has no infinity
    return ("channel" if name == "channel.base" else name), value


def _key(values: dict[str, Any]) -> str:
    return json.dumps(values, sort_keys=True)
