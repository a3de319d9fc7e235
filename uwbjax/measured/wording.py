"""Phrases that notes and refusals share."""

import re
import shlex
from collections.abc import Iterable

UNITS = {"frequency": "GHz", "delay": "ns"}


class Caution(str):
    """A note that bears on whether results can be trusted, and so is also a warning."""


def counted(count: int, noun: str) -> str:
    """Such as "1 record" or "1,200 records"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def capital(text: str) -> str:
    """`text` as the start of a sentence."""
    return text[:1].upper() + text[1:]


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few of `items`, and how many more there are."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def hint(name: str, value: object) -> str:
    """A hint as it is typed on the command line, quoted for both the shell and Hydra."""
    text = str(value)
    if re.fullmatch(r"[A-Za-z0-9_./:+-]+", text):
        return f"data.{name}={text}"
    escaped = text.replace("'", r"\'").replace("${", r"\${")
    word = f"data.{name}='{escaped}'"
    return shlex.quote(word) if re.search(r'["$`!\\]', word) else f'"{word}"'


def choice(name: str, values: Iterable[object]) -> str:
    """The hints to choose between."""
    return " or ".join([hint(name, value) for value in values][:8])


def shown(text: object, most: int = 40) -> str:
    """A piece of a file, in quotes and cut to a readable length."""
    text = str(text)
    return repr(text if len(text) <= most else text[:most] + "...")
