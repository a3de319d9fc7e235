import json
import os
import warnings
from contextlib import suppress
from pathlib import Path

import jax
import pytest
from jax.experimental.compilation_cache import compilation_cache

from uwbjax import UwbWarning
from uwbjax.cli import main
from uwbjax.simulate.backends.cpu import optional

# Folders whose files each take seconds. Last in the queue, they fill the time in which the other
# worker ends a slow file.
QUICK_FOLDERS = {"measured", "model", "report"}


def pytest_collection_modifyitems(items):
    tests = Path(__file__).parent
    items.sort(key=lambda item: item.path.relative_to(tests).parts[0] in QUICK_FOLDERS)


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    """One new cache for all workers and their commands, in place of the user's.

    Compilations alone may outlive the run, in JAX_COMPILATION_CACHE_DIR. Their key is the whole
    program, so none can be stale.
    """
    base = tmp_path_factory.getbasetemp()
    home = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
    compilations = home / "uwbjax" / "compilations"
    if kept := os.environ.get("JAX_COMPILATION_CACHE_DIR"):
        for folder in (Path(kept), compilations.parent):
            folder.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):  # another worker was first
            compilations.symlink_to(Path(kept).absolute())
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(home))
        patch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
        jax.config.update("jax_compilation_cache_dir", str(compilations))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        compilation_cache.reset_cache()
        yield home / "uwbjax"


@pytest.fixture(scope="session", autouse=True)
def _without_llvmlite():
    """Spend the sampler's one warning. With llvmlite it stays, and fails the test that it meets."""
    try:
        optional.import_launch()
    except ImportError:
        with warnings.catch_warnings(action="ignore", category=UwbWarning):
            optional.try_native("tests", print)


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
