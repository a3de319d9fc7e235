"""Tables with a record in each row: its taps, beside clocks, labels and diagnostics."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import FEWEST_TAPS, ROWS, Table, Variable
from uwbjax.measured.conventions import dumps
from uwbjax.measured.conventions.names import name_of, parse
from uwbjax.measured.hints import Hints
from uwbjax.measured.schema import axes, edges, layout, matrices
from uwbjax.measured.schema.neighbours import is_axis
from uwbjax.measured.wording import hint, listed, shown

_LAST_NUMBER = re.compile(r"(.*?)((?:^-)?\d+(?:\.\d+(?:[eE][-+]?\d+)?)?)(\D*)")
_UNNAMED = re.compile(r"(?i)column|unnamed")

Families = dict[str, list[Variable]]


def record_rows(table: Table, hints: Hints, notes: list[str]) -> list[Variable]:
    """The responses, any axis and the fields, if each row is a record; else nothing."""
    if hints.taps is not None:
        return _hinted(table, hints, notes)
    if hints.axis != 0 and (variables := matrices.with_axis_on_top(table, hints)):
        return variables
    is_asked = hints.axis in (1, -1)
    is_one_column = any(hints.variable == column.name for column in table.columns)
    if not is_asked and (hints.axis is not None or is_one_column):
        return []
    axis = next((c for c in table.columns if is_sure_axis(c, hints)), None)
    families = _families(table.columns, 2 if is_asked else FEWEST_TAPS) if table.has_header else {}
    is_bare = all(_UNNAMED.fullmatch(name) or not name for name in families)
    if is_bare and (families or is_asked or not table.has_header):
        families = {"": _longest_run(table)}
    clock = _clock(table, families)
    taps = [c for family in families.values() for c in family if c is not clock]
    lists_paths = len(families) > 1 and any(parse(name).axis for name in families)
    if is_asked and (len(taps) < 2 or (axis and len(taps) < FEWEST_TAPS)):
        raise InputError(
            f"data.axis={hints.axis} says that each row is a record, but the table at "
            f"{table.place} has no columns that look like taps. Drop it, or add data.taps."
        )
    # Down a chip's records, or a few rows, a delay may be each record's time of flight.
    is_open = hints.step and (hints.device or len(table.columns[0].values) < FEWEST_TAPS)
    if not is_asked and (len(taps) < FEWEST_TAPS or (axis and not is_open) or lists_paths):
        return []
    if not is_asked and not _are_rows_records(taps, clock, hints, notes):
        return []
    if is_bare:
        run = families[""]
        first = table.place_of(run[0])
        edges.check_labels(table, run, " If it is a label, give the taps' columns as data.taps.")
        is_trailed = run[-1] is not table.columns[-1]
        edges.check_edges(matrices.stack(run, slice(edges.ROWS_SEEN)), first, is_trailed, hints)
    return _variables(table, families, notes)


def is_sure_axis(column: Variable, hints: Hints) -> bool:
    """Whether a column is frequency or delay, or counts taps, and cannot be a clock."""
    name, values = name_of(column), column.values
    if not (name.axis or name.role or column.name == "column 1"):
        return False
    if values.dtype.kind not in "iuf" or len(values) < 2 or not np.isfinite(values).all():
        return False
    if not name.axis:
        if name.words & {"tap", "bin", "pnt"} and name.role == "index" and axes.is_counter(values):
            return not any(word.isdigit() for word in name.words)
        is_first = column.name == "column 1" and axes.is_monotonic(values)
        domain = axes.plain_domain(values) if is_first else ""
        return bool(domain) and hints.domain in (None, domain) and axes.regularity(values) > 0.5
    if (
        not is_axis(column)
        or not np.ptp(values)
        or hints.domain not in (None, axes.domain_of(column))
    ):
        return False
    if name.axis == "time" or name.words & {"toa", "tof", "antenna"}:
        return axes.is_delay_sized(column) and axes.regularity(values) > 0.5
    return np.mean(np.diff(values) != 0) > 0.5


def _hinted(table: Table, hints: Hints, notes: list[str]) -> list[Variable]:
    if hints.axis not in (None, 1, -1):
        raise InputError("data.taps says that each row is a record. Drop it, or drop data.axis.")
    by_place = {table.place_of(column): column for column in table.columns}
    places = edges.hinted_taps(hints, max(by_place) + 1)
    if empty := [place for place in places if place not in by_place]:
        raise InputError(f"Column {empty[0]} (counted from 0) is among data.taps, but is empty.")
    taps = [by_place[place] for place in places]
    if variables := matrices.with_axis_on_top(table, hints, taps):
        return variables
    families = _families(taps, 2) if table.has_header else {}
    if sum(map(len, families.values())) < len(taps) or any(map(_UNNAMED.fullmatch, families)):
        families = {"": taps}
        edges.warn_of_edges(matrices.stack(taps, slice(edges.ROWS_SEEN)), places, notes)
    return _variables(table, families, notes)


def _families(columns: Sequence[Variable], fewest: int) -> Families:
    """Columns whose names differ only by a number, as cir_0 and cir_1 do, by their stem."""
    found = defaultdict(list)
    for column in columns:
        match = _LAST_NUMBER.fullmatch(column.name[:200])
        name = f"{match[1].strip(' _.:-[(')} {match[3].strip(' _.])')}" if match else column.name
        found[name.strip()].append(column)
    families = {name: family for name, family in found.items() if len(family) >= fewest}
    longest = max(map(len, families.values()), default=0)
    return {
        name: family
        for name, family in families.items()
        if len(family) >= min(longest, FEWEST_TAPS)
    }


def _longest_run(table: Table) -> list[Variable]:
    """The most successive columns of numbers that no name sets apart, less a row number."""

    def could_be_tap(column: Variable) -> bool:
        name = name_of(column)
        is_numbered = re.fullmatch(r"(?i)(column |unnamed: )?[-\d.e]+", column.name)
        is_open = is_numbered or name.is_response or not name.is_known
        is_named_beside_numbers = has_numbers and not re.fullmatch(r"[-\d.e]+", column.name)
        return column.values.dtype.kind in "fc" and bool(is_open) and not is_named_beside_numbers

    has_numbers = (
        sum(column.name.isdigit() or "." in column.name for column in table.columns) >= FEWEST_TAPS
    )
    runs = [list(run) for is_tap, run in itertools.groupby(table.columns, could_be_tap) if is_tap]
    run = max(runs, key=len, default=[])
    is_numbered = len(run) > 2 and axes.is_counter(run[0].values) and len(run[0].values) > 2
    return run[1:] if is_numbered and axes.is_monotonic(run[0].values) else run


def _clock(table: Table, families: Families) -> Variable | None:
    """A column that only rises or falls: a clock beside the records, or else their axis."""
    taps = {column for family in families.values() for column in family}
    for column in table.columns:
        name = name_of(column)
        is_open = column is table.columns[0] and not (name.is_known or name.is_response)
        is_open &= column not in taps or "" in families
        is_candidate = is_open or (is_axis(column) and column not in taps)
        if is_candidate and len(column.values) > 3 and axes.is_monotonic(column.values):
            return column
    return None


def _are_rows_records(
    taps: list[Variable], clock: Variable | None, hints: Hints, notes: list[str]
) -> bool:
    """Whether the values look like a channel along each row, and not down each column."""
    if any(column.values.dtype.kind == "U" for column in taps):
        return False
    if clock and hints.domain == "delay" and axes.is_epoch(clock.values):
        return True
    # All of a few columns and of a few rows are enough to tell, however large the table.
    count = len(taps[0].values)
    across = np.stack([c.values[:: count // 64 + 1] for c in taps], axis=1)
    down = np.stack([c.values for c in taps[:: len(taps) // 64 + 1]])
    views = {axis: np.nan_to_num(dumps.signed(v, [])) for axis, v in enumerate((down, across))}
    along = layout.likelier_axis(views, hints.domain or "")
    if along is None and clock is not None and hints.step:
        raise InputError(
            f"{shown(clock.name)} could be the axis of records in columns, or a clock beside "
            f"records in rows. Add {hint('axis', 0)} ({count} points) or {hint('axis', 1)} "
            f"({len(taps)} points)."
        )
    if along == 1:
        notes.append("Took each row as a record, from the look of its values; data.axis sets it.")
    return along == 1


def _variables(table: Table, families: Families, notes: list[str]) -> list[Variable]:
    variables = []
    for name, family in families.items():
        family, numbers = _in_order(name, family)
        is_unfit = len(families) == 1 and (parse(name).axis or parse(name).is_other)
        title = "table" if is_unfit or not name or _UNNAMED.fullmatch(name) else name
        variables.append(Variable(title, matrices.stack(family), dims=(ROWS, "columns")))
        if numbers is not None and len(variables) == 1:
            variables.append(
                Variable(name if parse(name).axis else "header", numbers, dims=("columns",))
            )
        notes.append(
            f"Took the {len(family)} columns from {shown(family[0].name)} to "
            f"{shown(family[-1].name)} as taps; data.taps picks others."
        )
    taps = {column for family in families.values() for column in family}
    if fields := [column for column in table.columns if column not in taps]:
        notes.append(f"Kept the other columns as labels: {listed(shown(c.name) for c in fields)}.")
    return variables + matrices.fields_of(fields)


def _in_order(name: str, family: list[Variable]) -> tuple[list[Variable], np.ndarray | None]:
    """The columns by the numbers in their names, and those numbers unless they merely count."""
    matches = [_LAST_NUMBER.fullmatch(column.name[:200]) for column in family]
    stems = {(match[1], match[3]) for match in matches if match}
    if not all(matches[1:]) or len(stems) != 1 or _UNNAMED.match(family[-1].name):
        return family, None
    # pandas tells equal names apart as re, re.1, re.2.
    numbers = np.array([float(match[2]) if match else 0.0 for match in matches])
    if len(np.unique(numbers)) < len(numbers):
        return family, None
    order = np.argsort(numbers)  # as text, cir_10 sorts before cir_2
    family, numbers = [family[index] for index in order], numbers[order]
    steps = np.diff(numbers)
    if (steps == 1).all() and not parse(name).unit:
        return family, None
    if np.median(steps) == 1 and (steps != 1).any():
        before = family[int((steps != 1).argmax())]
        raise InputError(f"The numbered columns have a gap after {shown(before.name)}.")
    return family, numbers
