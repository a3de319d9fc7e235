"""`report.html`: one file, with no script and nothing fetched. Users' text stays text."""

import base64
import html
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from uwbjax.fit.result import Identification, Table
from uwbjax.measured.wording import capital
from uwbjax.model.channel import Channel
from uwbjax.report import identification, terminal
from uwbjax.report.files import atomic_write
from uwbjax.report.table_files import NOT_MEASURABLE, Cell, lay_out

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>uwbjax identification</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { font-size: 1.15rem; margin: 1.8rem 0 .4rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin-bottom: .8rem; }
th, td { text-align: left; vertical-align: top; padding: .25rem 1rem .25rem 0;
         border-bottom: 1px solid #ddd; }
img { max-width: 100%; }
small, .missing { color: #5c5c5c; font-size: .83em; }
.missing { white-space: nowrap; }
.wide { overflow-x: auto; }
.paper { font-size: .9rem; line-height: 1.3; }
.paper th, .paper td { padding-right: .6rem; }
.paper td:first-child { min-width: 10rem; }
.paper td small { display: block; white-space: nowrap; }
.warnings { background: #fff5e0; border-left: 4px solid #e08a00; padding: .6rem 1rem .6rem 2rem; }
</style>
"""
# What the fit's tests look at, where the key is not yet the field's term.
_TERMS = {
    "delay_profile": "Power delay profile",
    "texture": "Fine structure of the profiles",
    "rms_delay_spread": "RMS delay spread",
    "peaks_within_10_db": "Peaks within 10 dB",
    "peaks_within_20_db": "Peaks within 20 dB",
}


def write_page(
    path: Path,
    result: Identification,
    truth: Channel | None,
    warnings: Sequence[str],
    clusters: str,
    figures: Mapping[str, Path | None],
) -> None:
    """`clusters` is what to say of them. `figures` may hold "fit", "path_loss" and "clusters"."""

    def picture(name: str, meaning: str) -> str:
        if (file := figures.get(name)) is None:
            return ""
        content = base64.b64encode(file.read_bytes()).decode()
        return f'<img alt="{meaning}" src="data:image/png;base64,{content}">'

    profiles = picture("clusters", "Power delay profiles, with the clusters' starts and decays")
    header, rows = identification.parameter_table(result, truth)
    why_none = identification.why_no_parameters(result) if truth is None else None
    sections = {
        "Parameters": _paragraph(why_none) if why_none else _table(rows, header),
        "Warnings": _list(warnings, "warnings"),
        "The campaign's table": _paper_table(result.table),
        "Path loss": picture("path_loss", "Path loss against distance"),
        "The clusters of each position": _paragraph(clusters) + profiles,
        "Measured and fitted": picture("fit", "Measured and fitted statistics"),
        "Where the model fits": _checks(result),
        "The radio": _table(identification.radio(result)),
        "Notes": _list(result.notes, "notes"),
        "Provenance": _provenance(result),
    }
    parts = [
        _HEAD,
        f"<h1>Verdict: {_text(identification.verdict(result))}</h1>",
        _paragraph(result.explanation),
        _table(identification.facts(result)),
        *(f"<h2>{title}</h2>\n{body}" for title, body in sections.items() if body),
    ]
    with atomic_write(path) as scratch:
        scratch.write_text("\n".join([*parts, "</html>\n"]), encoding="utf-8")


def _paper_table(table: Table) -> str:
    layout = lay_out(table)

    def marked(cell: Cell) -> str:
        mark = "" if cell.footnote is None else f"<sup>[{cell.footnote}]</sup>"
        if cell.text == NOT_MEASURABLE:
            return f'<span class="missing">{cell.text}{mark}</span>'
        estimate, has_interval, interval = _text(cell.text).partition(" (")
        return estimate + mark + (f" <small>({interval}</small>" if has_interval else "")

    lines = [_row("th", map(_text, layout.header))]
    lines += [_row("td", [_text(label.title), *map(marked, cells)]) for label, cells in layout.rows]
    notes = [f"[{number}] {text}" for number, text in enumerate(layout.footnotes, 1)]
    notes += [*layout.notes, "table.csv, table.md and table.tex hold the same table."]
    grid = "\n".join(['<div class="wide"><table class="paper">', *lines, "</table></div>"])
    return f"{grid}\n<p><small>{'<br>'.join(map(_text, notes))}</small></p>"


def _checks(result: Identification) -> str:
    if result.checks is None:
        return ""
    spreads = result.checks["median_rms_delay_spread_ns"]
    of = "autocorrelations" if spreads["of_autocorrelation"] else "profiles"
    text = _paragraph(
        f"The aligned {of} that the fit sees have a median RMS delay spread of "
        f"{spreads['measured']:.3g} ns, and the fitted channel's {spreads['fitted']:.3g} ns."
    )
    tests = [(_term(name), f"{p:.2g}") for name, p in (result.checks["p_values"] or {}).items()]
    text += _table(tests, ("Goodness of fit", "p-value"))
    if (alike := result.resemblance) is not None:
        title = f"Kolmogorov-Smirnov distance (chance gives up to {alike.ks_by_chance:.2f})"
        distances = [(_term(name), f"{value:.2f}") for name, value in alike.ks.items()]
        text += _table(distances, ("Held-out records against simulated ones", title))
    parts = [
        (
            capital(identification.PARTS[name]),
            f"{part.probability:.2f}",
            "yes" if part.kept else "no",
        )
        for name, part in (result.parts or {}).items()
    ]
    return text + _table(parts, ("Part of the model", "Probability", "Kept"))


def _provenance(result: Identification) -> str:
    origin = result._provenance
    versions = ", ".join(f"{name} {number}" for name, number in origin["versions"].items())
    run = [(capital(key), origin[key]) for key in ("seed", "device", "precision")]
    inputs = [(item["path"], item["sha256"]) for item in origin["inputs"]]
    files = _table(inputs, ("File", "SHA-256"))
    files = files and f"<details><summary>Input files: {len(inputs)}</summary>{files}</details>"
    return _table([("Versions", versions), *run]) + files


def _term(key: str) -> str:
    return _TERMS.get(key, capital(key.replace("_", " ")))


def _table(rows: Sequence[Sequence[object]], header: Sequence[str] = ()) -> str:
    if not rows:
        return ""
    lines = [_row("th", map(_text, header))] if header else []
    lines += [_row("td", map(_text, row)) for row in rows]
    return "\n".join(['<div class="wide"><table>', *lines, "</table></div>"])


def _row(tag: str, markup: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in markup) + "</tr>"


def _list(items: Sequence[str], kind: str) -> str:
    entries = "".join(f"<li>{_text(item)}</li>\n" for item in dict.fromkeys(items))
    return entries and f'<ul class="{kind}">\n{entries}</ul>'


def _paragraph(text: str) -> str:
    return text and f"<p>{_text(text)}</p>\n"


def _text(value: object) -> str:
    return html.escape(terminal.printable(value))
