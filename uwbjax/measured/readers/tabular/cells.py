"""The cells of a table as numbers, in the spellings that people and programs use."""

import functools
import re
from collections import Counter
from collections.abc import Iterable

from uwbjax.errors import InputError
from uwbjax.measured.wording import choice, shown

Cell = float | complex | str  # text, if it is not a number; NaN if it is empty

NAN = float("nan")

_LONGEST = 200  # characters of a number
_FEWEST_GROUPED = 4  # cells with three digits after a point, for that to be no chance
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)} | {0x2212: ord("-")}
_MISSING = re.compile(r"(?i)|-+|n/?a|null|none|nan\S{0,8}|#[a-z/0]+[!?]?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{group}\s'’]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in ((".", ","), (",", "."))
}
_WITH_MARK = re.compile(r"[-+(]*\d*([.,])\d[-+\d.,eEdDij*) ]*")


def decimal_mark(cells: Iterable[str], hint: str | None) -> str:
    """The decimal mark of a table, from cells that leave no doubt: 0,5 does, and 1,500 does not."""
    if hint:
        return "," if hint == "comma" else "."
    sure, doubtful = {".": 0, ",": 0}, ""
    for cell in map(str.strip, cells):
        if (match := _WITH_MARK.fullmatch(cell[:80])) is None:
            continue
        readings = [mark for mark, grouped in _GROUPED.items() if grouped.fullmatch(cell)]
        if not readings or cell.count(".") + cell.count(",") > 1:
            sure[readings[0] if readings else match[1]] += 1
        elif match[1] == ",":
            doubtful = cell
    if doubtful and not any(sure.values()):
        raise InputError(
            f"In {shown(doubtful)} the comma could mark decimals or thousands. Add "
            f"{choice('decimal', ['comma', 'point'])}."
        )
    return "," if sure[","] > sure["."] else "."


def check_points(rows: Iterable[list[str]]) -> None:
    """Refuse cells such as 1.250 in the columns of such as 980, if nothing else has a point."""
    whole, pointed, example = set[int](), Counter[int](), ""
    for place, cell in (pair for row in rows for pair in enumerate(map(str.strip, row))):
        if re.fullmatch(r"-?[1-9]\d\d?", cell):
            whole.add(place)
        elif "." in cell and _GROUPED[","].fullmatch(cell):
            pointed[place] += 1
            example = cell
    if sum(pointed[place] for place in whole) >= _FEWEST_GROUPED:
        raise InputError(
            f"In {shown(example)} the point could mark decimals or thousands. If decimals, add "
            "data.decimal=point; if thousands, data.decimal=comma."
        )


def parse(cell: str, mark: str) -> Cell:
    """The number in `cell`, NaN if it is empty or says that it has none, or else its text."""
    cell = cell.strip()
    text = cell if cell.isascii() else cell.translate(_PLAIN)
    if "_" in text or len(text) > _LONGEST:  # Python would read 1_2 as 12
        return cell
    if len(text) > 4 and _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^-+\d{mark}]", "", text)
    text = text.replace(",", ".") if mark == "," else text
    try:
        return float(text)
    except ValueError:
        return _unusual(text, cell)


def from_hex(cell: Cell) -> Cell:
    """A cell such as 0x1F as its number, and any other as it is."""
    is_hex = isinstance(cell, str) and re.fullmatch(r"(?i)0x[\da-f]{1,8}", cell)
    return float(int(str(cell), 16)) if is_hex else cell


@functools.lru_cache(maxsize=1024)  # a long table repeats its labels
def _unusual(text: str, cell: str) -> Cell:
    if _MISSING.fullmatch(cell):
        return NAN
    text = re.sub(r"^np\.(?:float|complex)\d+\((.*)\)$", r"\1", text)  # as NumPy 2 prints one
    text = re.sub(r"(?<=[\d.])[dD](?=[-+]\d)", "e", text)  # Fortran's exponent
    # Brackets are Python's around a complex number, but an accountant's around a negative one.
    text = re.sub(r"^\(\s*(.*[ijIJ].*?)\s*\)$", r"\1", text)
    text = re.sub(r"\s*([-+])\s*", r"\1", text)
    text = re.sub(r"(?<=[-+])[ijIJ]\*?(-?[\d.][\d.eE+-]*)$", r"\1j", text).replace("+-", "-")
    text = re.sub(r"(?<=[\d.nNf])\s*\*?(?:[iIJ]|im)$", "j", text)
    try:
        return complex(text) if re.search(r"[\d.nNf]j$", text) else float(text)
    except ValueError:
        return cell
