"""The campaign's table as text cells, and as CSV, Markdown and LaTeX. Labels stay text."""

import csv
import re
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

from uwbjax.fit.result import Column, Table
from uwbjax.measured.wording import capital
from uwbjax.report.files import atomic_write
from uwbjax.report.table_rows import ROWS, RowLabel, cell_text
from uwbjax.report.terminal import printable

NOT_MEASURABLE = "not measurable"
# The first row of each part that a fit may not need.
_PARTS = ("direct_path_db", "reflection_db", "rise_depth", "tail_fraction", "delay_scale_spread")
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "×": r"$\times$",
}
_LATEX_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"


class Cell(NamedTuple):
    text: str
    footnote: int | None = None  # counted from 1


class Layout(NamedTuple):
    """The table as it is read."""

    header: list[str]
    rows: list[tuple[RowLabel, list[Cell]]]
    footnotes: list[str]
    notes: tuple[str, ...]


def lay_out(table: Table) -> Layout:
    footnotes: dict[str, int] = {}

    def cell(column: Column, name: str) -> Cell:
        if (entry := column.entries.get(name)) is None:
            is_left_out = column.kind != "preset" and column.ray_fading and name in _PARTS
            return Cell("none" if is_left_out else "")
        if entry.reason is None:
            return Cell(cell_text(entry))
        sentence = entry.reason
        if entry.estimate is None:
            lack = "Only a bound" if cell_text(entry) else "Not measurable here"
            sentence = f"{lack}, because {sentence}"
        number = footnotes.setdefault(capital(sentence) + ".", len(footnotes) + 1)
        return Cell(cell_text(entry) or NOT_MEASURABLE, number)

    def words(title: str, texts: list[Any]) -> tuple[RowLabel, list[Cell]]:
        return RowLabel(title), [Cell(text or "") for text in texts]

    columns = table.columns
    measured = [column for column in columns if column.kind != "preset"]
    rows = [
        words(
            "Positions (records)", [c.records and f"{c.positions} ({c.records})" for c in columns]
        ),
        words("Verdict", [c.verdict and c.verdict.replace("_", " ") for c in columns]),
        words("Model fits", [{True: "yes", False: "no", None: ""}[c.model_fits] for c in columns]),
    ]
    for name, label in ROWS.items():
        if name == "ray_fading_db":
            rows.append(words("Ray fading, distribution", [c.ray_fading for c in columns]))
        if any(name in column.entries for column in measured):
            rows.append((label, [cell(column, name) for column in columns]))
    rows.append(words("Nearest presets", [", ".join(c.nearest) for c in columns]))
    rows = [(label, cells) for label, cells in rows if any(cell.text for cell in cells)]
    header = ["", *(column.name for column in columns)]
    return Layout([_one_line(text) for text in header], rows, list(footnotes), table.notes)


def write_table(stem: Path, table: Table) -> None:
    """Write `stem`.csv, .md and .tex."""
    _write_csv(stem.with_suffix(".csv"), table)
    layout = lay_out(table)
    for suffix, text in ((".md", _markdown(layout)), (".tex", _latex(layout))):
        with atomic_write(stem.with_suffix(suffix)) as scratch:
            scratch.write_text(text, encoding="utf-8")


def spreadsheet_text(label: str) -> str:
    """A user's label for a CSV cell, which a spreadsheet must not take for a formula."""
    text = _one_line(label)
    is_formula = re.match(r"\s*[=+@-]", text) and not re.fullmatch(r"[-+][\d.]+", text)
    return f"'{text}" if is_formula else text


def _write_csv(path: Path, table: Table) -> None:
    with atomic_write(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["group", "kind", "quantity", "unit", "estimate", "low", "high", "reason"])
        for column in table.columns:
            head = spreadsheet_text(column.name), column.kind
            for name in ("positions", "records") if column.kind != "preset" else ():
                writer.writerow([*head, name, "", getattr(column, name), "", "", ""])
            for name in filter(column.entries.__contains__, ROWS):
                *numbers, reason = column.entries[name]
                cells = ["" if number is None else f"{number:.7g}" for number in numbers]
                writer.writerow([*head, name, ROWS[name].unit, *cells, reason])


def _markdown(layout: Layout) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&~$!:@]|(?<=www)\.)", r"\\\1", text)

    def marked(cell: Cell) -> str:
        return escaped(cell.text) + ("" if cell.footnote is None else f" [{cell.footnote}]")

    rows = [[escaped(text) for text in layout.header], ["---"] * len(layout.header)]
    rows += [[label.title, *map(marked, cells)] for label, cells in layout.rows]
    notes = [f"[{n}] {escaped(text)}" for n, text in enumerate(layout.footnotes, 1)]
    grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join([grid, *notes, *layout.notes]) + "\n"


def _latex(layout: Layout) -> str:
    def marked(cell: Cell) -> str:
        mark = "" if cell.footnote is None else f"$^{{{cell.footnote}}}$"
        text, has_interval, interval = _latex_text(cell.text).partition(" (")
        # An interval under its estimate keeps the columns narrow.
        lines = rf"{text}{mark}\\({interval}"
        return (
            rf"\begin{{tabular}}[t]{{@{{}}c@{{}}}}{lines}\end{{tabular}}"
            if has_interval
            else text + mark
        )

    def title(label: RowLabel) -> str:
        return label._replace(symbol=label.latex and f"${label.latex}$").title

    header = " & ".join(f"{{{_latex_text(text)}}}" for text in layout.header)
    body = [
        " & ".join([title(label), *map(marked, cells)]) + r" \\" for label, cells in layout.rows
    ]
    notes = [f"$^{{{n}}}${_latex_text(text)}" for n, text in enumerate(layout.footnotes, 1)]
    lines = [
        r"% For \input inside a table or table* environment. It needs no package.",
        r"{\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\begin{{tabular}}{{l{'c' * (len(layout.header) - 1)}}}",
        *(r"\hline", header + r" \\", r"\hline", *body, r"\hline"),
        r"\end{tabular}\par\smallskip",
        *notes,
        *map(_latex_text, layout.notes),
        r"\par}",
    ]
    return "\n".join(lines) + "\n"


def _latex_text(text: str) -> str:
    def escaped(character: str) -> str:
        greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
        if greek is None:
            return _LATEX.get(character, character)
        name = greek[2].replace("LAMDA", "LAMBDA")  # Unicode's spelling
        if greek[1] == "SMALL":
            return "o" if name == "OMICRON" else f"$\\{name.lower()}$"
        return f"$\\{name.title()}$" if name.title() in _LATEX_CAPITALS.split() else character

    return re.sub(r"(?<![^ (])-(?=\d)", "$-$", "".join(map(escaped, text)))


def _one_line(text: str) -> str:
    return printable(text).replace("\n", " ")
