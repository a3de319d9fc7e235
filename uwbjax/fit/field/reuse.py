"""Emulators kept for the next campaign of the same set-up, in memory and on disk."""

import contextlib
import hashlib
import os
import zipfile
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy as np

from uwbjax.fit.field.emulator import Emulator, Network, train
from uwbjax.fit.field.space import Space
from uwbjax.fit.result import Progress
from uwbjax.measured.conditioning.receiver import Receiver
from uwbjax.model.mapping import to_mapping

_KEPT: dict[str, Emulator] = {}
_LAYERS = [(0, 0)] * 3
_STRUCTURE: Any = jax.tree.structure(Emulator(Network(0, 0, _LAYERS), Network(0, 0, _LAYERS), 0, 0))  # type: ignore[arg-type]


def emulator_for(
    space: Space, receiver: Receiver, levels: np.ndarray, folder: Path | None, progress: Progress
) -> Emulator:
    """The same emulator, whether it is trained now or was kept."""
    numbers = np.concatenate([*space.box, levels]).astype(np.float32).tolist()
    set_up = (
        _code(),
        jax.__version__,
        jax.default_backend(),
        to_mapping(space.family),
        receiver,
        numbers,
    )
    name = hashlib.sha256(repr(set_up).encode()).hexdigest()[:32]
    path = None if folder is None else Path(folder) / "emulators" / f"{name}.npz"
    stored = None if path is None else _read(path)
    if name not in _KEPT:
        _KEPT[name] = stored or train(space, receiver, levels, progress)
    if path is not None and stored is None:
        _write(path, _KEPT[name])
    return _KEPT[name]


def _read(path: Path) -> Emulator | None:
    """None if the file is absent or damaged; it can always be made again."""
    try:
        with path.open("rb") as stream, np.load(stream) as file:
            return _STRUCTURE.unflatten([file[f"arr_{i}"] for i in range(_STRUCTURE.num_leaves)])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


def _write(path: Path, emulator: Emulator) -> None:
    scratch = path.with_suffix(f".{os.getpid()}.npz")
    with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(scratch, *jax.tree.leaves(emulator))
        scratch.replace(path)


@cache
def _code() -> str:
    """A digest of the code that an emulator imitates, so that no edit leaves a stale one in use."""
    package = Path(__file__).parents[2]
    parts = ("emulator.py", "space.py", "statistics.py", "synthetic.py")
    files = [
        *(Path(__file__).with_name(part) for part in parts),
        package / "measured/conditioning/receiver.py",
    ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest() + version(
        "uwbjax"
    )
