"""No encoding, closed pipe or slow reader costs a result."""

import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from uwbjax.errors import InputError
from uwbjax.report import terminal
from uwbjax.tasks import collect
from uwbjax.tasks.common.runner import Outcome


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("utf-8", "Λ, γ ± 1 é 日"),
        ("cp1252", r"Lambda, gamma ± 1 é \u65e5"),
        ("ascii", r"Lambda, gamma +/- 1 \xe9 \u65e5"),
    ],
)
def test_what_an_encoding_lacks_is_spelled_out(encoding, expected, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    text = "Λ, γ ± 1 é 日"
    with terminal.progress() as report:
        report(text, 0.5)
    for show in (terminal.say, terminal.warn, terminal.error):
        show(text)
    terminal.table([text, "x"], [[text, 1.0]])
    assert stream.buffer.getvalue().decode(encoding).count(expected) == 6


def test_a_spelled_out_table_keeps_its_columns(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    terminal.table(["name", "#"], [["Λ", "#"], ["m", "#"]])
    lines = stream.buffer.getvalue().decode().splitlines()
    assert len({line.index("#") for line in lines if "#" in line}) == 1


def test_a_task_prints_only_once_its_result_is_written(run, monkeypatch):
    seen = []

    class Reader(io.StringIO):
        def write(self, text):
            seen.append((text, (run.folder / "result.json").exists()))

    def task(config, folder):
        terminal.say("The answer")
        return Outcome({})

    monkeypatch.setattr(collect, "run", task)
    monkeypatch.setattr(sys, "stdout", Reader())
    run("collect")
    assert seen[0] == ("The answer\n", True)


def test_a_task_that_fails_still_prints(refusal, monkeypatch):
    def task(config, folder):
        terminal.error("so far")
        raise InputError("no further")

    monkeypatch.setattr(collect, "run", task)
    assert refusal("collect").splitlines() == ["uwbjax: so far", "uwbjax: no further"]


def test_a_process_without_standard_output_prints_nothing(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdout", None)
    terminal.say("Λ")
    assert capsys.readouterr() == ("", "")


def test_a_sweep_into_a_closed_pipe_ends_whole_and_with_status_0(tmp_path):
    frequency = np.linspace(3, 4, 64)
    for name in ("a.npz", "b.npz"):
        response = np.exp(-2j * np.pi * np.outer([5, 9], frequency))
        np.savez(tmp_path / name, frequency_GHz=frequency, response=response)
    reader, writer = os.pipe()
    os.close(reader)
    script = "import sys; from uwbjax.cli import main; sys.exit(main())"
    words = ["inspect", "--each", "a.npz", "b.npz", "hydra.sweep.dir=sweep"]
    ascii_locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [sys.executable, "-c", script, *words],
        cwd=tmp_path,
        env=os.environ | ascii_locale,
        stdout=writer,
        stderr=writer,
    )
    os.close(writer)
    assert done.returncode == 0
    assert (tmp_path / "sweep" / "table.csv").read_text(encoding="utf-8").count(",done,") == 2
    assert json.loads((tmp_path / "sweep" / "1" / "result.json").read_bytes())["task"] == "inspect"
