"""What simulators leave unsaid of their lists of paths: InSite, NIST Q-D, DeepMIMO and NYUSIM."""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import BASEBAND, ROWS, Arrays, Table, Tables, Variable
from uwbjax.measured.conventions.names import name_of
from uwbjax.measured.readers import text
from uwbjax.measured.wording import Caution, counted, shown

_INSITE = re.compile(r"(?i)(?:^|[./])(cir|paths)\.(?:[^/]*\.)?p2m$")
_QD_TEXT = re.compile(r"(?i)(?:^|/)Tx\d+Rx\d+\.txt$")
_QD_NAMES = {"Delay": "path delay (s)", "Gain": "gain (dB)", "Phase": "phase (rad)"}
_QD_ROWS = 7  # delay, gain, phase and four angles
_NYUSIM = re.compile(r"(?i)omni_?pdp(?!_?info)[^/]*$")
_DEEPMIMO_NAMES = {"power": "power (dBW)", "phase": "phase (deg)", "delay": "path delay (s)"}
_DEEPMIMO = re.compile(r"(power|phase|delay)_t\d+_tx\d+_r\d+\.\w+")
_SIDE_OUTPUT = re.compile(
    r"(ao[ad]_\w+|inter\w*|[rt]x_pos|doppler\w*)_t\d+_tx\d+_r\d+\.\w+|vertices\.(npz|mat)"
    r"|(AO[AD]LobePowerSpectrum|DirectionalPDP|SmallScalePDP|(Dir|Omni)PDPInfo|BasicParam).*"
)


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
    notes = ("Read Wireless InSite's list of paths.", BASEBAND, *_unreached(unreached))
    return Tables((table,), notes)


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


def is_side_output(name: str) -> bool:
    """Whether a file is one that DeepMIMO or NYUSIM writes beside its lists of paths."""
    return bool(_SIDE_OUTPUT.fullmatch(name.rpartition("/")[2]))


def explained(name: str, content: Arrays | Tables) -> Arrays | Tables:
    """`content` with the names and units that its simulator takes for granted, if it has one."""
    for explain in (_nist_qd, _deepmimo_matrix, _deepmimo_cells, _nyusim):
        if found := explain(name.rpartition("/")[2], content):
            return dataclasses.replace(found, notes=(*found.notes, *content.notes))
    return content


def _arrays(content: Arrays | Tables) -> tuple[Variable, ...]:
    return content.variables if isinstance(content, Arrays) else ()


def _nist_qd(name: str, content: Arrays | Tables) -> Arrays | Tables | None:
    variables = content.tables[0].columns if isinstance(content, Tables) else content.variables
    if not {"TX", "RX", *_QD_NAMES} <= {variable.name for variable in variables}:
        return None
    renamed = tuple(dataclasses.replace(v, name=_QD_NAMES.get(v.name, v.name)) for v in variables)
    notes = ("Read NIST Q-D's paths.", BASEBAND)
    if isinstance(content, Arrays):
        return Arrays(renamed, notes)
    return Tables((Table(renamed, "its first path"),), notes)


def _deepmimo_matrix(name: str, content: Arrays | Tables) -> Arrays | None:
    """Version 4 has a file for each quantity, with a row for each receiver."""
    match, variables = _DEEPMIMO.fullmatch(name), _arrays(content)
    if not match or len(variables) != 1 or variables[0].values.ndim != 2:
        return None
    matrix = Variable(_DEEPMIMO_NAMES[match[1]], variables[0].values, dims=(ROWS, "path"))
    return Arrays((matrix,), ("Read DeepMIMO's paths, with a row for each receiver.", BASEBAND))


def _deepmimo_cells(name: str, content: Arrays | Tables) -> Tables | None:
    """Version 3 has a cell for each receiver, whose first rows are phase, delay and power."""
    cells = [v.values for v in _arrays(content) if re.fullmatch(r"channels(/\d+)?/p", v.name)]
    reached = {rx: cell[:3] for rx, cell in enumerate(cells) if cell.ndim == 2 and len(cell) >= 7}
    if not reached:
        return None
    receiver = np.repeat(list(reached), [cell.shape[1] for cell in reached.values()])
    quantities = np.vstack([receiver, np.hstack(list(reached.values()))]).astype(float)
    columns = map(Variable, ("rx", "phase (deg)", "path delay (s)", "power (dBm)"), quantities)
    notes = ["Read DeepMIMO's paths.", BASEBAND, *_unreached(len(cells) - len(reached))]
    return Tables((Table(tuple(columns), "its first path"),), tuple(notes))


def _nyusim(name: str, content: Arrays | Tables) -> Tables | None:
    matrices = [v for v in _arrays(content) if _NYUSIM.match(v.name)]
    lists = [matrix.values.T for matrix in matrices if matrix.values.shape[1:] == (2,)]
    if isinstance(content, Tables) and _NYUSIM.match(name):
        pairs = [table.columns for table in content.tables if len(table.columns) == 2]
        bare = [columns for columns in pairs if not name_of(columns[0]).axis]
        is_clean = len(bare) == len(content.tables) and not any(c.fault for t in bare for c in t)
        lists = [np.array([c.values for c in columns]) for columns in bare] if is_clean else []
    names = ("path delay (ns)", "power (dBm)")
    columns = (tuple(map(Variable, names, own.real.astype(float))) for own in lists)
    note = "Read NYUSIM's omnidirectional profile, as a list of paths."
    return (
        Tables(tuple(Table(own, "its first path") for own in columns), (note,)) if lists else None
    )


def _unreached(count: int) -> list[str]:
    return (
        [Caution(f"Left out {counted(count, 'receiver')} that no path reaches.")] if count else []
    )
