"""Files that each hold one quantity of the same records: two parts, or delay, power and phase."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable

from uwbjax.errors import InputError
from uwbjax.measured.content import Arrays, Content, Tables, Variable
from uwbjax.measured.conventions.names import name_of, parse
from uwbjax.measured.hints import Hints
from uwbjax.measured.schema import halves, matrices
from uwbjax.measured.schema.signals import signals_of

# Letters whose meaning shows only in this company.
_IN_COMPANY = {
    frozenset("ri"): {"r": "real", "i": "imag"},
    frozenset(("a", "tau")): {"a": "gain", "tau": "tau"},
}
_COMPLETE = [{"real", "imag", "axis"}, {"size", "phase", "axis"}, *halves.PAIRS, {"size", "axis"}]


def find_siblings(names: Iterable[str]) -> dict[str, dict[str, str]]:
    """For each file that needs others: all of them, with the quantity that each one's name gives.

    Their paths differ by that word alone, in the file's name or in its folder's. A file that is
    named like the siblings of others, but has none, stands alone with its word.
    """
    alike: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for name in names:
        start = name.rfind("/", 0, max(name.rfind("/"), 0)) + 1
        for match in halves.QUANTITY.finditer(name, start):
            alike[name[: match.start()], name[match.end() :]][name] = match[0]
    found: dict[str, dict[str, str]] = {}
    for group in alike.values():
        meanings = _IN_COMPANY.get(frozenset(map(str.lower, group.values())), {})
        words = {name: meanings.get(word.lower(), word) for name, word in group.items()}
        kinds = [halves.kind_of(word) for word in words.values()]
        wanted = next((some for some in _COMPLETE if some <= set(kinds)), set())
        if wanted and sum(kind in wanted for kind in kinds) == len(wanted):
            by_kind = dict(zip(kinds, words, strict=True))
            members = [by_kind[kind] for kind in halves.KINDS if kind in wanted]
            found |= {name: {other: words[other] for other in members} for name in members}
    used = {word for group in found.values() for word in group.values() if len(word) > 1}
    lone = {n: {n: w} for group in alike.values() for n, w in group.items() if w in used}
    return lone | found


def as_halves(contents: dict[str, Content], words: dict[str, str]) -> dict[str, Arrays | Tables]:
    """The `contents` of siblings, or nothing if one of them is whole after all."""
    found = {name: c for name, c in contents.items() if isinstance(c, Arrays | Tables)}
    variables = [v for content in found.values() for v in content.variables]
    has_axis_file = "axis" in map(halves.kind_of, words.values())
    has_phase = any(s.is_complex for c in found.values() for s in signals_of(c.variables))
    is_whole = has_phase and not (has_axis_file and len(variables) == len(words) == 2)
    if len(found) < len(words) or is_whole:
        return {}
    if len(words) == 1:
        raise InputError(
            f"Its name says that it holds one quantity, {next(iter(words.values()))!r}, and the "
            "file with the rest is missing."
        )
    return found


def combine(
    contents: dict[str, Arrays | Tables], words: dict[str, str], hints: Hints
) -> tuple[Arrays | Tables, Hints]:
    """The contents of sibling files as that of one, and the hints that still apply to it."""
    notes = [f"Read {', '.join(n.rpartition('/')[2] for n in words)} as parts of the same records."]
    notes += dict.fromkeys(note for content in contents.values() for note in content.notes)
    quantities = list(map(halves.spelled_out, words.values()))
    tables = [t for c in contents.values() if isinstance(c, Tables) for t in c.tables]
    if len(tables) == len(contents) and "axis" not in map(halves.kind_of, quantities):
        table, hints = halves.side_by_side(tables, quantities, hints)
        return Tables((table,), tuple(notes)), hints
    every = [_variables(content) for content in contents.values()]
    variables = [
        v for v in every[0] if all(any(halves.are_equal(v, o) for o in own) for own in every[1:])
    ]
    shared, shapes = {v.name for v in variables}, set()
    for name, quantity, own in zip(words, quantities, every, strict=True):
        large = [v for v in own if v.values.dtype.kind in "iufc" and v.name not in shared]
        if not large:
            raise InputError(f"{name} holds no numbers that its sibling files lack.")
        main = max(large, key=lambda variable: variable.values.size)
        says_more = parse(quantity).words < name_of(main).words  # such as its unit
        variables.append(main if says_more else dataclasses.replace(main, name=quantity))
        known = {variable.name for variable in variables}
        variables += [v for v in own if v.name not in known and v.values.size < main.values.size]
        shapes |= set() if parse(quantity).axis else {main.values.shape}
    halves.check_shapes(shapes)
    return Arrays(tuple(variables), tuple(notes)), hints


def _variables(content: Arrays | Tables) -> list[Variable]:
    if isinstance(content, Arrays):
        return list(content.variables)
    if len(content.tables) > 1:
        raise InputError("A file that holds one part of the records must hold one table.")
    return [Variable("table", matrices.stack(content.tables[0].columns).squeeze())]
