"""Files that each hold one quantity of the same records: two parts, or delay, power and phase."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import TypeGuard

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import BASEBAND, ROWS, Arrays, Content, Table, Tables, Variable
from uwbjax.measured.conventions.names import name_of
from uwbjax.measured.hints import Hints
from uwbjax.measured.schema import edges, matrices
from uwbjax.measured.schema.signals import signals_of

_KINDS = {
    "real": "re|real|i",
    "imag": "im|imag|imaginary|q",
    "size": "mag|magnitudes?|abs|amp|amplitudes?|powers?|gains?",
    "phase": "phases?",
    "axis": "delays?|toa|tau|freq|frequency",
}
_UNIT = r"(?:[_ -]\(?(?:dB[mW]?|deg|rad|[np]?s|[MG]?Hz|lin)\)?)?"
_QUANTITY = re.compile(
    rf"(?:(?<![a-zA-Z])|(?<=[a-z])(?=[A-Z]))(?i:({'|'.join(_KINDS.values())}){_UNIT})(?![a-z])"
    r"(?:(?<=[a-z])|(?![A-Z]))"
)
_WHOLE = [{"real", "imag"}, {"size", "phase"}]
_DEEPMIMO = re.compile(r"(?:^|/)(\w+?)_t\d+_tx\d+_r\d+\.\w+$")
_DEEPMIMO_NAMES = {"power": "power (dBW)", "phase": "phase (deg)", "delay": "path delay (s)"}


def find_siblings(names: Iterable[str]) -> dict[str, dict[str, str]]:
    """For each file that needs others: all of them, with the quantity that each one's name gives.

    Their paths differ by that word alone, in the file's name or in its folder's.
    """
    alike: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for name in names:
        start = name.rfind("/", 0, max(name.rfind("/"), 0)) + 1
        for match in _QUANTITY.finditer(name, start):
            alike[name[: match.start()], name[match.end() :]][name] = match[0]
    found: dict[str, dict[str, str]] = {}
    for group in alike.values():
        kinds = {_kind(word): name for name, word in group.items()}
        is_whole = kinds.keys() - {"axis"} in _WHOLE or kinds.keys() == {"axis", "size"}
        if is_whole and len(kinds) == len(group):
            ordered = {kinds[kind]: group[kinds[kind]] for kind in _KINDS if kind in kinds}
            found |= dict.fromkeys(group, ordered)
    return found


def is_half(content: Content) -> TypeGuard[Arrays | Tables]:
    """Whether a file may hold just one quantity: it has no complex values of its own."""
    if isinstance(content, Tables):
        variables = tuple(column for table in content.tables for column in table.columns)
    elif isinstance(content, Arrays):
        variables = content.variables
    else:
        return False
    return not any(signal.is_complex for signal in signals_of(variables))


def is_deepmimo_extra(name: str) -> bool:
    """Whether a file is one of DeepMIMO's matrices of angles, interactions or positions."""
    match = _DEEPMIMO.search(name)
    return bool(match and re.fullmatch(r"ao[ad]_\w+|inter\w*|[rt]x_pos|doppler\w*", match[1]))


def combine(
    contents: dict[str, Arrays | Tables], words: dict[str, str], hints: Hints
) -> tuple[Arrays | Tables, Hints]:
    """The contents of sibling files as that of one, and the hints that still apply to it."""
    notes = [f"Read {', '.join(n.rpartition('/')[2] for n in words)} as parts of the same records."]
    notes += dict.fromkeys(note for content in contents.values() for note in content.notes)
    quantities = [_spelled_out(word) for word in words.values()]
    tables = [
        c.tables[0] for c in contents.values() if isinstance(c, Tables) and len(c.tables) == 1
    ]
    if len(tables) == len(contents) and "axis" not in map(_kind, words.values()):
        if hints.taps is not None:
            table = _side_by_side(tables, quantities, hints)
            return Tables((table,), tuple(notes)), dataclasses.replace(hints, taps=None, axis=1)
        return Tables((_side_by_side(tables, quantities, hints),), tuple(notes)), hints
    every = [_variables(content) for content in contents.values()]
    shared = [v for v in every[0] if all(any(_are_equal(v, o) for o in own) for own in every[1:])]
    variables, is_deepmimo = list(shared), all(map(_DEEPMIMO.search, words))
    for (name, word), own in zip(words.items(), every, strict=True):
        large = [
            v
            for v in own
            if v.values.dtype.kind in "iufc" and not any(v.name == s.name for s in shared)
        ]
        if not large:
            raise InputError(f"{name} holds no numbers that its sibling files lack.")
        main = max(large, key=lambda variable: variable.values.size)
        if is_deepmimo and main.values.ndim == 2:
            variables.append(
                Variable(_DEEPMIMO_NAMES.get(word, word), main.values, dims=(ROWS, "path"))
            )
        else:
            variables.append(dataclasses.replace(main, name=_spelled_out(word)))
        variables += [
            v
            for v in own
            if v is not main
            and v.name not in {s.name for s in variables}
            and v.values.size < main.values.size
        ]
    shapes = {v.values.shape for v in variables if v.name in quantities and not name_of(v).axis}
    if len(shapes) > 1:
        raise _misfit(shapes)
    if is_deepmimo:
        notes += ["Read DeepMIMO's matrices of paths, with a row for each receiver.", BASEBAND]
    return Arrays(tuple(variables), tuple(notes)), hints


def _kind(word: str) -> str:
    return next(k for k, words in _KINDS.items() if re.fullmatch(f"(?:{words}){_UNIT}", word, re.I))


def _spelled_out(word: str) -> str:
    return _kind(word) if _kind(word) in ("real", "imag") else word


def _are_equal(one: Variable, other: Variable) -> bool:
    is_real = one.values.dtype.kind == other.values.dtype.kind == "f"
    return one.name == other.name and np.array_equal(one.values, other.values, equal_nan=is_real)


def _variables(content: Arrays | Tables) -> list[Variable]:
    if isinstance(content, Arrays):
        return list(content.variables)
    if len(content.tables) > 1:
        raise InputError("A file that holds one part of the records must hold one table.")
    return [Variable("table", matrices.stack(content.tables[0].columns).squeeze())]


def _side_by_side(tables: list[Table], quantities: list[str], hints: Hints) -> Table:
    """One table with the columns that both have once, and the others named by their quantity."""
    if len(shapes := {(len(t.columns[0].values), len(t.columns)) for t in tables}) > 1:
        raise _misfit(shapes)
    one, other = tables
    if hints.taps is not None:
        places = edges.hinted_taps(hints, one.place_of(one.columns[-1]) + 1)
        own = [i for i, column in enumerate(one.columns) if one.place_of(column) in places]
    else:
        # Zeros are equal in both parts, and in a single row any value may be.
        differs = [
            not _are_equal(a, b)
            or (
                a.values.dtype.kind != "U"
                and bool(re.search(r"\d", a.name))
                and (len(a.values) < 2 or not a.values.any())
            )
            for a, b in zip(one.columns, other.columns, strict=True)
        ]
        sure = [
            i
            for i, (a, b) in enumerate(zip(one.columns, other.columns, strict=True))
            if not _are_equal(a, b)
        ]
        if not sure:
            raise InputError("The two files hold the same numbers, so they are no two parts.")
        start, stop = sure[0], sure[-1] + 1
        while start and differs[start - 1]:
            start -= 1
        while stop < len(differs) and differs[stop]:
            stop += 1
        own = list(range(start, stop))
    columns = [column for index, column in enumerate(one.columns) if index not in set(own)]
    for table, quantity in zip(tables, quantities, strict=True):
        for count, column in enumerate(table.columns[index] for index in own):
            name = column.name if table.has_header else str(count)
            is_named = name_of(column).part and not _is_same_name(tables, own[count])
            columns.append(
                dataclasses.replace(column, name=name if is_named else f"{name} {quantity}")
            )
    return Table(tuple(columns), one.place)


def _is_same_name(tables: list[Table], index: int) -> bool:
    return len({table.columns[index].name for table in tables}) == 1


def _misfit(shapes: Iterable[tuple[int, ...]]) -> InputError:
    sizes = " and ".join(str(list(shape)) for shape in sorted(shapes))
    return InputError(f"The files of its parts differ in shape: {sizes}. Is one cut short?")
