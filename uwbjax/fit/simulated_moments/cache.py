"""Emulators kept for the next campaign of the same set-up, in memory and on disk."""

import contextlib
import hashlib
import os
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
from scipy.special import ndtri

from uwbjax.fit.result import Progress
from uwbjax.fit.simulated_moments.emulator import Emulator, blank_emulator, train
from uwbjax.fit.simulated_moments.simulator import Simulator
from uwbjax.model.mapping import to_mapping
from uwbjax.provenance import source_digest, versions

_KEPT: dict[str, Emulator] = {}
_SNR_STEP_DB, _SNR_SPREAD_DB, _HIGHEST_SNR_DB = 5, 6, 50


def emulator_for(
    simulator: Simulator, features: int, folder: Path | None, progress: Progress
) -> Emulator:
    """The same emulator, whether it is trained now or was kept."""
    simulator = _nominal(simulator)
    space, pulse, instrument, receiver = simulator
    # The family's own values of what is free play no part, and neither does its gain.
    family = space.channel(dict.fromkeys(space.coordinates, 1.0)).replace(power=1.0, los=True)
    numbers = [np.float32(leaf).tolist() for leaf in jax.tree.leaves((space.prior, instrument))]
    software = source_digest(), versions(), jax.default_backend()
    set_up = software, to_mapping(family), list(space.coordinates), pulse, receiver, numbers
    name = hashlib.sha256(repr(set_up).encode()).hexdigest()[:32]
    path = None if folder is None else Path(folder) / "emulators" / f"{name}.eqx"
    if name not in _KEPT:
        stored = path and _read(path, blank_emulator(len(space.coordinates), features))
        _KEPT[name] = stored or train(simulator, progress)
    if path:
        _keep(path, _KEPT[name])
    return _KEPT[name]


def _nominal(simulator: Simulator) -> Simulator:
    """With rounded noise levels, which campaigns of one set-up share."""
    noise = simulator.instrument.noise
    assert noise is not None
    median = _SNR_STEP_DB * round(min(np.median(noise.snr_db), _HIGHEST_SNR_DB) / _SNR_STEP_DB)
    snr_db = median + _SNR_SPREAD_DB * ndtri(np.linspace(0.02, 0.98, np.size(noise.snr_db)))
    return simulator._replace(
        instrument=simulator.instrument.replace(noise=noise.replace(snr_db=snr_db))
    )


def _read(path: Path, like: Emulator) -> Emulator | None:
    """None if the file is absent or damaged. A damaged one is removed, to be made again."""
    try:
        return eqx.tree_deserialise_leaves(path, like)
    except (OSError, ValueError, RuntimeError, EOFError):
        with contextlib.suppress(OSError):
            path.unlink()
        return None


def _keep(path: Path, emulator: Emulator) -> None:
    scratch = path.with_suffix(f".{os.getpid()}.part")
    with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            eqx.tree_serialise_leaves(scratch, emulator)
            scratch.replace(path)
