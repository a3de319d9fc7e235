"""Tables, messages and progress. Users' text stays text: no markup, no control characters."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text


def printable(text: object) -> str:
    """`text` with each character that a terminal would obey, or could not show, escaped."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))


def say(text: str) -> None:
    """Print a line, unbroken so that a path in it can be copied."""
    Console().print(Text(printable(text)), soft_wrap=True)


def warn(text: str) -> None:
    """Print a warning."""
    Console().print(Text.assemble(("Warning: ", "yellow"), printable(text)), soft_wrap=True)


def error(text: str) -> None:
    """Print why something was not done, on standard error."""
    Console(stderr=True).print(Text(f"uwbjax: {printable(text)}"), soft_wrap=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table; floats get four significant digits."""
    grid = Table(box=box.SIMPLE_HEAD)
    for title in header:
        grid.add_column(Text(printable(title)), overflow="fold")
    for row in rows:
        grid.add_row(*(Text(f"{c:.4g}" if isinstance(c, float) else printable(c)) for c in row))
    Console().print(grid)


@contextmanager
def progress() -> Iterator[Callable[[str, float], None]]:
    """A function `report(stage, fraction_done)` that shows progress on standard error.

    A terminal gets a bar; a log gets a line for each stage.
    """
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=1)

        def report(stage: str, done: float) -> None:
            if not console.is_terminal and stage != bar.tasks[0].description:
                console.print(Text(f"{stage} ..."))
            bar.update(task, description=stage, completed=done)

        yield report
