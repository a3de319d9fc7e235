"""The `runtime` group: device, precision and caches. A launcher's workers do not inherit them."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from uwbjax.errors import InputError, UwbWarning, unknown

_DEVICES = ("auto", "cpu", "gpu", "tpu")
_PRECISIONS = ("float32", "float64", "best")
_INSTALL_ADVICE = {
    "gpu": "It needs its driver, and the extra for that driver's CUDA: uwbjax[cuda12] or "
    "uwbjax[cuda13]. ",
    "tpu": "It needs the extra uwbjax[tpu]. ",
}


def cache_folder(setting: Any) -> str | None:
    """The folder that `runtime.cache` names, now existing; None if there is to be no cache."""
    if setting is None:
        return None
    if isinstance(setting, bool | list | dict) or setting == "":
        raise InputError(f"runtime.cache must be auto, a folder or null; got {setting!r}.")
    user = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "uwbjax")
    try:
        folder = (user if setting == "auto" else Path(str(setting))).expanduser().absolute()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError) as error:
        if setting != "auto":
            raise InputError(f"runtime.cache={setting} cannot be written: {error}") from None
        message = f"Nothing is cached, since {user} cannot be written. Set runtime.cache=FOLDER."
        warnings.warn(message, UwbWarning, stacklevel=1)
        return None
    return str(folder)


def disable_preallocation() -> None:
    """Keep a job from taking most of a GPU's memory at its start, unless the user asked for it."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def visible_gpus() -> list[str]:
    """The indices or UUIDs to which the user or a scheduler has limited CUDA; empty if none has."""
    names = os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",")
    return [name.strip() for name in names if name.strip()]


@contextmanager
def applied(runtime: dict[str, Any]) -> Iterator[None]:
    """Run a block under `runtime`, whose `cache` is a folder or None."""
    kind, precision = runtime["device"], runtime["precision"]
    if kind not in _DEVICES:
        raise unknown("runtime.device", kind, _DEVICES)
    if precision is None:
        if kind not in ("auto", "cpu"):
            raise InputError(f"This task runs on the CPU alone; leave out runtime.device={kind}.")
        yield
        return
    if precision not in _PRECISIONS:
        raise unknown("runtime.precision", precision, _PRECISIONS)
    disable_preallocation()
    import jax

    device = _device(kind)
    has_float64 = device.platform != "tpu"
    if precision == "float64" and not has_float64:
        raise InputError("A TPU has no usable float64. Use runtime.precision=float32, or best.")
    _set_compilation_cache(runtime["cache"])
    with (
        _set_globally(jax.default_device, None if kind == "auto" else device),
        _set_globally(jax.enable_x64, precision != "float32" and has_float64),
    ):
        yield


def forget_damaged_compilation(warning: str, cache: str | None) -> bool:
    """Whether this is JAX's warning of a cache entry cut short, which it would never replace."""
    opening = "Error reading persistent compilation cache entry for '"
    if cache is None or not warning.startswith(opening):
        return False
    name = warning.removeprefix(opening).partition("'")[0]
    for entry in Path(cache, "compilations").glob(f"{name}-*"):
        entry.unlink(missing_ok=True)
    return True


def _device(kind: str) -> Any:
    import jax

    try:
        return jax.local_devices(backend=None if kind == "auto" else kind)[0]
    except RuntimeError as error:
        advice = _INSTALL_ADVICE.get(kind, "")
        raise InputError(
            f"runtime.device={kind}, but JAX finds no such device. {advice}JAX says: {error}"
        ) from None


@contextmanager
def _set_globally(option: Any, value: Any) -> Iterator[None]:
    """Set one of JAX's options for every thread; its own context managers reach only this one."""
    import jax

    before = option.get_global()
    jax.config.update(option.name, value)
    try:
        with option(value):
            yield
    finally:
        jax.config.update(option.name, before)


def _set_compilation_cache(cache: str | None) -> None:
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    own = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    folder = cache and (own or str(Path(cache, "compilations")))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    if folder != jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_compilation_cache_dir", folder)
        compilation_cache.reset_cache()
