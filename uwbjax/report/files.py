"""Files that appear under their name only when whole."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """A scratch path to write to. It becomes `path` if the block ends well, and vanishes if not."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_json(path: Path, document: Any) -> None:
    """Write strict JSON."""
    with atomic_write(path) as scratch:
        scratch.write_text(json.dumps(document, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def remove_scratch(folder: Path) -> None:
    """Remove what a killed process left half written."""
    for scratch in folder.glob(".*.partial"):
        scratch.unlink(missing_ok=True)
