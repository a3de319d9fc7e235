import csv

import pytest

from uwbjax.fit.result import Column, Table
from uwbjax.measured.statistics.intervals import Entry
from uwbjax.report.table_files import write_table
from uwbjax.report.table_rows import cell_text

LABELS = ["=1+1", r"\input{x} 50% a_b & $x$", "a|b <i> [x](y)\nz", "-3"]


@pytest.fixture
def written(tmp_path):
    entries = {
        "ray_decay": Entry(4.321, 3.987, 4.712),
        "nakagami_m": Entry(reason="it needs 5 points"),
    }
    columns = tuple(Column(label, "group", entries, 12, 24) for label in LABELS)
    write_table(tmp_path / "table", Table("room", columns, ("95 % intervals.",)))
    return {file.suffix: file.read_text(encoding="utf-8") for file in tmp_path.iterdir()}


def test_csv_keeps_every_digit_and_holds_no_formula(written):
    rows = [x for x in csv.DictReader(written[".csv"].splitlines()) if x["quantity"] == "ray_decay"]
    assert [row["group"] for row in rows] == ["'=1+1", LABELS[1], "a|b <i> [x](y) z", "-3"]
    assert [rows[0][name] for name in ("estimate", "low", "unit")] == ["4.321", "3.987", "ns"]


def test_markdown_keeps_its_columns_and_says_why_a_cell_is_empty(written):
    lines = [line for line in written[".md"].splitlines() if line.startswith("|")]
    assert {line.replace(r"\|", "").count("|") for line in lines} == {len(LABELS) + 2}
    assert r"a\|b \<i\> \[x\](y) z" in lines[0] and "4.32 (3.99 to 4.71)" in written[".md"]
    assert "[1] Not measurable here, because it needs 5 points." in written[".md"]


def test_latex_takes_no_label_for_a_command(written):
    text = written[".tex"]
    assert r"{\textbackslash{}input\{x\} 50\% a\_b \& \$x\$}" in text
    assert text.isascii() and r"$\gamma$" in text and r"95 \% intervals" in text


@pytest.mark.parametrize(
    ("entry", "text"),
    [
        (Entry(14.2345, 13.11, 15.44), "14.2 (13.1 to 15.4)"),
        (Entry(0.0312, 0.0041, 0.9), "0.031 (0.004 to 0.900)"),
        (Entry(-0.001, -2.0, 2.0), "0.0 (-2.0 to 2.0)"),
        (Entry(0.00812, 0.004, 0.0251), "0.0081 (0.0040 to 0.0251)"),
        (Entry(None, 1.5), "over 1.5"),
        (Entry(1234.5), "1230"),
    ],
)
def test_a_figure_is_rounded_to_its_interval(entry, text):
    assert cell_text(entry) == text
