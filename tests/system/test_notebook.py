"""The Colab notebook, cell by cell, over packages that are already installed as Colab's are."""

import json
import os
import subprocess
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.system

ROOT = Path(__file__).parents[2]
SOURCES = ("uwbjax/**/*", "conf/**/*", "experiments/**/*", "pyproject.toml", "README.md", "LICENSE")
# As in Colab, a cell goes on after a command that fails; so each cell's last status is checked.
RUN_CELLS = """
import json, sys
from IPython import InteractiveShell
shell = InteractiveShell.instance()
with open(sys.argv[1], encoding="utf-8") as file:
    cells = [cell for cell in json.load(file)["cells"] if cell["cell_type"] == "code"]
for cell in cells:
    shell.run_cell("".join(cell["source"])).raise_error()
    assert not shell.user_ns.get("_exit_code"), cell["source"]
"""


def layered_environment(folder):
    """A new environment that sees this one's packages, and takes whatever pip installs."""
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    (packages / "underneath.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "bin", packages


def test_the_notebook_installs_nothing_else_and_runs_a_sweep_a_fit_and_the_check(tmp_path):
    with zipfile.ZipFile(tmp_path / "uwbjax.zip", "w") as archive:
        for path in (path for pattern in SOURCES for path in ROOT.glob(pattern)):
            if "__pycache__" not in path.parts:
                archive.write(path, path.relative_to(ROOT))
    scripts, packages = layered_environment(tmp_path / "venv")
    variables = {"PATH": f"{scripts}:{os.environ['PATH']}", "IPYTHONDIR": str(tmp_path)}
    command = [scripts / "python", "-c", RUN_CELLS, ROOT / "notebooks" / "colab.ipynb"]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr

    assert [path.name.partition("-")[0] for path in packages.glob("*.dist-info")] == ["uwbjax"]
    assert "4 done" in done.stdout
    fit = json.loads((tmp_path / "fit" / "result.json").read_bytes())
    assert fit["verdict"] == "clusters"
    assert fit["parameters"]["ray_decay"]["estimate"] == pytest.approx(7.9, rel=0.2)
    checks = json.loads((tmp_path / "check" / "result.json").read_bytes())["checks"]
    assert f"{len(checks)} of {len(checks)} checks passed" in done.stdout
