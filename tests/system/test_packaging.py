"""What a user installs, in a new environment and an empty folder."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.system

ROOT = Path(__file__).parents[2]
SOURCES = ("uwbjax", "conf", "experiments", "pyproject.toml", "README.md", "LICENSE")


def call(*words, folder, status=0):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def wheel(source):
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", ".", folder=source)
    (built,) = source.glob("*.whl")
    names = zipfile.ZipFile(built).namelist()
    assert {name.partition("/")[0].partition("-")[0] for name in names} == {"uwbjax"}
    assert {"uwbjax/py.typed", "uwbjax/__init__.pyi"} <= set(names)
    assert any(name.endswith("/LICENSE") for name in names)
    for path in (path for folder in SOURCES[1:3] for path in (ROOT / folder).rglob("*.yaml")):
        assert f"uwbjax/{path.relative_to(ROOT).as_posix()}" in names
    return str(built)


def git_url(source):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
        call("git", *words, folder=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_install_runs_the_main_job_a_sweep_and_a_figure(package, tmp_path):
    source, empty, scripts = tmp_path / "source", tmp_path / "empty", tmp_path / "venv" / "bin"
    source.mkdir()
    empty.mkdir()
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    call(sys.executable, "-m", "venv", "venv", folder=tmp_path)
    call(scripts / "pip", "install", "--no-compile", package(source), folder=tmp_path)
    shutil.rmtree(source)

    def uwbjax(line, status=0):
        return call(scripts / "uwbjax", *line.split(), folder=empty, status=status)

    band = "frequency.start=0 frequency.stop=0.7958 frequency.points=500"
    uwbjax(f"simulate channel=set_e count=4000 {band} hydra.run.dir=campaign")
    uwbjax("identify campaign/channels.nc channel=set_e hydra.run.dir=fit")
    result = json.loads((empty / "fit" / "result.json").read_text())
    assert result["verdict"] == "clusters"
    assert result["parameters"]["ray_decay"]["estimate"] == pytest.approx(7.9, rel=0.3)

    assert "2 done" in uwbjax("study window_length channel=cm1 window=5,20 hydra.sweep.dir=sweep")
    uwbjax("figures rake_1 quick=true hydra.run.dir=figure")
    for name in ("fit/report.html", "sweep/table.nc", "sweep/sweep.png", "figure/rake_1.png"):
        assert (empty / name).stat().st_size > 1000
    assert "pip install 'uwbjax[joblib]'" in uwbjax("bep launcher=joblib", status=2)
    shutil.rmtree(scripts.parent)
