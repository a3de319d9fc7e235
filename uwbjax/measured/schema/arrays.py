"""Records from named arrays, as MAT, NumPy, HDF5 and NetCDF files hold them."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import LIST, ROWS, Part, Records, StrayError, Variable, with_notes
from uwbjax.measured.conventions import scales
from uwbjax.measured.conventions.names import leaf, name_of, parse
from uwbjax.measured.hints import Hints
from uwbjax.measured.schema import axes, edges, halves, layout, paths
from uwbjax.measured.schema.neighbours import Neighbours, is_axis, is_field
from uwbjax.measured.schema.signals import Signal, best, named, narrowed, signals_of
from uwbjax.measured.wording import Caution, choice, counted, listed

_SHORT = 8  # times shorter than the longest list in a row


def array_parts(variables: Sequence[Variable], hints: Hints) -> list[Part]:
    """The records among `variables`: those of one response, or of one numbered family of them."""
    notes: list[str] = []
    variables = halves.joined_records(variables)
    numeric = [v for v in variables if v.values.dtype.kind in "iufc" and v.values.size]
    neighbours = Neighbours(variables, hints)
    numeric = [v for v in numeric if not is_field(v, variables) or v.name == hints.variable]
    chosen = _responses(numeric, neighbours, hints, notes)
    neighbours.set_responses(chosen)
    if _picks_the_list(hints.taps, chosen[0].first, variables):
        notes.append(f"Took data.taps to pick the column {chosen[0].title}, with its whole list.")
        hints = dataclasses.replace(hints, taps=None)
    used = {v and v.name for signal in chosen for v in (signal.first, signal.second)}
    notes.append(f"Took {listed((signal.title for signal in chosen), 4)} as the response.")
    parts: list[Part] = []
    for signal in chosen:
        own: list[str] = []
        axis = neighbours.axis(signal)
        part = _part(signal, axis, neighbours, hints, own)
        # The guesses for one member of a family stand for all.
        kept = [note for note in own if not parts or isinstance(note, Caution)]
        parts.append(dataclasses.replace(part, notes=tuple(kept)))
        used |= {axis and axis.name, *part.fields}
    large = [v for v in numeric if v.values.size >= 8 and not name_of(v).role]
    if unused := [v.name for v in large if v.name not in used]:
        notes.append(f"Not read as records: {listed(map(repr, unused))}.")
    return with_notes(parts, notes)


def _responses(
    numeric: list[Variable], neighbours: Neighbours, hints: Hints, notes: list[str]
) -> list[Signal]:
    pool = named(numeric, hints.variable) if hints.variable else numeric
    if len(pool) > 1:
        named_axes = set(neighbours.axes)
        pool = [v for v in pool if not is_axis(v) and v not in named_axes]
        longest = max((v.values.size for v in pool), default=0)
        # Among cells or structs of several paths, a single number is a link of one path.
        kinds = {_kin(v) for v in pool if v.values.size > 1}
        pool = [v for v in pool if longest == 1 or _kin(v) in kinds]
        # Beside the taps in each row, a short list holds coordinates or a chip's first amplitudes.
        pool = [v for v in pool if LIST not in v.dims or _SHORT * v.values.size > longest]
    found = best(signals_of(pool), hints, notes)
    signals = narrowed(
        found,
        lambda s: s.name.response in (hints.domain, "either", "") or not hints.domain,
        lambda s: s.name.is_response or s.is_complex or not s.name.role,
        neighbours.has_axis,
        lambda s: s.name.is_response or not axes.is_monotonic(s.first.values.ravel()),
        lambda s: s.name.is_response,
        lambda s: not any(s.first.values.shape == o.first.values.shape[:-1] for o in found[:64]),
    )
    if not signals:
        only = f", only {listed(repr(v.name) for v in numeric)}" if numeric else ""
        raise StrayError(f"It holds no array that looks like a response{only}.")
    families = {(_family(signal), signal.name.response): signal for signal in signals}
    if len(families) > 1:
        names = [_common_name(signal, signals) for signal in families.values()]
        raise InputError(
            f"Several variables could be the response. Add {choice('variable', names)}."
        )
    return signals


def _kin(variable: Variable) -> str:
    """A name without the indices of its cells or structs."""
    return re.sub(r"(?<![^/])\d+(?![^/])", "0", variable.name)


def _picks_the_list(taps: slice | None, response: Variable, variables: Sequence[Variable]) -> bool:
    """Whether the hint counts a file's columns, one of which holds each row's taps as a list."""
    columns = [variable for variable in variables if variable.dims[:1] == (ROWS,)]
    if taps is None or len(columns) < 2 or (taps.stop or 0) > len(columns):
        return False
    return columns[taps][:1] == [response]


def _family(signal: Signal) -> tuple[str, ...]:
    """What H1 and H2, or kitchen/H and office/H, have in common."""
    own = parse(leaf(signal.first.name)).stem
    return tuple(word for word in own or signal.name.stem if not word.isdigit())


def _common_name(signal: Signal, signals: list[Signal]) -> str:
    """The hint that picks a signal's whole family."""
    kin = [
        s
        for s in signals
        if (_family(s), s.name.response) == (_family(signal), signal.name.response)
    ]
    is_several = len(kin) > 1 or signal.second
    return ("_".join(_family(signal)) if is_several else "") or signal.first.name


def _part(
    signal: Signal, axis: Variable | None, neighbours: Neighbours, hints: Hints, notes: list[str]
) -> Part:
    values = signal.values(hints, notes)
    named_domain = signal.name.response.replace("either", "")
    if axis is not None and axes.domain_of(axis) == "delay" and paths.is_path_list(axis, hints):
        return _listed_paths(signal, values, axis, neighbours, hints, notes)
    values = _taps(signal, values, axis, hints, notes)
    domain = hints.domain or (
        axes.domain_of(axis) or axes.plain_domain(axis.values.ravel()) if axis else ""
    )
    if axis is None:  # one that fits shows each value to be a point
        values = layout.alternating(signal, values, hints, notes)
    values, dims = layout.unpacked(signal, values, domain or named_domain, hints, notes)
    if axis is None and not hints.step and not neighbours.scalars(signal):
        neighbours.refuse_misfit(signal)
        raise axes.missing(
            f"{signal.title}, of shape {list(values.shape)},", domain or named_domain
        )
    along = layout.points_axis(values, dims, axis, domain or named_domain, hints, notes)
    records = np.moveaxis(values, along, -1).reshape(-1, values.shape[along])
    is_bare = axis is None and values is signal.first.values
    is_bare &= signal.first.name != "table"  # its columns have been looked at
    is_bare &= LIST in dims or not signal.name.is_response
    if is_bare and values.ndim == 2 and along == 1 and np.isrealobj(values):
        edges.check_edges(records[: edges.ROWS_SEEN], 0, False, hints, signal.name.is_response)
    evident = axes.evident_domain(records)
    if axis is None and not hints.step:
        likely = domain or named_domain or evident
        axis = axes.from_scalars(neighbours.scalars(signal), records.shape[1], likely)
        domain = domain or (axes.domain_of(axis) if axis else "")
    if not domain and (domain := named_domain or evident) and (axis or hints.step):
        source = "its name" if named_domain else "the shape of its values"
        notes.append(f"Took the response to run over {domain}, from {source}; data.domain sets it.")
    if evident and evident != domain:
        doubt = (
            f"{signal.title} is to be read over {domain}, but looks like a response over {evident}"
        )
        if named_domain == evident or not (hints.domain or axis):
            raise InputError(f"{doubt}. Add or correct data.domain, or pick another data.variable.")
        notes.append(Caution(f"{doubt}. Check data.domain."))
    points = points_of(axis, records.shape[1], domain, hints, notes, signal.title)
    origin = neighbours.scalars(signal).get("origin")
    if origin and origin.values.item() and domain == "delay" and not points[0]:
        notes.append(Caution(f"Delays count from 0, not from {origin.name!r}; data.start sets it."))
    records, has_phase = scales.scaled(records, signal.name, signal.title, domain, hints, notes)
    shape, dims = values.shape[:along] + values.shape[along + 1 :], dims[:along] + dims[along + 1 :]
    labels = neighbours.labels(signal, shape, dims, notes)
    fields, is_element = neighbours.fields(signal, shape, dims), neighbours.is_element(signal)
    if signal.first.gap and len(shape) > 1:  # groups of unequal size were padded
        kept = ~np.isnan(records).all(axis=1)
        notes.append(f"Its groups differ in size; they hold {counted(kept.sum(), 'record')}.")
        records, labels = records[kept], None if labels is None else labels[kept]
        fields = {name: field[kept] for name, field in fields.items()}
    return Records(records, points, domain, has_phase, (), labels, True, fields, is_element)


def _taps(
    signal: Signal, values: np.ndarray, axis: Variable | None, hints: Hints, notes: list[str]
) -> np.ndarray:
    """`values` with only the hinted taps, and with NaN for any list of an unusual length."""
    is_grouped = values.ndim > 2 and values.shape[-1] > _SHORT and values.shape[1] != 2
    if signal.first.gap and values.ndim > 1 and not is_grouped:
        is_known = ~np.isnan(values).reshape(*values.shape[:2], -1).all(axis=2)
        lengths = np.where(
            is_known.any(axis=1), is_known.shape[1] - is_known[:, ::-1].argmax(axis=1), 0
        )
        usual = np.bincount(lengths, weights=lengths > 0).argmax()
        if 4 * np.sum(lengths == usual) < 3 * np.sum(lengths > 0):
            raise InputError(f"{signal.first.gap}. The lists must all be as long.")
        notes.append(Caution(f"{signal.first.gap}."))
        values = values[:, :usual].copy()
        values[lengths != usual] = np.nan
    if hints.taps is None:
        return values
    if axis is not None:
        raise InputError(f"It has an axis of its own, {axis.name!r}, so drop data.taps.")
    along = (
        layout.hinted_axis(hints.axis, values) if isinstance(hints.axis, int) else values.ndim - 1
    )
    along -= along > 0 and values.shape[along] <= 2 and not isinstance(hints.axis, int)
    places = edges.hinted_taps(hints, values.shape[along])
    notes.append(f"Kept {len(places)} of the {values.shape[along]} entries of each record as taps.")
    return values.take(places, along)


def points_of(
    axis: Variable | None, count: int, domain: str, hints: Hints, notes: list[str], title: str
) -> np.ndarray:
    """The axis [count] in GHz or ns, from the file's own if it has one."""
    if axis is None or (hints.step and not name_of(axis).unit and axes.is_counter(axis.values)):
        return axes.hinted(count, domain, hints, notes, title)
    if not domain:
        raise axes.unclear_domain(axis)
    notes.append(f"Took {axis.name!r} as the {domain} axis.")
    flat = dataclasses.replace(axis, values=axis.values.ravel())
    return axes.overridden(axes.converted(flat, domain, hints, notes), domain, hints, notes)


def _listed_paths(
    signal: Signal,
    gain: np.ndarray,
    axis: Variable,
    neighbours: Neighbours,
    hints: Hints,
    notes: list[str],
) -> Part:
    if hints.taps is not None:
        raise InputError("It is a list of paths, which has no taps. Drop data.taps.")
    if signal.first.dims[:1] == (ROWS,) and axis.values.shape == gain.shape and gain.ndim > 1:
        shape, dims = gain.shape[:-1], signal.first.dims[:-1]
        delay, gain = (part.reshape(-1, gain.shape[-1]) for part in (axis.values, gain))
        links = None
    else:
        delay, gain, links = paths.aligned(axis.values, gain, hints, notes)
        shape, dims = (len(gain),), ()
    record = np.repeat(np.arange(len(gain)), gain.shape[1])
    gain, has_phase = scales.scaled(
        gain.ravel(), signal.name, signal.title, "delay", hints, notes, are_paths=True
    )
    flat = dataclasses.replace(axis, values=delay.ravel())
    found = paths.paths_of(flat, gain, record, has_phase, hints, notes)
    labels = neighbours.labels(signal, shape, dims, notes)
    return dataclasses.replace(
        found,
        labels=links if labels is None else labels,
        is_complete=labels is not None,
        fields=neighbours.fields(signal, shape, dims),
        is_element=labels is not None and neighbours.is_element(signal),
    )
