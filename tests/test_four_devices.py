"""JAX fixes its devices when it starts, so `on_four_devices.py` runs in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    "marks",
    [
        pytest.param("not study", marks=pytest.mark.system),
        pytest.param("study", marks=pytest.mark.study),
    ],
)
def test_on_four_devices(marks, cache):
    file = Path(__file__).with_name("on_four_devices.py")
    settings = {
        "JAX_NUM_CPU_DEVICES": "4",
        "JAX_PLATFORMS": "cpu",
        "JAX_COMPILATION_CACHE_DIR": str(cache / "compilations"),
    }
    inherited = {name: value for name, value in os.environ.items() if "PYTEST" not in name}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-m", marks, file]
    done = subprocess.run(command, env=inherited | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
