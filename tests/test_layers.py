"""Imports run one way, and each outside library stays in the layer that owns it."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "uwbjax"
LAYERS = [
    {"cli"},
    {"tasks"},
    {"report"},
    {"fit", "link"},
    {"measured"},
    {"theory", "simulate"},
    {"model"},
    {"numerics"},
    {"provenance"},
    {"errors"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
# Inside a layer: a folder, and the folders beside it that it must not import.
FORBIDDEN = {
    "fit/autocovariance": {"simulated_moments", "cluster_test"},
    "fit/cluster_test": {"simulated_moments", "autocovariance", "cluster_starts"},
    "fit/forward_model": {"simulated_moments", "autocovariance", "cluster_test", "cluster_starts"},
    "fit/simulated_moments": {"autocovariance", "cluster_starts"},
    "measured/conventions": {"readers", "schema", "loading", "conditioning"},
    "measured/pdp": {"readers", "schema", "loading", "conditioning", "repeats"},
    "measured/radio": {"schema", "loading", "conditioning"},
    "measured/readers": {"schema", "conditioning"},
    "measured/repeats": {"readers", "schema", "loading", "conditioning"},
    "measured/schema": {"readers", "loading", "conditioning"},
    "measured/statistics": {"readers", "schema", "loading", "conditioning"},
    "measured/conditioning": {"readers", "schema", "loading"},
    "numerics/integrals": {"sampling", "stats"},
    "numerics/runtime": {"sampling", "integrals", "stats"},
    "numerics/sampling": {"integrals", "stats"},
    "numerics/stats": {"sampling", "integrals"},
    "simulate/backends": {"outputs", "engine"},
    "simulate/outputs": {"backends"},
    "simulate/process": {"outputs", "engine", "backends"},
}
OWNERS = {
    "hydra": {"cli", "tasks"},
    "omegaconf": {"cli", "tasks"},
    "matplotlib": {"report"},
    "openpyxl": {"measured"},
}
MODULES = [path for path in sorted(PACKAGE.rglob("*.py")) if path != PACKAGE / "__init__.py"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("path", MODULES, ids=lambda path: str(path.relative_to(PACKAGE)))
def test_imports_run_down_the_layers(path):
    layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
    for library, *inner in imports(path):
        if library == "uwbjax":
            assert inner[0] == layer or DEPTH[inner[0]] > DEPTH[layer], inner
        assert layer in OWNERS.get(library, {layer}), library


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_folders_keep_to_their_jobs(folder):
    layer, files = folder.split("/")[0], list((PACKAGE / folder).rglob("*.py"))
    used = {name[2] for path in files for name in imports(path) if name[:2] == ["uwbjax", layer]}
    assert files and not used & FORBIDDEN[folder]


def test_importing_changes_no_jax_setting():
    script = (
        "import jax; before = dict(jax.config.values); import uwbjax; "
        "[getattr(uwbjax, name) for name in uwbjax.__all__]; "
        "assert before == {name: jax.config.values[name] for name in before}"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_the_project_lists_every_package_and_exactly_the_libraries_that_it_imports():
    settings = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text(encoding="utf-8"))
    packages = {".".join(path.relative_to(PACKAGE.parent).parent.parts) for path in MODULES}
    assert packages <= set(settings["tool"]["setuptools"]["packages"])

    names = {library for path in PACKAGE.rglob("*.py") for library, *_ in imports(path)}
    providers = metadata.packages_distributions()
    used = {providers[name][0] for name in names - sys.stdlib_module_names - {"uwbjax"}}
    listed = {re.match(r"[\w-]+", line)[0] for line in settings["project"]["dependencies"]}
    assert {name.lower().replace("_", "-") for name in used} == listed
