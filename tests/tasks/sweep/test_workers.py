"""A GPU for each worker. The devices are mocks: only the CPU is really there."""

import os
import subprocess
import sys

import pytest
from omegaconf import OmegaConf

from uwbjax.cli import main
from uwbjax.tasks.sweep import workers
from uwbjax.tasks.sweep.workers import Devices

JOBLIB = "hydra_plugins.hydra_joblib_launcher.joblib_launcher.JoblibLauncher"
SLURM = "hydra_plugins.hydra_submitit_launcher.submitit_launcher.SlurmLauncher"
FOUR_GPUS = Devices("gpu", [0, 1, 2, 3])


def config_of(launcher=JOBLIB, n_jobs=-1, device="auto", precision="float32"):
    hydra = {"launcher": {"_target_": launcher, "n_jobs": n_jobs}}
    return OmegaConf.create({"hydra": hydra, "runtime": {"device": device, "precision": precision}})


def visible(config):
    return os.environ.get("CUDA_VISIBLE_DEVICES")


@pytest.mark.parametrize(
    ("devices", "settings", "n_jobs", "is_pinned"),
    [
        (FOUR_GPUS, {}, 4, True),
        (FOUR_GPUS, {"n_jobs": 8}, 8, True),
        (FOUR_GPUS, {"n_jobs": 1}, 1, False),
        (FOUR_GPUS, {"device": "cpu"}, -1, False),
        (FOUR_GPUS, {"precision": None}, -1, False),
        (FOUR_GPUS, {"launcher": SLURM}, -1, False),
        (Devices("gpu", [0]), {}, 1, False),
        (Devices("tpu", [0, 1, 2, 3]), {}, 1, False),
        (Devices("cpu", [0]), {}, -1, False),
    ],
)
def test_the_workers_fit_the_devices(devices, settings, n_jobs, is_pinned, monkeypatch):
    monkeypatch.setattr(workers, "find_devices", lambda kind: devices)
    config = config_of(**settings)
    with workers.assign_devices(config, visible) as task:
        assert (config.hydra.launcher.n_jobs, task is not visible) == (n_jobs, is_pinned)


@pytest.mark.parametrize(
    ("given", "expected"), [({}, "1212"), ({"CUDA_VISIBLE_DEVICES": "7, 5,4"}, "5454")]
)
def test_workers_take_the_allowed_gpus_in_turn(given, expected, monkeypatch):
    monkeypatch.setattr(os, "environ", given)
    monkeypatch.setattr(workers, "find_devices", lambda kind: Devices("gpu", [1, 2]))
    with workers.assign_devices(config_of(n_jobs=4), visible) as task:
        taken = []
        for _ in range(4):
            workers._claim_worker_number.cache_clear()  # as in another process
            taken.append(task(None))
            assert task(None) == taken[-1]
    assert "".join(taken) == expected


def test_a_dead_workers_gpu_goes_to_its_successor(tmp_path):
    claim = f"workers._claim_worker_number({str(tmp_path)!r})"
    script = f"from uwbjax.tasks.sweep import workers; print({claim}, flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as first:
        assert int(first.stdout.readline()) == 0
        assert workers._claim_worker_number.__wrapped__(str(tmp_path)) == 1
        first.kill()
    assert workers._claim_worker_number.__wrapped__(str(tmp_path)) == 0


@pytest.mark.parametrize("launcher", ["joblib hydra.launcher.n_jobs=2", "submitit"])
def test_several_processes_on_a_tpu_are_refused(launcher, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(workers, "find_devices", lambda kind: Devices("tpu", [0]))
    words = ["bep", "seed=0,1", *f"launcher={launcher}".split()]
    assert main([*words, f"hydra.sweep.dir={tmp_path / 'sweep'}"]) == 2
    assert "admits one process" in capsys.readouterr().err
    assert not (tmp_path / "sweep").exists()


def test_the_devices_are_those_that_jax_finds(monkeypatch):
    monkeypatch.setenv("JAX_NUM_CPU_DEVICES", "3")
    assert workers.find_devices("cpu") == ("cpu", [0, 1, 2])
