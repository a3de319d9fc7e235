import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def start(tmp_path):
    """Start the installed command in an empty folder. Nothing outlives the test."""
    children = []

    def command(*words, **environment):
        child = subprocess.Popen(
            [Path(sys.executable).with_name("uwbjax"), *map(str, words)],
            cwd=tmp_path,
            env=os.environ | {"JAX_PLATFORMS": "cpu"} | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        children.append(child)
        return child

    yield command
    for child in children:
        child.kill()
        child.wait()


@pytest.fixture
def finish():
    """Wait for a command, check its exit status, and return what it printed."""

    def wait(child, status=0):
        output = child.communicate(timeout=900)[0]
        assert child.returncode == status, output
        return output

    return wait
