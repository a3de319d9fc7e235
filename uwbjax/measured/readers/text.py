"""Bytes as lines of text, whatever their encoding and line ends."""

import codecs
import re
import unicodedata

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.wording import shown

NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?+"
VALUE = rf"{NUMBER}(?:[-+]{NUMBER}[ij])?+"  # real or complex
COMMENT = re.compile(r"\s*(?:[!%#]|//)")

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = bytes([*range(9), *range(14, 26), *range(28, 32)])
_LAST_NUMBER = re.compile(r"[\d.]+(?:[eE][-+]?\d*)?$")


def lines_of(content: bytes) -> list[str] | None:
    """The lines of a text file, of which the last is empty if the file ends a line; else None."""
    if len(content) > 2**20:  # each line becomes an object of its own
        count = max(content.count(end) if end in content else 0 for end in (b"\n", b"\r"))
        limits.check_bytes(len(content) + 40 * count, "The text")
    head = content[:4096]
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), "")
    for name, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        encoding = encoding or name * (zeros.count(0) > 0.9 * len(zeros) > 0)
    try:
        text = content.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:  # numbers read the same in every code page
        text = content.decode("cp1252", "replace").removeprefix("ï»¿")
    start = text[:4096].encode(errors="replace")
    if len(start) - len(start.translate(None, _CONTROL)) > 2 + len(start) / 100:
        return None
    if not text.isascii():
        text = text.replace("\ufeff", "").replace("\u2212", "-").replace("\u2013", "-")
        text = unicodedata.normalize("NFC", text)  # ü is one character, or u and its dots
    if "\x1b" in text:  # the colours of a terminal
        text = re.sub(r"\x1b\[[\d;]*[A-Za-z]", "", text)
    if "\r" in text:
        if "\r\r\n" in text:  # as Python's csv module ends lines on Windows
            text = re.sub(r"\r+\n", "\n", text)
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    lines = text.rstrip("\x1a").split("\n")  # DOS ended files with that character
    for index in (0, -1, -2):  # the fence of a block pasted from a README
        if len(lines) > 2 and lines[index].startswith("```"):
            lines[index] = ""
    return lines


def check_last_number(lines: list[str]) -> None:
    """Refuse a file that stops inside a number, as far as the lines before it can tell."""
    if not lines[-1]:
        return
    matches = [_LAST_NUMBER.search(line[-40:]) for line in lines[-33:]]
    if len(matches) < 6 or not all(matches[-6:]):
        return
    *before, last = (match[0] for match in matches if match)
    shapes = set(map(_shape, before))
    # A free format would have dropped the zeros at the end of some numbers.
    is_fixed = len(shapes) == 1 and any(re.search(r"\.\d*0($|[eE])", number) for number in before)
    lost_exponent = all("e" in shape for shape in shapes) and not re.match(r"0|.*[eE].*\d\d", last)
    is_shorter = any(shape.startswith(_shape(last)) and shape != _shape(last) for shape in shapes)
    if is_shorter and (is_fixed or lost_exponent):
        raise InputError(
            f"The file seems cut short: line {len(lines)} stops inside a number, "
            f"{shown(lines[-1][-30:])}. If it is whole, end that line with a line break."
        )


def _shape(number: str) -> str:
    """Such as "0.000e-00", whatever the digits and the signs."""
    return re.sub(r"\d", "0", re.sub(r"^\d+", "0", number)).lower().replace("+", "-")
