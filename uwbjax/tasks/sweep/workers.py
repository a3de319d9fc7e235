"""A GPU for each worker process of a sweep on one machine.

Left alone, a launcher starts a worker for each core, and every one of them opens every GPU.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from hydra.types import TaskFunction
from omegaconf import DictConfig, read_write

from uwbjax.errors import InputError
from uwbjax.report import terminal
from uwbjax.tasks.common import runtime

_JOBLIB, _SUBMITIT_LOCAL = "JoblibLauncher", "LocalLauncher"
_ALL_WORKERS = -1  # joblib's n_jobs
_LIST_DEVICES = (
    "import jax, json, sys; devices = jax.local_devices(backend=sys.argv[1] or None); "
    "print(json.dumps([devices[0].platform, [device.local_hardware_id for device in devices]]))"
)


class Devices(NamedTuple):
    platform: str  # cpu, gpu or tpu
    ids: list[int]  # a GPU's is its index among the visible ones


@contextmanager
def assign_devices(config: DictConfig, task: TaskFunction) -> Iterator[TaskFunction]:
    """Fit the launcher in `config` to this machine, and yield the task for its workers."""
    launcher = config.hydra.launcher._target_.rpartition(".")[2]
    is_local = launcher in (_JOBLIB, _SUBMITIT_LOCAL)
    is_cpu_only = config.runtime.device == "cpu" or config.runtime.precision is None
    if not is_local or is_cpu_only:
        yield task
        return
    platform, ids = find_devices(config.runtime.device)
    if platform != "cpu" and launcher == _JOBLIB and config.hydra.launcher.n_jobs == _ALL_WORKERS:
        with read_write(config.hydra.launcher):
            config.hydra.launcher.n_jobs = len(ids) if platform == "gpu" else 1
    # With one job, joblib runs the points in this process, on all of its devices.
    if platform == "cpu" or (launcher == _JOBLIB and config.hydra.launcher.n_jobs == 1):
        yield task
        return
    if platform == "tpu":
        raise InputError(
            "A TPU admits one process, and this launcher would start several. Leave the launcher "
            "out, so that each point uses all of the TPU, or give runtime.device=cpu."
        )
    visible = runtime.visible_gpus()
    gpus = tuple(visible[index] if visible else str(index) for index in ids)
    terminal.say(f"Each worker takes one of the GPUs {', '.join(gpus)}.")
    with tempfile.TemporaryDirectory(prefix="uwbjax-gpus-") as locks:
        yield partial(_run_on_own_gpu, task, gpus, locks)


def find_devices(kind: str) -> Devices:
    """Those that a worker would use. Another process looks, since JAX never lets go of a device."""
    runtime.disable_preallocation()
    command = [sys.executable, "-c", _LIST_DEVICES, "" if kind == "auto" else str(kind)]
    answer = subprocess.run(command, capture_output=True, check=False)
    if answer.returncode != 0:  # each point will meet the same error, and explain it
        return Devices("cpu", [])
    return Devices(*json.loads(answer.stdout.splitlines()[-1]))


def _run_on_own_gpu(task: TaskFunction, gpus: tuple[str, ...], locks: str, config: Any) -> Any:
    # CUDA reads this once, when the worker's first point starts JAX.
    os.environ["CUDA_VISIBLE_DEVICES"] = gpus[_claim_worker_number(locks) % len(gpus)]
    os.environ.pop("JAX_CUDA_VISIBLE_DEVICES", None)  # it counts among the GPUs just hidden
    return task(config)


@cache
def _claim_worker_number(locks: str) -> int:
    """The lowest number that no living worker holds. The system frees it when this process ends."""
    import fcntl  # not on Windows, where JAX has no GPUs

    for number in itertools.count():
        lock = os.open(Path(locks, str(number)), os.O_CREAT | os.O_WRONLY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        except BlockingIOError:
            os.close(lock)
    return number
