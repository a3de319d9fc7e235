"""`report.html`: one file, with no script and nothing fetched. Users' text stays text."""

import base64
import html
from collections.abc import Iterable, Sequence
from pathlib import Path

from uwbjax.fit.result import Identification
from uwbjax.report import identification, terminal
from uwbjax.report.files import atomic_write

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>uwbjax identification</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { font-size: 1.15rem; margin: 1.8rem 0 .4rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .25rem 1.4rem .25rem 0; border-bottom: 1px solid #ddd; }
img { max-width: 100%; }
.warnings { background: #fff5e0; border-left: 4px solid #e08a00; padding: .6rem 1rem .6rem 2rem; }
</style>
"""


def write(path: Path, result: Identification, figure: Path) -> None:
    origin = result.to_dict()["provenance"]
    picture = "data:image/png;base64," + base64.b64encode(figure.read_bytes()).decode()
    aspects = (result.checks or {}).get("p_values") or {}
    versions = ", ".join(f"{name} {number}" for name, number in origin["versions"].items())
    run = [(key.capitalize(), origin[key]) for key in ("seed", "device", "precision")]
    inputs = [(item["path"], item["sha256"]) for item in origin["inputs"]]
    sections = {
        "Warnings": _list(result.warnings, "warnings"),
        "Parameters": _table(identification.parameter_rows(result), identification.HEADER),
        "Measured and fitted": f'<img alt="Measured and fitted statistics" src="{picture}">',
        "Where the model fits": _table(
            [(name.replace("_", " "), f"{p:.2g}") for name, p in aspects.items()],
            ("Aspect", "p-value"),
        ),
        "Conditioning": _table(identification.preparation(result)),
        "Notes": _list(result.notes, "notes"),
        "Provenance": _table([("Versions", versions), *run]) + _inputs(inputs),
    }
    parts = [
        _HEAD,
        f"<h1>Verdict: {_text(identification.verdict(result))}</h1>",
        f"<p>{_text(result.explanation)}</p>",
        _table(identification.facts(result)),
        *(f"<h2>{title}</h2>\n{body}" for title, body in sections.items() if body),
    ]
    with atomic_write(path) as scratch:
        scratch.write_text("\n".join([*parts, "</html>\n"]), encoding="utf-8")


def _inputs(rows: Sequence[Sequence[object]]) -> str:
    table = _table(rows, ("File", "SHA-256"))
    return table and f"<details><summary>Input files: {len(rows)}</summary>{table}</details>"


def _table(rows: Sequence[Sequence[object]], header: Sequence[str] = ()) -> str:
    lines = [_row("th", header)] * bool(header) + [_row("td", row) for row in rows]
    return "\n".join(["<table>", *lines, "</table>"]) if rows else ""


def _row(tag: str, cells: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def _list(items: Sequence[str], kind: str) -> str:
    entries = "".join(f"<li>{_text(item)}</li>\n" for item in items)
    return entries and f'<ul class="{kind}">\n{entries}</ul>'


def _text(value: object) -> str:
    return html.escape(terminal.printable(value))
