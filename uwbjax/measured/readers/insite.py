"""The lists of paths that the ray tracer Wireless InSite writes as .cir.*.p2m files."""

import re

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import Table, Tables, Variable
from uwbjax.measured.readers import text
from uwbjax.measured.wording import Caution, counted, shown


def is_cir(name: str) -> bool:
    """Whether a file's name is that of such a list. InSite's other outputs look much the same."""
    return bool(re.search(r"(?i)(^|[./])cir\.([^/]*\.)?p2m$", name))


def read(lines: list[str]) -> Tables:
    """A row for each path. The file counts its receivers, and then each receiver's paths."""
    rows = iter([(n, line) for n, line in enumerate(lines, 1) if line.strip()[:1] not in "#"])

    def numbers(count: int) -> list[float]:
        number, line = next(rows, (0, ""))
        if not number:
            raise InputError("It is cut short: it declares more receivers or paths than it holds.")
        try:
            found = [float(word) for word in line.split()]
        except ValueError:
            found = []
        if len(found) != count or not np.isfinite(found).all():
            wanted = counted(count, "number")
            raise InputError(f"Line {number}, {shown(line)}, should hold {wanted}.")
        return found

    paths, unreached = [], 0
    for receiver in range(int(numbers(1)[0])):
        count = int(numbers(2)[1])
        paths += [[receiver, *numbers(4)[1:]] for _ in range(count)]
        unreached += not count
    if extra := next(rows, None):
        raise InputError(f"Line {extra[0]} follows the last of the declared paths.")
    if not paths:
        raise InputError("The list holds no paths.")
    text.check_last_number(lines)
    # The units of phase and power differ between versions, so their values must tell.
    names = ("rx", "phase", "path delay (s)", "power")
    table = Table(tuple(map(Variable, names, np.transpose(paths))), "its first path")
    note = Caution(f"Left out {counted(unreached, 'receiver')} that no path reaches.")
    return Tables((table,), (note,) * bool(unreached))
