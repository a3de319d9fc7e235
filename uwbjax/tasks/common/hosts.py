"""One simulation across hosts, joined by `jax.distributed`.

A realization depends only on the seed and its index, so each host draws its own run of them and
writes its own file. No array crosses the network.
"""

import json
import os
import re
from pathlib import Path
from typing import Any

from uwbjax.errors import InputError
from uwbjax.report import terminal
from uwbjax.report.files import write_json
from uwbjax.tasks.common import runtime
from uwbjax.tasks.common.runner import Config, run_task, whole_number
from uwbjax.tasks.sweep.identity import fingerprint
from uwbjax.tasks.sweep.records import Record, read_record, write_record

_LONGEST_WAIT = 7 * 24 * 3600  # [s] for the slowest host; a dead one stops sending heartbeats

_ALL_VISIBLE_GPUS: list[int] = []  # JAX then sets no limit, whereas None lets it choose one GPU
_SLURM_GPU_BINDINGS = ("SLURM_GPUS_PER_TASK", "SLURM_GPU_BIND", "SLURM_TRES_BIND")


def run_across_hosts(config: Config, folder: Path) -> None:
    """Draw this host's part into `folder`/host_N. Host 0 then writes the result of all."""
    if config["task"] != "simulate":
        raise InputError("Only simulate spreads one run across hosts. For others, use a sweep.")
    count = whole_number(config["count"], "count", low=1)
    start = whole_number(config["start"], "start")
    options = _coordinator_options(config["runtime"]["hosts"])
    runtime.disable_preallocation()
    import jax

    # Nothing is reduced across hosts, so the CPU's collectives need not open a port.
    jax.config.update("jax_cpu_collectives_implementation", None)
    try:
        jax.distributed.initialize(
            **options, local_device_ids=_slurm_task_gpus(), shutdown_timeout_seconds=_LONGEST_WAIT
        )
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"The hosts could not join ({error}). Outside Slurm or a TPU pod, give "
            "runtime.hosts.coordinator, runtime.hosts.count and runtime.hosts.index."
        ) from None
    try:
        host, hosts, identity = jax.process_index(), jax.process_count(), fingerprint(config)
        folders = [folder / f"host_{index}" for index in range(hosts)]
        folders[host].mkdir(exist_ok=True)
        write_record(folders[host], Record("started", identity))
        (folder / "result.json").unlink(missing_ok=True)
        if count < hosts:
            raise InputError(f"count={count} leaves some of the {hosts} hosts nothing to draw.")
        first, last = (count * index // hosts for index in (host, host + 1))
        own = {"start": start + first, "count": last - first}
        merit = config["merit"] | ({"count": 0} if host else {})
        run_task(config | own | {"merit": merit}, folders[host])
        write_record(folders[host], Record("done", identity))
    finally:
        jax.distributed.shutdown()  # returns once every host has come this far
    if host == 0:
        write_json(folder / "result.json", _merge_results(folders, identity))
        terminal.say(f"All {hosts} hosts are done. Results are in {folder}")


def _coordinator_options(hosts: Config) -> dict[str, Any]:
    """The arguments of `jax.distributed.initialize`; with none, it asks the scheduler."""
    if all(value is None for value in hosts.values()):
        return {}
    address = hosts["coordinator"]
    if not isinstance(address, str) or not re.fullmatch(r".+:\d+", address):
        raise InputError(f"runtime.hosts.coordinator must be host 0's HOST:PORT; got {address!r}.")
    count = whole_number(hosts["count"], "runtime.hosts.count", low=1)
    # On its own machine a host's name often means loopback, so only an address is bound as given.
    is_address = re.fullmatch(r"(localhost|[\d.]+|\[.*\]):\d+", address)
    return {
        "coordinator_address": address,
        "coordinator_bind_address": address if is_address else None,
        "num_processes": count,
        "process_id": whole_number(hosts["index"], "runtime.hosts.index", high=count - 1),
        "cluster_detection_method": "deactivate",
    }


def _slurm_task_gpus() -> list[int] | None:
    """This `srun` task's GPUs, by their index among the visible ones; None lets JAX choose.

    JAX would take only the GPU of the task's local rank, and leave a node's others idle.
    """
    environment = os.environ
    is_srun = {"SLURM_STEP_TASKS_PER_NODE", "SLURM_NODEID", "SLURM_LOCALID"} <= environment.keys()
    is_mpirun = "OMPI_COMM_WORLD_RANK" in environment  # its ranks inherit one task's variables
    if not is_srun or is_mpirun or environment.get("JAX_LOCAL_DEVICE_IDS"):
        return None
    rank, tasks = int(environment["SLURM_LOCALID"]), _slurm_tasks_on_node()
    gpus = list(range(len(runtime.visible_gpus())))
    # A task that Slurm has bound to GPUs sees only its own.
    is_bound = any("none" not in environment.get(name, "none") for name in _SLURM_GPU_BINDINGS)
    if tasks == 1 or is_bound:
        return gpus or _ALL_VISIBLE_GPUS
    if not gpus:
        return None
    return gpus[rank::tasks] or [rank % len(gpus)]


def _slurm_tasks_on_node() -> int:
    """From Slurm's list for all nodes, in which "2(x3),1" means 2, 2, 2, 1."""
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ["SLURM_STEP_TASKS_PER_NODE"])
    counts = [int(tasks) for tasks, nodes in runs for _ in range(int(nodes or 1))]
    return counts[int(os.environ["SLURM_NODEID"])]


def _merge_results(folders: list[Path], identity: str) -> dict[str, Any]:
    """Host 0's result, with the list of all parts in place of its own file."""
    for part in folders:
        record = read_record(part)
        if record.status != "done":
            raise InputError(f"{part} is not finished: that host failed, or wrote elsewhere.")
        if record.fingerprint != identity:
            raise InputError(f"{part} was drawn with other settings or versions than host 0's.")
    results = [json.loads((part / "result.json").read_bytes()) for part in folders]
    parts = [
        {"file": f"{part.name}/{result['file']}"} | {key: result[key] for key in ("start", "count")}
        for part, result in zip(folders, results, strict=True)
    ]
    warnings = dict.fromkeys(warning for result in results for warning in result["warnings"])
    total = sum(result["count"] for result in results)
    return results[0] | {"file": None, "count": total, "parts": parts, "warnings": list(warnings)}
