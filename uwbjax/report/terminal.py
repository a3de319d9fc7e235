"""Tables, messages and progress. Users' text stays text: no markup, no control characters.

Printing never fails, whatever the terminal's encoding and whether or not anybody still reads it.
"""

import io
import os
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

_ASCII_SYMBOLS = {
    "±": "+/-",
    "×": "x",
    "·": "*",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "²": "^2",
    "−": "-",
    "–": "-",
    "…": "...",
    "∞": "inf",
}
_deferred: ContextVar[list[Callable[[], None]] | None] = ContextVar("deferred", default=None)


def printable(text: object) -> str:
    """`text` with each character that a terminal would obey, or could not show, escaped."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))


def say(text: str) -> None:
    """Print a line, unbroken so that a path in it can be copied."""
    stream = _SafeStream(sys.stdout)
    _print(stream, stream.text(text), soft_wrap=True)


def warn(text: str) -> None:
    """Print a warning."""
    stream = _SafeStream(sys.stdout)
    _print(stream, Text.assemble(("Warning: ", "yellow"), stream.text(text)), soft_wrap=True)


def error(text: str) -> None:
    """Print why something was not done, on standard error."""
    stream = _SafeStream(sys.stderr)
    _print(stream, stream.text(f"uwbjax: {text}"), soft_wrap=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table; floats get four significant digits."""
    stream, grid = _SafeStream(sys.stdout), Table(box=box.SIMPLE_HEAD)
    for title in header:
        grid.add_column(stream.text(title), overflow="fold")
    for row in rows:
        grid.add_row(*(stream.text(f"{c:.4g}" if isinstance(c, float) else c) for c in row))
    _print(stream, grid)


@contextmanager
def deferred() -> Iterator[None]:
    """Print the block's messages and tables only when it ends, however it ends.

    Its files then never wait for a reader, such as a pager. Progress is still shown at once.
    """
    prints: list[Callable[[], None]] = []
    token = _deferred.set(prints)
    try:
        yield
    finally:
        _deferred.reset(token)
        for print_now in prints:
            print_now()


@contextmanager
def progress() -> Iterator[Callable[[str, float], None]]:
    """A function `report(stage, fraction_done)` that shows progress on standard error.

    A terminal gets a bar; a log gets a line for each stage.
    """
    console = _SafeStream(sys.stderr).console()
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=1)

        def report(stage: str, done: float) -> None:
            if not console.is_terminal and stage != bar.tasks[0].description:
                console.print(Text(f"{stage} ..."))
            bar.update(task, description=stage, completed=done)

        yield report


class _SafeStream:
    """A text stream that spells out what it cannot encode, and drops what nobody can receive."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream or io.StringIO()  # None if the process was started without it

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def console(self) -> Console:
        return Console(file=self)  # type: ignore[arg-type]

    def text(self, value: object) -> Text:
        """`value` as it will appear, so that a table can measure it."""
        return Text(self._encodable(printable(value)))

    def write(self, text: str) -> None:
        try:
            self.stream.write(self._encodable(text))
            self.stream.flush()
        except (OSError, ValueError):  # a closed pipe, a lost terminal, a full disk
            self._discard_output()

    def flush(self) -> None:
        """`write` has done so."""

    def _encodable(self, text: str) -> str:
        encoding = getattr(self.stream, "encoding", None) or "utf-8"
        return "".join(c if c.encode(encoding, "ignore") else _in_ascii(c) for c in text)

    def _discard_output(self) -> None:
        """Python flushes the stream again at exit, and would then report the run as failed."""
        with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), self.stream.fileno())


def _print(stream: _SafeStream, content: Text | Table, **options: Any) -> None:
    print_now = partial(stream.console().print, content, **options)
    if (prints := _deferred.get()) is None:
        print_now()
    else:
        prints.append(print_now)


def _in_ascii(character: str) -> str:
    """A Greek letter by its name, a symbol as it is typed, and anything else escaped."""
    match unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", "CAPITAL", "LETTER", name]:
            return name.capitalize()
        case ["GREEK", "SMALL", "LETTER", name]:
            return name.lower()
    return _ASCII_SYMBOLS.get(character, ascii(character)[1:-1])
