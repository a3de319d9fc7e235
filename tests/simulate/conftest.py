import pytest

from uwbjax.numerics.runtime import devices
from uwbjax.simulate.backends.cpu import optional


@pytest.fixture
def native():
    """The module that launches native loops. Without it the test is skipped."""
    try:
        return optional.import_launch()
    except ImportError as error:
        pytest.skip(f"needs the native loops: {error}")


@pytest.fixture
def as_accelerator(monkeypatch):
    """Calling this makes the CPU run the programs that a GPU or TPU would get."""
    return lambda: monkeypatch.setattr(devices, "on_cpu", lambda: False)
