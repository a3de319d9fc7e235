"""Real launchers and JAX's real start under Slurm, with mocks of the GPUs and of Slurm."""

import os
import socket
import subprocess
import sys
from collections import Counter

import pytest

pytestmark = pytest.mark.system

# Python runs this in every new process. It notes what CUDA would see when JAX is first imported.
SPY = """
import os, sys
def note(event, arguments):
    if event == "import" and arguments[0] == "jax":
        with open(os.path.join(os.path.dirname(__file__), f"{os.getpid()}.gpu"), "w") as file:
            file.write(os.environ.get("CUDA_VISIBLE_DEVICES", ""))
sys.addaudithook(note)
"""
SWEEP_ON_TWO_GPUS = """
import os, sys
from uwbjax.cli import main
from uwbjax.tasks.sweep import workers
workers.find_devices = lambda kind: workers.Devices("gpu", [0, 1])
status = main()
if os.path.exists(own := f"spy/{os.getpid()}.gpu"):
    os.remove(own)
sys.exit(status)
"""
SRUN_TASK = """
import jax
from uwbjax.cli import main
assert main() == 0
print(jax.config.values["jax_cuda_visible_devices"])
"""


def python(script, *words, folder, **variables):
    command = [sys.executable, "-c", script, *words]
    environment = os.environ | {"JAX_PLATFORMS": "cpu"} | variables
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(("launcher", "decays"), [("joblib", "3,4,5,6"), ("submitit", "3,4")])
def test_each_worker_starts_jax_with_a_gpu_of_its_own(launcher, decays, tmp_path):
    spy = tmp_path / "spy"
    spy.mkdir()
    (spy / "sitecustomize.py").write_text(SPY)
    words = ["bep", "snr_db=[0,10]", f"channel.ray_decay={decays}", f"launcher={launcher}"]
    variables = {"PYTHONPATH": str(spy), "CUDA_VISIBLE_DEVICES": "5,7"}
    python(SWEEP_ON_TWO_GPUS, *words, folder=tmp_path, **variables)
    assert Counter(file.read_text() for file in spy.glob("*.gpu")) == {"5": 1, "7": 1}


@pytest.mark.parametrize(("gpus", "expected"), [("4,5,6,7", "0,1,2,3"), ("", "all")])
def test_the_one_task_of_a_node_opens_all_of_its_gpus(gpus, expected, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    slurm = {"JOB_ID": "1", "STEP_NODELIST": "127.0.0.1", "NTASKS": "1", "STEP_TASKS_PER_NODE": "1"}
    slurm |= {"PROCID": "0", "LOCALID": "0", "NODEID": "0"}
    printed = python(
        SRUN_TASK,
        *["simulate", "count=10", "spacing=1", "merit.count=0", "runtime=distributed"],
        folder=tmp_path,
        CUDA_VISIBLE_DEVICES=gpus,
        JAX_COORDINATOR_PORT=port,
        JAX_COORDINATOR_BIND_ADDRESS=f"127.0.0.1:{port}",
        **{f"SLURM_{name}": value for name, value in slurm.items()},
    )
    assert printed.splitlines()[-1] == expected
