"""The lower bounds are what `make oldest` tests, and they admit Colab's packages."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]


def specifiers(lines):
    return {canonicalize_name(r.name): r.specifier for r in map(Requirement, lines)}


def pins(name):
    lines = (ROOT / "constraints" / name).read_text(encoding="utf-8").splitlines()
    pinned = specifiers(filter(None, (line.partition("#")[0].strip() for line in lines)))
    return {package: Version(pin.version) for package, (pin,) in pinned.items()}


REQUIRED = specifiers([*PROJECT["dependencies"], *EXTRAS["joblib"], *EXTRAS["submitit"]])


def test_every_dependency_is_pinned_at_its_lower_bound():
    oldest = pins("oldest.txt")
    for name, specifier in REQUIRED.items():
        bounds = [Version(bound.version) for bound in specifier if bound.operator == ">="]
        assert bounds, f"Give {name} a lower bound in pyproject.toml."
        assert oldest.get(name) == bounds[0], f"Put {name}=={bounds[0]} in constraints/oldest.txt."


def test_no_dependency_would_replace_a_package_of_colab():
    colab = pins("colab.txt")
    assert {"jax", "numpy", "llvmlite"} <= colab.keys() & REQUIRED.keys()
    for name in colab.keys() & REQUIRED.keys():
        assert colab[name] in REQUIRED[name], f"Colab has {name} {colab[name]}: admit it."


def test_the_extras_of_every_release_remain():
    released = {"cuda", "tpu", "joblib", "submitit", "distributed", "dev", "benchmarks"}
    assert released | {"cuda12", "cuda13", "docs"} <= EXTRAS.keys()
