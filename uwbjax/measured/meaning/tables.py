"""Records from the columns of one table, wide or long."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import Part, Records, StrayError, Table, Variable
from uwbjax.measured.grouping import numbered
from uwbjax.measured.hints import Hints
from uwbjax.measured.meaning import axes, paths, rows, scales
from uwbjax.measured.meaning.arrays import points_of
from uwbjax.measured.meaning.names import name_of
from uwbjax.measured.meaning.neighbours import is_axis, position_name
from uwbjax.measured.meaning.signals import Signal, best, named, signals_of
from uwbjax.measured.wording import Caution, listed, shown


def axis_column(table: Table, hints: Hints) -> Variable | None:
    """The column of frequency or delay, if there is one."""
    if isinstance(hints.axis, str):
        return named(table.columns, hints.axis)[0]
    found = [c for c in table.columns if is_axis(c)]
    tests = [
        lambda c: axes.domain_of(c) == hints.domain,
        lambda c: np.ptp(c.values) != 0,
        lambda c: name_of(c).axis != "time",
    ]
    for test in tests:
        found = list(filter(test, found)) or found
    if found:
        return max(found, key=lambda column: len(np.unique(column.values)) if len(found) > 1 else 0)
    for column in table.columns:
        if name_of(column).axis in ("frequency", "delay") and column.values.dtype.kind == "U":
            raise InputError(f"{column.fault}, where a {axes.domain_of(column)} is needed.")
    numeric = [column for column in table.columns if column.values.dtype.kind == "f"]
    for column in numeric[:2] if len(table.columns) > 1 else []:  # the first may number the rows
        name = name_of(column)
        if name.is_response or name.is_other or name.role == "position":
            break
        if not axes.is_counter(column.values) and _sweeps(column.values):
            return column if _is_believed(column, table, hints) else None
    return None


def table_part(table: Table, axis: Variable | None, hints: Hints) -> Part:
    """The records, or the paths, in the columns of `table`."""
    notes: list[str] = []
    others = [column for column in table.columns if column is not axis and not is_axis(column)]
    signals = _signals(others, hints, notes)
    if not signals or not (
        axis or any(s.name.is_response or s.is_complex for s in signals) or hints.step
    ):
        names = listed(shown(column.name) for column in table.columns)
        raise StrayError(
            f"The table at {table.place} has no columns that look like an axis and a response: "
            f"{names}. Name them with data.axis and data.variable."
        )
    used = {column for signal in signals for column in (signal.first, signal.second)} | {axis}
    rest = [column for column in table.columns if column not in used]
    title = listed((signal.title for signal in signals), 4)
    notes.append(f"Took {title} as the response{'s, one record each' * (len(signals) > 1)}.")
    if unused := [
        c.name for c in rest if not (name_of(c).role or name_of(c).parameter or is_axis(c))
    ]:
        notes.append(f"Columns not read as records: {listed(map(shown, unused))}.")
    if gaps := [column.gap for column in table.columns if column in used - {axis} and column.gap]:
        notes.append(Caution(f"{gaps[0]}."))
    index = next(
        (c for c in rest if name_of(c).role == "index" and axes.is_counter(c.values)), None
    )
    named_domain = signals[0].name.response.replace("either", "")
    domain = (axes.domain_of(axis) or axes.plain_domain(axis.values)) if axis else named_domain
    is_list = bool(axis and domain == "delay" and paths.is_path_list(axis, hints))
    domain = "delay" if is_list else hints.domain or domain or named_domain
    values = _values(signals, table, domain, hints, notes)
    values, has_phase = scales.scaled(
        values, signals[0].name, title, domain, hints, notes, are_paths=is_list
    )
    label = _position_column(rest, hints, notes)
    if axis and is_list:
        if len(values) > 1:
            raise InputError(f"The paths have several gains, {title}. Pick one with data.variable.")
        key = _key(
            [c for c in rest if name_of(c).role in ("record", "position") or c is label], axis
        )
        if key is None and index is not None:
            key = np.cumsum(np.diff(index.values, prepend=index.values[0]) < 0)
        key = np.zeros(len(axis.values), int) if key is None else key
        notes.append(f"Took {axis.name!r} as the delays of single paths.")
        found = paths.paths_of(axis, values[0], key, has_phase, hints, notes)
        labels = label.values[np.unique(key, return_index=True)[1]] if label else None
        return dataclasses.replace(found, notes=tuple(notes), labels=labels)
    points = _points(axis, index, values.shape[1], domain, hints, notes, title)
    key = _key([c for c in rest if c is label or _tells_records_apart(c)], axis or index)
    points, values, first = rows.as_records(points, values, key, domain, notes)
    if (evident := axes.evident_domain(values)) not in ("", domain):
        notes.append(Caution(f"Read over {domain}, but it looks like a response over {evident}."))
    return Records(
        values, points, domain, has_phase, tuple(notes), label.values[first] if label else None
    )


def _sweeps(values: np.ndarray) -> bool:
    """Whether values run one way, once or over and over."""
    steps = np.diff(values)
    return axes.is_monotonic(values) or bool(len(steps) > 16 and np.mean(steps > 0) > 0.9)


def _is_believed(column: Variable, table: Table, hints: Hints) -> bool:
    """Whether a column that runs one way, but has no telling name, is the axis."""
    if axes.plain_domain(column.values):
        return True
    is_expected = (
        not table.has_header or hints.domain or any(name_of(c).is_response for c in table.columns)
    )
    return bool(is_expected) and (len(column.values) >= 8 or not hints.step)


def _signals(columns: Sequence[Variable], hints: Hints, notes: list[str]) -> list[Signal]:
    if hints.variable:
        return best(signals_of(named(columns, hints.variable)), hints, notes)
    usable = [c for c in columns if c.values.dtype.kind in "fc" or name_of(c).is_response]
    usable = [c for c in usable if c.name != position_name(hints)]
    return best([s for s in signals_of(usable) if not _is_label(s)], hints, notes)


def _is_label(signal: Signal) -> bool:
    """Whether a column numbers or labels the rows. "run 2" heads a record; "run" labels rows."""
    name, values = signal.name, signal.first.values
    if signal.is_complex or name.part or name.parameter:
        return False
    if values.dtype.kind == "U" or axes.is_counter(values):
        return bool(name.role) or not name.is_response
    is_numbered = any(word.isdigit() for word in name.words) and "unnamed" not in name.words
    return bool(name.role) and not is_numbered and (not name.response or (values % 1 == 0).all())


def _values(
    signals: list[Signal], table: Table, domain: str, hints: Hints, notes: list[str]
) -> np.ndarray:
    """The numbers of the responses, [columns, rows], with unnamed parts paired up."""
    if len({s.name.part for s in signals if not s.is_complex} - {""}) > 1:
        titles = listed(signal.title for signal in signals)
        raise InputError(f"The columns {titles} are on different scales. Pick with data.variable.")
    values = np.stack([signal.values(hints, notes) for signal in signals])
    notes[:] = dict.fromkeys(notes)
    if np.iscomplexobj(values) or any(signal.name.part for signal in signals):
        return values
    if len(values) == 2 and not values[1].any() and not hints.pair:  # as analysers pad a real trace
        notes.append(f"Left out {signals[1].title}, which holds only zeros.")
        return values[:1]
    if len(values) % 2 and hints.pair in scales.PAIRS:
        raise InputError(f"{len(values)} columns cannot be paired. Name them with data.columns.")
    if len(values) % 2 or hints.pair == "none" or (hints.scale and not hints.pair):
        return values
    pair = hints.pair or scales.evident_pair(values[0::2], values[1::2], domain)
    could_pair = pair or (
        (values < 0).any() and np.nanquantile(values, 0.9) > 0 and len(values) == 2
    )
    if not hints.pair and could_pair and (not pair or len(values) in (4, 8)):
        remedy = " If they are S-parameters, name them all: data.columns=[f,S11_re,S11_im,...]."
        error = scales.unclear_pairs(f"the table at {table.place}")
        raise InputError(f"{error}{remedy * (len(values) > 2)}")
    return scales.paired(values[0::2], values[1::2], pair, hints, notes) if pair else values


def _points(
    axis: Variable | None,
    index: Variable | None,
    count: int,
    domain: str,
    hints: Hints,
    notes: list[str],
    title: str,
) -> np.ndarray:
    """The frequency or delay of each row."""
    source = axis or index
    if source is None or axes.is_monotonic(source.values):
        return points_of(axis, count, domain, hints, notes, title)
    if source.fault or source.gap:
        raise InputError(f"{source.fault or source.gap}, where a {domain or 'number'} is needed.")
    distinct, place = np.unique(source.values, return_inverse=True)
    axis = axis and dataclasses.replace(axis, values=distinct)
    return points_of(axis, len(distinct), domain, hints, notes, title)[place]


def _position_column(columns: list[Variable], hints: Hints, notes: list[str]) -> Variable | None:
    wanted = position_name(hints)
    for column in columns:
        if column.name.casefold() == wanted.casefold() if wanted else name_of(column).is_position:
            if column.gap:
                raise InputError(f"{column.gap}, where a position is needed.")
            notes.append(f"Took {column.name!r} as the position of each record.")
            return column
    return None


def _tells_records_apart(column: Variable) -> bool:
    name = name_of(column)
    is_text = column.values.dtype.kind == "U" and not name.is_other
    return is_text or name.role in ("record", "position") or name.axis == "time"


def _key(columns: list[Variable], axis: Variable | None) -> np.ndarray | None:
    """A number for each row, shared by the rows of one record; None if no column tells."""
    codes = [numbered(column.values) for column in columns if not column.gap]
    if axis is not None:
        # A column that changes from row to row, or only with the axis, is no record's label.
        point = numbered(axis.values)
        is_long = point.max() + 1 < len(point)
        codes = [
            code
            for code in codes
            if code.max() + 1 < len(code)
            and not (
                is_long
                and len(np.unique(point * len(code) + code)) == point.max() + 1
                and not _has_runs(code)
            )
        ]
    codes = [code for code in codes if code.any()]
    return numbered(np.stack(codes, axis=1)) if codes else None


def _has_runs(code: np.ndarray) -> bool:
    """Whether each value stands in one unbroken run of rows."""
    return np.count_nonzero(np.diff(code)) == code.max()
