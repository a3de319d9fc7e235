"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
import warnings
from pathlib import Path

import jax
import pytest

import uwbjax
from docs.make_pictures import EXAMPLES
from uwbjax import UwbWarning
from uwbjax.cli import main

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(text_of(page)) and "example-" not in page.name],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    """The blocks of one page share a namespace."""
    monkeypatch.chdir(tmp_path)
    text, namespace, x64 = text_of(page), {}, jax.config.jax_enable_x64
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UwbWarning)  # as a user has them
            for block in BLOCK.finditer(text):
                padding = "\n" * text.count("\n", 0, block.start(1))  # for true line numbers
                exec(compile(padding + block[1], str(page), "exec"), namespace)
    finally:
        jax.config.update("jax_enable_x64", x64)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("table", marks=pytest.mark.study),
        pytest.param("link", marks=pytest.mark.system),
        pytest.param("sweep", marks=pytest.mark.system),
    ],
)
def test_a_worked_example_runs_in_an_empty_folder(name, tmp_path):
    """Its page asserts the figures that it quotes."""
    script = f"import make_pictures; make_pictures.follow_example({name!r})"
    path = {"PYTHONPATH": str(ROOT / "docs")}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | path, check=True)
    assert all((tmp_path / "outputs" / file).is_file() for file in EXAMPLES[name].values())


def commands_of(page):
    blocks = re.findall(r"(?ms)^```sh\n.*?^```|^ {4}[^\n]*", text_of(page).replace("\\\n", ""))
    lines = re.findall(r"(?m)^ *uwbjax (.*)", "\n".join(blocks))
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.parametrize("page", list(filter(commands_of, PAGES)), ids=lambda page: page.name)
def test_the_commands_have_real_tasks_and_keys(page):
    """Most need a campaign or a cluster, so they are composed and not run."""
    for words in commands_of(page):
        assert main([*first_point(words), "--cfg", "job"]) == 0, words


def first_point(words):
    """Hydra composes only a single run."""
    if "-m" in words:
        words = [re.sub(r"=range.*", "=0", word).partition(",")[0] for word in words]
    return [word for word in words if word not in ("-m", "--each")]


def test_the_api_page_lists_every_public_name():
    listed = set(re.findall(r"`(\w+)`", text_of(ROOT / "docs/api.md")))
    assert {*uwbjax.__all__, *uwbjax.link.__all__} <= listed


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", text_of(page))
    return {re.sub(r"[^\w -]", "", text).replace(" ", "-").lower() for text in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_local_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", text_of(page))
    for name, anchor in re.findall(r"\]\((?!https?:)([\w./-]*)#?([\w-]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), (name, anchor)
