"""The manual's Python examples run. The blocks of one page share a namespace."""

import re
import warnings
from pathlib import Path

import jax
import pytest

from uwbjax import UwbWarning

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(text_of(page))], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace, x64 = text_of(page), {}, jax.config.jax_enable_x64
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UwbWarning)  # as in a user's session
            for block in BLOCK.finditer(text):
                padding = "\n" * text.count("\n", 0, block.start(1))  # for true line numbers
                exec(compile(padding + block[1], str(page), "exec"), namespace)
    finally:
        jax.config.update("jax_enable_x64", x64)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_local_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", text_of(page))
    links = re.findall(r"\]\((?!https?:)([\w./-]+\.\w+)(?:#[\w-]*)?\)", prose)
    assert not [link for link in links if not (page.parent / link).exists()]
