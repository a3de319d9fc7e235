"""Emulators kept for the next campaign of the same set-up, in memory and on disk."""

import contextlib
import hashlib
import os
import zipfile
from pathlib import Path
from typing import Any

import jax
import numpy as np

from uwbjax.fit.result import Progress
from uwbjax.fit.simulated_moments.emulator import Emulator, Network, train
from uwbjax.fit.simulated_moments.search_space import Space
from uwbjax.measured.conditioning.receiver import Receiver
from uwbjax.model.mapping import to_mapping
from uwbjax.provenance import source_digest, versions

_KEPT: dict[str, Emulator] = {}
_LAYERS = [(0, 0)] * 3
_STRUCTURE: Any = jax.tree.structure(Emulator(Network(0, 0, _LAYERS), Network(0, 0, _LAYERS), 0, 0))  # type: ignore[arg-type]


def emulator_for(
    space: Space, receiver: Receiver, levels: np.ndarray, folder: Path | None, progress: Progress
) -> Emulator:
    """The same emulator, whether it is trained now or was kept."""
    numbers = np.concatenate([*space.bounds, levels]).astype(np.float32).tolist()
    software = source_digest(), versions(), jax.default_backend()
    set_up = software, to_mapping(space.family), receiver, numbers
    name = hashlib.sha256(repr(set_up).encode()).hexdigest()[:32]
    path = None if folder is None else Path(folder) / "emulators" / f"{name}.npz"
    if name not in _KEPT:
        _KEPT[name] = (path and _read(path)) or train(space, receiver, levels, progress)
    if path:
        _keep(path, _KEPT[name])
    return _KEPT[name]


def _read(path: Path) -> Emulator | None:
    """None if the file is absent or damaged. A damaged one is removed, to be made again."""
    try:
        with path.open("rb") as stream, np.load(stream) as file:
            return _STRUCTURE.unflatten([file[f"arr_{i}"] for i in range(_STRUCTURE.num_leaves)])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        with contextlib.suppress(OSError):
            path.unlink()
        return None


def _keep(path: Path, emulator: Emulator) -> None:
    scratch = path.with_suffix(f".{os.getpid()}.npz")
    with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            np.savez(scratch, *jax.tree.leaves(emulator))
            scratch.replace(path)
