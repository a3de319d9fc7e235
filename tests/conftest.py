import json
import os
from pathlib import Path

import jax
import pytest

from uwbjax.cli import main


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values and public measurements, beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"needs the reference values and measurements in {folder}")
    return folder


@pytest.fixture
def x64():
    with jax.enable_x64():
        yield


@pytest.fixture
def run(tmp_path):
    """Run a command that must succeed, and return its result.json. Its folder is `run.folder`."""

    def refuse(constant):
        raise AssertionError(f"result.json holds {constant}")

    def command(*words):
        assert main([*map(str, words), f"hydra.run.dir={command.folder}"]) == 0
        return json.loads((command.folder / "result.json").read_text(), parse_constant=refuse)

    command.folder = tmp_path / "run"
    return command


@pytest.fixture
def refusal(tmp_path, capsys):
    """Run a command that must be refused as a user's mistake, and return its message."""

    def command(*words):
        assert main([*map(str, words), f"hydra.run.dir={tmp_path / 'run'}"]) == 2
        message = capsys.readouterr().err
        assert "Traceback" not in message
        return message

    return command
