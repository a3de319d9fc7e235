"""What simulators leave unsaid about their lists of paths: Wireless InSite, NIST Q-D, NYUSIM."""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import BASEBAND, Arrays, Table, Tables, Variable
from uwbjax.measured.readers import text
from uwbjax.measured.wording import Caution, counted, shown

_INSITE = re.compile(r"(?i)(?:^|[./])(cir|paths)\.(?:[^/]*\.)?p2m$")
_QD_TEXT = re.compile(r"(?i)(?:^|/)Tx\d+Rx\d+\.txt$")
_QD_NAMES = {"Delay": "path delay (s)", "Gain": "gain (dB)", "Phase": "phase (rad)"}
_QD_ROWS = 7  # delay, gain, phase and four angles
_NYUSIM = re.compile(r"(?i)omni_?pdp(?!_?info)[^/]*$")


class _Rows:
    """The lines of a file that are not comments, taken in turn."""

    def __init__(self, lines: list[str]) -> None:
        self._rows = [(n, line) for n, line in enumerate(lines, 1) if line.strip()[:1] not in "#"]
        self._rows.reverse()

    def __bool__(self) -> bool:
        return bool(self._rows)

    def line(self) -> tuple[int, str]:
        if not self._rows:
            raise InputError("It is cut short: it declares more receivers or paths than it holds.")
        return self._rows.pop()

    def numbers(self, *counts: int) -> list[float]:
        number, line = self.line()
        try:
            found = [float(word) for word in line.replace(",", " ").split()]
        except ValueError:
            found = []
        if len(found) not in counts or not np.isfinite(found).all():
            wanted = counted(counts[0], "number")
            raise InputError(f"Line {number}, {shown(line)}, should hold {wanted}.")
        return found


def is_insite(name: str) -> bool:
    """Whether a name is that of InSite's cir or paths output. Its others look much the same."""
    return bool(_INSITE.search(name))


def read_insite(name: str, lines: list[str]) -> Tables:
    """A row for each path. The file counts its receivers, and then each receiver's paths."""
    rows, paths, unreached = _Rows(lines), [], 0
    is_cir = _INSITE.findall(name)[0].lower() == "cir"
    for _ in range(int(rows.numbers(1)[0])):
        receiver, count = map(int, rows.numbers(2))
        own = (rows.numbers(4)[1:] for _ in range(count)) if is_cir else _traced(rows, count)
        paths += [[receiver, *path] for path in own]
        unreached += not count
    if rows:
        raise InputError(f"Line {rows.line()[0]} follows the last of the declared paths.")
    if not paths:
        raise InputError("The list holds no paths.")
    text.check_last_number(lines)
    # In a cir file the units of phase and power differ between versions, so their values must tell.
    names = ("phase", "power") if is_cir else ("phase (deg)", "power (dBm)")
    columns = map(Variable, ("rx", names[0], "path delay (s)", names[1]), np.transpose(paths))
    table = Table(tuple(c for c in columns if not np.isnan(c.values).all()), "its first path")
    notes: list[str] = ["Read Wireless InSite's list of paths.", BASEBAND]
    if unreached:
        notes.append(Caution(f"Left out {counted(unreached, 'receiver')} that no path reaches."))
    return Tables((table,), tuple(notes))


def _traced(rows: _Rows, count: int) -> Iterator[list[float]]:
    """The phase, delay and power of a receiver's paths, from among their routes."""
    if count:
        rows.numbers(3)  # the receiver's power, mean delay and delay spread
    for _ in range(count):
        _, interactions, power, *rest = rows.numbers(9, 8)
        yield [rest[0], rest[1], power] if len(rest) == 6 else [np.nan, rest[0], power]
        rows.line()  # such as Tx-R-Rx
        for _ in range(int(interactions) + 2):
            rows.numbers(3)


def is_qd_text(name: str, lines: list[str]) -> bool:
    """Whether a file is NIST Q-D's text output for one link."""
    return bool(_QD_TEXT.search(name)) and lines[0].strip().isdigit()


def read_qd_text(lines: list[str]) -> Tables:
    """A row for each path. Each time step has a count, and a line for each quantity."""
    rows, paths, step = _Rows(lines), [], 0
    while rows:
        step += 1
        if count := int(rows.numbers(1)[0]):
            quantities = [rows.numbers(count) for _ in range(_QD_ROWS)]
            paths += [[step, *path] for path in zip(*quantities[:3], strict=True)]
    if not paths:
        raise InputError("The list holds no paths.")
    columns = tuple(map(Variable, ("snapshot", *_QD_NAMES.values()), np.transpose(paths)))
    return Tables((Table(columns, "its first path"),), ("Read NIST Q-D's paths.", BASEBAND))


def explained(name: str, content: Arrays | Tables) -> Arrays | Tables:
    """`content` with the names and units that its simulator takes for granted, if it has one."""
    variables = content.variables if isinstance(content, Arrays) else ()
    if {"TX", "RX", *_QD_NAMES} <= {variable.name for variable in variables}:
        renamed = (dataclasses.replace(v, name=_QD_NAMES.get(v.name, v.name)) for v in variables)
        return Arrays(tuple(renamed), ("Read NIST Q-D's paths.", BASEBAND, *content.notes))
    lists = [v.values.T for v in variables if _NYUSIM.match(v.name) and v.values.shape[1:] == (2,)]
    if isinstance(content, Tables) and _NYUSIM.match(name.rpartition("/")[2]):
        bare = [t.columns for t in content.tables if not t.has_header and len(t.columns) == 2]
        is_clean = len(bare) == len(content.tables) and not any(c.fault for t in bare for c in t)
        lists = [np.array([c.values for c in columns]) for columns in bare] if is_clean else []
    if not lists:
        return content
    names = ("path delay (ns)", "power (dBm)")
    tables = (
        Table(tuple(map(Variable, names, own.real.astype(float))), "its first path")
        for own in lists
    )
    note = "Read NYUSIM's omnidirectional profile: paths with a delay in ns and a power in dBm."
    return Tables(tuple(tables), (note, *content.notes))
