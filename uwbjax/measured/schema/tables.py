"""Records from the columns of one table, wide or long."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import FEWEST_TAPS, Part, Paths, Records, StrayError, Table, Variable
from uwbjax.measured.conventions import rows, scales
from uwbjax.measured.conventions.names import name_of
from uwbjax.measured.hints import Hints
from uwbjax.measured.repeats.grouping import indexed
from uwbjax.measured.schema import axes, labels, layout, paths
from uwbjax.measured.schema.arrays import points_of
from uwbjax.measured.schema.neighbours import is_axis, position_name
from uwbjax.measured.schema.signals import Signal, best, named, narrowed, signals_of
from uwbjax.measured.wording import Caution, choice, listed, shown


def axis_column(table: Table, hints: Hints) -> Variable | None:
    """The column of frequency or delay, if there is one."""
    if isinstance(hints.axis, str):
        return named(table.columns, hints.axis)[0]
    found = [c for c in table.columns if is_axis(c)]
    found = [c for c in found if not (_could_be_clock(c) and _is_stepped(c.values, FEWEST_TAPS))]
    found = narrowed(
        found,
        lambda c: axes.domain_of(c) == hints.domain,
        lambda c: np.ptp(c.values) != 0,
        lambda c: name_of(c).axis != "time",
    )
    if (counter := tap_counter(table)) and name_of(counter).role == "index":
        found = [c for c in found if not (_could_be_clock(c) and _stands_still(c, counter))]
    if found:
        return max(found, key=lambda c: len(np.unique(c.values)) if len(found) > 1 else 0)
    for column in table.columns:
        if name_of(column).axis in ("frequency", "delay") and column.values.dtype.kind == "U":
            raise InputError(f"{column.fault}, where a {axes.domain_of(column)} is needed.")
    return _unnamed_axis(table, hints) if len(table.columns) > 1 else None


def tap_counter(table: Table) -> Variable | None:
    """The column that counts the taps of successive records, if there is one."""
    return next(filter(_counts_again, table.columns), None)


def table_part(table: Table, axis: Variable | None, hints: Hints) -> Part:
    """The records, or the paths, in the columns of `table`."""
    notes: list[str] = []
    signals, rest = _signals(table, axis, hints, notes)
    name, title = signals[0].name, listed((signal.title for signal in signals), 4)
    index = next(filter(_is_index, rest), None) or next(filter(_counts_again, rest), None)
    domain = (axes.domain_of(axis) or axes.plain_domain(axis.values)) if axis else ""
    is_list = bool(axis and domain == "delay" and paths.is_path_list(axis, hints))
    domain = "delay" if is_list else hints.domain or domain or name.response.replace("either", "")
    values = _values(signals, table, domain, hints, notes)
    if axis and not domain:
        if (domain := axes.evident_domain(values)) != "frequency":
            raise axes.unclear_domain(axis)
        notes.append(
            "Took the axis as frequency, from the shape of the values; data.domain sets it."
        )
    values, has_phase = scales.scaled(values, name, title, domain, hints, notes, are_paths=is_list)
    label = labels.position_column(rest, hints, notes)
    if axis and is_list:
        if len(values) > 1:
            raise InputError(f"The paths have several gains, {title}. Pick one with data.variable.")
        key = labels.path_key(rest, label, index)
        return _paths(axis, values[0], has_phase, key, label, rest, hints, notes)

    key = labels.record_key(rest, label, axis or index)
    # With no axis, numbered columns may be the taps, and the rows the records.
    counts_taps = index and name_of(index).words & {"tap", "bin", "pnt"}
    is_wide = len(values) >= FEWEST_TAPS or (key is None and len(values) > 1)
    is_open = axis is None and is_wide and not counts_taps and hints.step
    if is_open and layout.points_axis(values.T, (), None, domain, hints, notes) == 1:
        points = axes.hinted(len(values), domain, hints, notes, title)
        values, first = values.T, np.arange(values.shape[1])
        leader = first
    else:
        points = _points(axis, index, values.shape[1], domain, hints, notes, title)
        points, values, first, leader = rows.as_records(points, values, key, domain, notes)
    if has_phase and (evident := axes.evident_domain(values)) not in ("", domain):
        notes.append(Caution(f"Read over {domain}, but it looks like a response over {evident}."))
    position = label.values[first] if label else None
    fields = labels.record_fields(rest, leader, first)
    return Records(values, points, domain, has_phase, tuple(notes), position, True, fields)


def _unnamed_axis(table: Table, hints: Hints) -> Variable | None:
    """A leading column that runs one way, once or over and over. The first may number the rows."""
    has_response = any(name_of(column).is_response for column in table.columns)
    for column in [c for c in table.columns if c.values.dtype.kind == "f"][:2]:
        name, steps = name_of(column), np.diff(column.values)
        if name.is_response or name.is_other or name.role == "position":
            break
        sweeps = axes.is_monotonic(column.values) or (len(steps) > 16 and np.mean(steps > 0) > 0.9)
        if sweeps and not axes.is_counter(column.values):
            is_expected = hints.domain or has_response or not table.has_header
            is_likely = is_expected and (len(steps) >= 7 or not hints.step)
            return column if is_likely or axes.plain_domain(column.values) else None
    return None


def _is_index(column: Variable) -> bool:
    return name_of(column).role == "index" and axes.is_counter(column.values)


def _counts_again(column: Variable) -> bool:
    """Whether a column counts up by one over and over, as the taps of successive records do."""
    name, values = name_of(column), column.values
    if values.dtype.kind != "f" or name.axis or name.part or name.role in ("record", "position"):
        return False
    steps = np.diff(values[:100_000])
    return bool(len(steps) and (steps < 0).any() and np.mean(steps == 1) > 1 - 1 / FEWEST_TAPS)


def _could_be_clock(column: Variable) -> bool:
    return name_of(column).axis == "time" and not axes.is_delay_sized(column)


def _stands_still(column: Variable, counter: Variable) -> bool:
    """Whether a column has one value for each record whose taps the `counter` counts."""
    return bool((column.values[1:] == column.values[:-1])[np.diff(counter.values) == 1].all())


def _signals(
    table: Table, axis: Variable | None, hints: Hints, notes: list[str]
) -> tuple[list[Signal], list[Variable]]:
    """The responses, and the columns that are neither they nor the axis."""
    columns = [column for column in table.columns if column is not axis and not is_axis(column)]
    if not hints.variable and (counter := tap_counter(table)):
        fields = [c for c in columns if np.any(c.values != 0) and _stands_still(c, counter)]
        columns = narrowed(columns, lambda c: c is not counter, lambda c: c not in fields)
    candidates = _candidates(columns, hints)
    signals = best(candidates if axis else _numbered(candidates), hints, notes)
    _check_traces(table, signals, hints)
    is_named = any(signal.name.is_response or signal.is_complex for signal in signals)
    if not signals or not (axis or is_named or hints.step):
        names = listed(shown(column.name) for column in table.columns)
        raise StrayError(
            f"The table at {table.place} has no columns that look like an axis and a response: "
            f"{names}. Pick them with data.axis and data.variable, or name all, as in "
            '"data.columns=[delay_ns,power_dB]".'
        )
    used = {column for signal in signals for column in (signal.first, signal.second)}
    rest = [column for column in table.columns if column not in used and column is not axis]
    notes.append(f"Took {listed((signal.title for signal in signals), 4)} as the response.")
    parameters = ("", signals[0].name.parameter)
    unused = [c for c in rest if name_of(c).parameter in parameters and not is_axis(c)]
    unused = [c for c in unused if not name_of(c).role or labels.looks_measured(c.values)]
    if unused:
        kind = Caution if any(labels.looks_measured(c.values) for c in unused) else str
        notes.append(kind(f"Columns not read as records: {listed(shown(c.name) for c in unused)}."))
    if gaps := [column.gap for column in table.columns if column in used and column.gap]:
        notes.append(Caution(f"{gaps[0]}."))
    return signals, rest


def _candidates(columns: Sequence[Variable], hints: Hints) -> list[Signal]:
    if hints.variable:
        return signals_of(named(columns, hints.variable))
    usable = [c for c in columns if c.values.dtype.kind in "fc" or name_of(c).is_response]
    usable = [c for c in usable if c.name != position_name(hints)]
    signals = [signal for signal in signals_of(usable) if not _is_label(signal)]
    return [signal for signal in signals if not _is_setting(signal)] or signals


def _is_setting(signal: Signal) -> bool:
    """Whether a column, such as the power sent, has one number a record. Zeros are a record."""
    values, is_plain = signal.first.values, not (signal.is_complex or signal.name.parameter)
    return bool(is_plain and np.any(values != 0) and _is_stepped(values, 8))


def _is_stepped(values: np.ndarray, shortest: int) -> bool:
    """Whether `values` stay the same over runs of one length, which is at least the `shortest`."""
    runs = np.diff(np.flatnonzero(values[1:] != values[:-1]), prepend=-1, append=len(values) - 1)
    return bool(runs[0] >= shortest and not np.ptp(runs))


def _numbered(signals: list[Signal]) -> list[Signal]:
    """Many columns such as CIR0, CIR1, ... without the few settings and readings beside them."""
    families = defaultdict(list)
    for signal in signals:
        families[re.sub(r"\d+", "0", signal.first.name)].append(signal)
    large = [s for family in families.values() if len(family) >= FEWEST_TAPS for s in family]
    return large if 2 * len(large) > len(signals) else signals


def _check_traces(table: Table, signals: list[Signal], hints: Hints) -> None:
    """An Anritsu's numbered traces are different S-parameters, not records."""
    is_anritsu = table.columns[0].name.upper() == "PNT" and not hints.variable
    if is_anritsu and len(signals) > 1 and not any(signal.name.parameter for signal in signals):
        traces = choice("variable", ("_".join(signal.name.stem) for signal in signals))
        raise InputError(f"Nothing says which trace is the transmission. Add {traces}.")


def _is_label(signal: Signal) -> bool:
    """Whether a column numbers or labels the rows. "run 2" heads a record; "run" labels rows."""
    name, values = signal.name, signal.first.values
    if signal.is_complex or name.part or name.parameter or labels.looks_measured(values):
        return False
    if values.dtype.kind == "U" or axes.is_counter(values):
        return bool(name.role) or not name.is_response
    is_numbered = any(word.isdigit() for word in name.words) and "unnamed" not in name.words
    return bool(name.role) and not is_numbered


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
    is_chip, likely = bool(hints.device) and len(values) == 2, domain or "frequency"
    pair = hints.pair or scales.evident_pair(values[0::2], values[1::2], likely, is_chip)
    is_signed = (values < 0).any() and np.nanquantile(values, 0.9) > 0
    # Four or eight columns may be the S-parameters of one sweep, in any order.
    if not hints.pair and (len(values) in (4, 8) if pair else is_signed and len(values) == 2):
        remedy = " If they are S-parameters, name them all: data.columns=[f,S11_re,S11_im,...]."
        error = scales.unclear_pairs(f"the table at {table.place}")
        raise InputError(f"{error}{remedy * (len(values) > 2)}")
    return scales.paired(values[0::2], values[1::2], pair, hints, notes) if pair else values


def _paths(
    delay: Variable,
    gain: np.ndarray,
    has_phase: bool,
    key: np.ndarray | None,
    label: Variable | None,
    rest: list[Variable],
    hints: Hints,
    notes: list[str],
) -> Paths:
    key = np.zeros(len(gain), int) if key is None else key
    found = paths.paths_of(delay, gain, key, has_phase, hints, notes)
    first = np.unique(key, return_index=True)[1]
    position, fields = (
        label.values[first] if label else None,
        labels.record_fields(rest, first[key], first),
    )
    return dataclasses.replace(found, notes=tuple(notes), labels=position, fields=fields)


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
    if source is None or (axis and axes.is_monotonic(axis.values)):
        return points_of(axis, count, domain, hints, notes, title)
    if source.fault or source.gap:
        raise InputError(f"{source.fault or source.gap}, where a {domain or 'number'} is needed.")
    distinct, place = indexed(source.values)
    axis = axis and dataclasses.replace(axis, values=distinct)
    return points_of(axis, len(distinct), domain, hints, notes, title)[place]
