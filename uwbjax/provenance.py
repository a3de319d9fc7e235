"""The fields that every result carries, so that it can be traced and repeated."""

import hashlib
import math
import platform
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import resources
from importlib.metadata import version
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1


def provenance(seed: int, inputs: Mapping[str, str], *, uses_jax: bool = True) -> dict[str, Any]:
    """The versions and the hardware in use now. `inputs` maps each file's path to its SHA-256."""
    return {
        "versions": dict(versions()),
        "seed": seed,
        **(_hardware() if uses_jax else {"device": "cpu", "precision": "float64"}),
        "inputs": [{"path": path, "sha256": digest} for path, digest in inputs.items()],
    }


@cache
def versions() -> Mapping[str, str]:
    """Of Python and of the packages that compute."""
    packages = ("uwbjax", "jax", "jaxlib", "numpy", "scipy", "optax")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


@cache
def source_digest() -> str:
    """Of the package's own text, since a checkout changes while its version number does not."""
    packages = ("uwbjax", "uwbjax.conf", "uwbjax.experiments")
    roots = [Path(str(resources.files(package))) for package in packages]
    files = (file for root in roots for file in sorted(root.rglob("*")))
    texts = (file.read_bytes() for file in files if file.suffix in (".py", ".yaml"))
    return hashlib.sha256(b"\0".join(texts)).hexdigest()


def result_document(
    task: str, fields: Mapping[str, Any], warnings: Iterable[str], origin: Mapping[str, Any]
) -> dict[str, Any]:
    """The content of `result.json`, ready for strict JSON; `origin` is its `provenance`."""
    header = {"format_version": FORMAT_VERSION, "task": task}
    footer = {"warnings": list(dict.fromkeys(warnings)), "provenance": origin}
    return plain({**header, **fields, **footer})


def plain(value: Any) -> Any:
    """`value` in JSON's own types: arrays become lists, and NaN and infinity become None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "__array__"):
        value = value.__array__().tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _hardware() -> dict[str, str]:
    import jax  # here, since a task that needs only NumPy should not pay for starting it

    device = jax.default_device.value or jax.default_backend()
    precision = "float64" if jax.enable_x64.value else "float32"
    return {"device": getattr(device, "platform", device), "precision": precision}
