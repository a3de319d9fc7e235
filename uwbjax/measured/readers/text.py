"""Bytes as lines of text, whatever their encoding and line ends."""

import codecs
import re

from uwbjax.errors import InputError
from uwbjax.measured.wording import shown

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_LAST_NUMBER = re.compile(r"[\d.]+(?:[eE][-+]?\d*)?$")


def lines_of(content: bytes) -> list[str] | None:
    """The lines of a text file, of which the last is empty if the file ends a line; else None."""
    head = content[:4096]
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), "")
    for name, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        encoding = encoding or name * (zeros.count(0) > 0.9 * len(zeros) > 0)
    try:
        text = content.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:  # numbers read the same in every code page
        text = content.decode("cp1252", "replace").removeprefix("ï»¿")
    if len(_CONTROL.findall(text, 0, 4096)) > 2 + len(text[:4096]) / 100:
        return None
    if not text.isascii():
        text = text.replace("\ufeff", "").replace("\u2212", "-").replace("\u2013", "-")
    if "\r" in text:
        text = (
            re.sub(r"\r+\n?", "\n", text)
            if "\r\r\n" in text
            else text.replace("\r\n", "\n").replace("\r", "\n")
        )
    lines = text.rstrip("\x1a").split("\n")  # DOS ended files with that character
    for index in (0, -1, -2):  # the fence of a block pasted from a README
        if len(lines) > 2 and lines[index].startswith("```"):
            lines[index] = ""
    return lines


def check_last_number(lines: list[str]) -> None:
    """Refuse a file that stops inside a number, as far as the lines before it can tell."""
    numbers = [_LAST_NUMBER.search(line[-40:]) for line in lines[-17:]]
    if len(numbers) < 6 or not all(numbers[-6:]):
        return
    *before, last = (re.sub(r"^\d+", "0", number[0]) for number in numbers if number)
    shapes = {re.sub(r"\d", "0", number).replace("+", "-") for number in before}
    shape = re.sub(r"\d", "0", last).replace("+", "-")
    is_fixed = len(shapes) == 1 and len(before) >= 16
    lost_exponent = all("e" in s.lower() for s in shapes) and not re.search(r"(?i)e.*\d\d", shape)
    if (is_fixed or lost_exponent) and any(s.startswith(shape) and s != shape for s in shapes):
        raise InputError(
            f"The file seems cut short: line {len(lines)} stops inside a number, "
            f"{shown(lines[-1][-30:])}. If it is whole, end that line with a line break."
        )
