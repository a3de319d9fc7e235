"""One simulation across hosts, joined by `jax.distributed`.

A realization depends only on the seed and its index, so each host draws its own run of them and
writes its own file. No array crosses the network.
"""

import json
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

_LONGEST_WAIT = 7 * 24 * 3600  # [s] for the slowest host; a dead one is noticed by its silence


def run_across_hosts(config: Config, folder: Path) -> None:
    """Draw this host's share into `folder`/host_N. Host 0 then writes the whole's result."""
    if config["task"] != "simulate":
        raise InputError("Only simulate spreads one run across hosts. For others, use a sweep.")
    count = whole_number(config["count"], "count", low=1)
    start = whole_number(config["start"], "start")
    options = _options(config["runtime"]["hosts"])
    runtime.share_accelerators()
    import jax

    # Nothing is reduced across hosts, so the CPU's collectives need not open a port.
    jax.config.update("jax_cpu_collectives_implementation", None)
    try:
        jax.distributed.initialize(**options, shutdown_timeout_seconds=_LONGEST_WAIT)
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"The hosts could not join ({error}). Outside Slurm or a TPU pod, give "
            "runtime.hosts.coordinator, runtime.hosts.count and runtime.hosts.index."
        ) from None
    try:
        host, hosts, identity = jax.process_index(), jax.process_count(), fingerprint(config)
        shares = [folder / f"host_{index}" for index in range(hosts)]
        shares[host].mkdir(exist_ok=True)
        write_record(shares[host], Record("started", identity))
        (folder / "result.json").unlink(missing_ok=True)
        if count < hosts:
            raise InputError(f"count={count} leaves some of the {hosts} hosts nothing to draw.")
        first, last = (count * index // hosts for index in (host, host + 1))
        own = {"start": start + first, "count": last - first}
        merit = config["merit"] | ({"count": 0} if host else {})
        run_task(config | own | {"merit": merit}, shares[host])
        write_record(shares[host], Record("done", identity))
    finally:
        jax.distributed.shutdown()  # returns once every host has come this far
    if host == 0:
        write_json(folder / "result.json", _whole(shares, identity))
        terminal.say(f"All {hosts} hosts are done. Results are in {folder}")


def _options(hosts: Config) -> dict[str, Any]:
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


def _whole(shares: list[Path], identity: str) -> dict[str, Any]:
    """Host 0's result, with the list of all parts in place of its own file."""
    for share in shares:
        record = read_record(share)
        if record.status != "done":
            raise InputError(f"{share} is not finished: that host failed, or wrote elsewhere.")
        if record.fingerprint != identity:
            raise InputError(f"{share} was drawn with other settings or versions than host 0's.")
    results = [json.loads((share / "result.json").read_bytes()) for share in shares]
    parts = [
        {"file": f"{share.name}/{result['file']}"}
        | {key: result[key] for key in ("start", "count")}
        for share, result in zip(shares, results, strict=True)
    ]
    warnings = dict.fromkeys(warning for result in results for warning in result["warnings"])
    total = sum(result["count"] for result in results)
    return results[0] | {"file": None, "count": total, "parts": parts, "warnings": list(warnings)}
