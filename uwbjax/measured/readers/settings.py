"""Files of settings in YAML or JSON, as people type them: channels and instruments."""

import re
from pathlib import Path

import yaml

from uwbjax.errors import InputError
from uwbjax.measured.readers.text import lines_of

_PLAIN = str.maketrans("\xa0“”‘’", " \"\"''")  # as word processors leave them


def read_lines(path: Path, most_bytes: int) -> list[str]:
    """The lines of a text file of limited size."""
    try:
        if not path.is_file():
            raise InputError("There is no such file.")
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}.") from error
    if len(content) > most_bytes or (lines := lines_of(content)) is None:
        raise InputError(f"Such a file is text of at most {most_bytes:,} bytes; this is not.")
    return lines


def compose(lines: list[str], example: str) -> yaml.MappingNode:
    """The tree of keys. It is never constructed: nothing runs, and 010 is not read as eight."""
    text = "\n".join("" if line.lstrip().startswith("//") else line for line in lines)
    indent = re.search(r"(?m)^ +(?=\S)", text)  # a tab stands for one level
    text = text.expandtabs(len(indent[0]) if indent else 2).translate(_PLAIN)
    text = re.sub(r"(?m)^( *[A-Za-z][\w-]*) *[:=] *", r"\1: ", text)  # also key:1 and key = 1
    try:
        node = yaml.compose(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark, reason = getattr(error, "problem_mark", None), getattr(error, "reason", None)
        problem = getattr(error, "problem", None) or reason or "it is nested too deeply"
        place = f"Line {mark.line + 1}" if mark else "It"
        raise InputError(f"{place} is not valid YAML or JSON: {problem}.") from error
    if not isinstance(node, yaml.MappingNode) or not node.value:
        raise InputError(f"It must hold lines such as {example}.")
    return node
