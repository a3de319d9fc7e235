"""The fields beside each record, such as its clock, label or distance, as numbers or as text."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Sequence
from unicodedata import normalize

import numpy as np

from uwbjax.errors import InputError, unknown
from uwbjax.measured.content import Fields
from uwbjax.measured.conventions.names import leaf, parse
from uwbjax.measured.wording import listed, shown

_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "ft": 0.3048}
_UNIT = rf"[\W_]*({'|'.join(_METRES)}|met(?:er|re)s?)\W*"
_DISTANCE = re.compile(rf"(?i)(?:\w+[.:])*dist(?:ance)?s?(?:{_UNIT}){{0,2}}")
_BLANK = re.compile(r"(?i)|-+|\?|n/?a|nan|null|none|#n/a")


def as_text(values: np.ndarray) -> np.ndarray:
    """A field as text. Whole numbers have no decimals, and a missing one is empty."""
    if values.dtype.kind != "f":
        return values.astype(str, copy=False)
    distinct, place = np.unique(values, return_inverse=True)
    words = ["" if np.isnan(number) else str(number).removesuffix(".0") for number in distinct]
    return np.array(words, str)[place]


def as_numbers(values: np.ndarray) -> np.ndarray:
    """A field as numbers, with NaN for other text."""
    if values.dtype.kind != "U":
        return values.real.astype(float)
    distinct, place = np.unique(values, return_inverse=True)
    numbers = np.full(len(distinct), np.nan)
    for index, text in enumerate(distinct.tolist()):
        with contextlib.suppress(ValueError):
            numbers[index] = float(normalize("NFKC", text).replace(",", ".").replace("_", "?"))
    return numbers[place]


def field_named(fields: Fields, wanted: str) -> str:
    """The name of the field that a hint means."""
    if wanted in fields:
        return wanted
    for name in fields:
        if wanted.casefold() in (name.casefold(), leaf(name).casefold()):
            return name
    if not fields:
        raise InputError(f"No column or variable, {wanted!r} or other, describes the records.")
    raise unknown("column or variable", wanted, list(fields)[:40])


def is_distance(name: str) -> bool:
    """Whether a name is that of a link's length, such as distance or distance_m."""
    return bool(_DISTANCE.fullmatch(leaf(name)))


def in_metres(name: str, values: np.ndarray) -> np.ndarray:
    """Distances [m], from the unit that ends their name or each cell. NaN where one is missing."""
    named = re.search(rf"(?i)(?:[\W_]|distance){_UNIT}$", name)
    size = _METRES.get(named[1].lower(), 1.0) if named else 1.0
    if values.dtype.kind != "U":
        return as_numbers(values) * size
    distinct, place = np.unique(values, return_inverse=True)
    metres = np.full(len(distinct), np.nan)
    for index, text in enumerate(map(str.strip, distinct.tolist())):
        own = re.fullmatch(rf"(.*\d){_UNIT}", text[:80])
        number = as_numbers(np.array([own[1] if own else text]))[0]
        if np.isnan(number) and not _BLANK.fullmatch(text):
            raise InputError(f"{name!r} holds {shown(text)}, where a distance is needed.")
        metres[index] = number * (_METRES.get(own[2], 1.0) if own else size)
    return metres[place]


def distance_between_ends(fields: Fields, notes: list[str]) -> np.ndarray:
    """Distances [m] from the coordinates of both ends of each link, such as tx_x and rx_x."""
    ends: dict[frozenset[str], dict[str, str]] = defaultdict(dict)
    for name in fields:
        words = parse(name).words
        if len(axes := words & set("xyz")) == 1:
            ends[words - axes][min(axes)] = name
    found = [end for end in ends.values() if len(end) > 1]
    if len(found) != 2 or found[0].keys() != found[1].keys():
        raise InputError(
            "data.distance=coordinates needs those of both ends, such as tx_x, tx_y, rx_x and "
            f"rx_y. The records have {listed(fields, 20) or 'no fields'}."
        )
    names = [name for end in found for name in end.values()]
    notes.append(f"Took the distance from {listed(names)}, in m unless they name another unit.")
    one, other = (
        np.array([in_metres(end[a], fields[end[a]]) for a in sorted(end)]) for end in found
    )
    return np.linalg.norm(one - other, axis=0)


def concatenate_fields(parts: Sequence[Fields], counts: Sequence[int]) -> Fields:
    """The fields of successive parts with so many records each. One that a part lacks is empty."""
    joined = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        pieces = [
            part[name] if name in part else np.full(count, np.nan)
            for part, count in zip(parts, counts, strict=True)
        ]
        if any(piece.dtype.kind == "U" for piece in pieces):
            pieces = list(map(as_text, pieces))
        joined[name] = np.concatenate(pieces)
    return joined
