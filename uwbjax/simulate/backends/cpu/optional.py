"""Native loops where they work. They rest on llvmlite, and on the names of JAX's primitives."""

import importlib
import warnings
from collections.abc import Callable, Hashable
from types import ModuleType
from typing import Any

from uwbjax.errors import InputError, UwbWarning

OLDEST_LLVMLITE = (0, 45)

# Why each kind of request failed. A fading distribution, say, may use a primitive with no rule.
_failures: dict[Hashable, str] = {}


def try_native(kind: Hashable, draw: Callable[[ModuleType], Any]) -> Any:
    """`draw` of the module `launch`, or None if native loops cannot draw this `kind` of request.

    Only the first failure in a process warns, and no kind is tried twice.
    """
    if kind in _failures:
        return None
    try:
        return draw(import_launch())
    except (InputError, MemoryError, FloatingPointError, Warning):  # the last two on request
        raise
    except Exception as error:  # a change in JAX or LLVM can raise anything
        is_first, _failures[kind] = not _failures, f"{type(error).__name__}: {error}"
    if is_first:
        warnings.warn(
            "The sampler's native loops are not available, so it draws through XLA: the same "
            "realizations, a few times more slowly on a CPU. To get them back, upgrade llvmlite "
            f"and uwbjax. The cause: {_failures[kind]}",
            UwbWarning,
            stacklevel=1,
        )
    return None


def import_launch() -> ModuleType:
    """The module that draws in native loops; an `ImportError` where llvmlite is absent or old."""
    import llvmlite

    # An older LLVM may end the process over code that it does not know.
    if tuple(int(part) for part in llvmlite.__version__.split(".")[:2]) < OLDEST_LLVMLITE:
        oldest = ".".join(map(str, OLDEST_LLVMLITE))
        raise ImportError(f"llvmlite {llvmlite.__version__} is older than {oldest}.")
    return importlib.import_module("uwbjax.simulate.backends.cpu.launch")
