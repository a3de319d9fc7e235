"""A sweep's state on disk: `sweep.json` lists its points, and each `point.json` has a status."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from uwbjax.errors import InputError
from uwbjax.provenance import FORMAT_VERSION
from uwbjax.report.files import write_json

SWEEP_FILE, POINT_FILE, LOG_FILE = "sweep.json", "point.json", "log.txt"
_MAX_HASHED_BYTES = 2**24


class Point(NamedTuple):
    folder: str  # within the sweep's
    values: dict[str, Any]  # of the swept keys


class Sweep(NamedTuple):
    task: str
    points: list[Point]
    earlier: list[Point]  # of other commands in this folder, kept in case they are wanted again


class Record(NamedTuple):
    """`status` is "done", "failed", "refused" (bad input), "started" or "missing"."""

    status: str
    fingerprint: str | None = None
    error: str | None = None


def write_sweep(folder: Path, sweep: Sweep) -> None:
    lists = {name: [p._asdict() for p in getattr(sweep, name)] for name in ("points", "earlier")}
    write_json(folder / SWEEP_FILE, {"format_version": FORMAT_VERSION, "task": sweep.task, **lists})


def read_sweep(folder: Path) -> Sweep:
    path = folder / SWEEP_FILE
    if not path.is_file():
        raise InputError(f"{folder} is not the folder of a sweep: it has no {SWEEP_FILE}.")
    try:
        document = json.loads(path.read_bytes())
        if (version := document["format_version"]) != FORMAT_VERSION:
            raise ValueError(f"its format_version is {version!r}, not {FORMAT_VERSION}")
        points, earlier = (
            [Point(str(point["folder"]), dict(point["values"])) for point in document[name]]
            for name in ("points", "earlier")
        )
        return Sweep(document["task"], points, earlier)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read: {error}.") from None


def write_record(folder: Path, record: Record) -> None:
    """A finished point's record also describes its files, so it is written after them."""
    files = sorted(folder.iterdir()) if record.status == "done" else []
    digests = {
        file.name: _size_and_digest(file)
        for file in files
        if file.is_file() and file.name not in (POINT_FILE, LOG_FILE) and file.name[0] != "."
    }
    document = {"format_version": FORMAT_VERSION, **record._asdict(), "files": digests}
    write_json(folder / POINT_FILE, document)


def read_record(folder: Path) -> Record:
    """A point counts as missing if its record or any of its files is absent or altered."""
    try:
        document = json.loads((folder / POINT_FILE).read_bytes())
        for name, digest in document["files"].items():
            if not (folder / name).is_file() or _size_and_digest(folder / name) != digest:
                return Record("missing", error=f"{name} was changed or removed after the run.")
        return Record(*(document[name] for name in Record._fields))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return Record("missing")


def _size_and_digest(file: Path) -> dict[str, Any]:
    """A large file is known by its size alone, so that resuming does not read terabytes."""
    size = file.stat().st_size
    is_small = size <= _MAX_HASHED_BYTES
    return {
        "bytes": size,
        "sha256": hashlib.sha256(file.read_bytes()).hexdigest() if is_small else None,
    }
