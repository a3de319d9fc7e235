"""Tables that stand beside the records, matched to them by file, by a key or in order."""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.content import Fields
from uwbjax.measured.conventions.fields import as_numbers, as_text, is_distance
from uwbjax.measured.conventions.names import parse, vocabulary
from uwbjax.measured.loading.discovery import sources
from uwbjax.measured.readers.tabular.metadata import metadata_of, read_metadata
from uwbjax.measured.wording import Caution, counted, listed

_NAMES_FILES = re.compile(r"(?i)file|log|path|name")
_NUMBERS_FILES = vocabulary("id log name no nr number link run measurement")


def read_tables(given: Any, digests: dict[str, str]) -> dict[str, Fields]:
    """The tables that the hint `metadata` gives, by their names. Files join the `digests`."""
    is_many = isinstance(given, list | tuple) and not all(isinstance(g, Mapping) for g in given)
    tables = {}
    for index, item in enumerate([] if given is None else given if is_many else [given]):
        name = f"metadata {index + 1}" if is_many else "metadata"
        found = sources(os.fspath(item)) if isinstance(item, str | os.PathLike) else None
        try:
            if found is None:
                tables[name] = metadata_of(item)
                continue
            source, *others = found
            name, content = source.name, source.read()
            if others:
                raise InputError("data.metadata must name a table, not a folder or a pattern.")
            tables[name] = read_metadata(content)
            digests[name] = hashlib.sha256(content).hexdigest()
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
    return tables


def match_rows(
    name: str, table: Fields, counts: dict[str, int], known: Fields, notes: list[str]
) -> Fields:
    """A table's fields for each record, given each file's `counts` and the fields `known`."""
    rows, total = len(next(iter(table.values()))), sum(counts.values())
    table = _with_owner(PurePath(name).stem.removesuffix("s"), table, known)
    columns = (_key_column(table, counts, rows == total, spell) for spell in _SPELLERS)
    if match := next(filter(None, columns), None):
        key, found = match
        notes.append(f"Matched the rows of {name} to the files by their column {key!r}.")
        if lacking := [file for file in counts if file not in found]:
            notes.append(Caution(f"{name} has no row for {listed(lacking)}."))
        for file, own in found.items():
            if len(own) not in (1, counts[file]):
                raise InputError(
                    f"{name} has {counted(len(own), 'row')} for {file}, which holds "
                    f"{counted(counts[file], 'record')}. Give one row, or one for each record."
                )
        row = np.concatenate([np.resize(found.get(f, [rows]), n) for f, n in counts.items()])
        return {column: np.append(cells, "")[row] for column, cells in table.items()}
    if shared := _shared_columns(table, known):
        notes.append(f"Matched the rows of {name} to the records by {listed(map(repr, shared))}.")
        place = {key: row for row, key in enumerate(_keys(table, shared))}
        keys = _keys(known, shared)
        if lacking := [" ".join(key) for key in dict.fromkeys(keys) if key not in place]:
            notes.append(Caution(f"{name} has no row for {listed(lacking)}."))
        row = np.array([place.get(key, rows) for key in keys])
        return {c: np.append(cells, "")[row] for c, cells in table.items() if c not in shared}
    if rows not in (total, len(counts)):
        raise InputError(
            f"{name} has {counted(rows, 'row')}, but there are {counted(total, 'record')} in "
            f"{counted(len(counts), 'file')}, and no column names those files. Give a row for "
            "each record, or add a column called file."
        )
    note = f"Matched the rows of {name} to the {'records' if rows == total else 'files'} in order"
    if len(counts) > 1:
        notes.append(Caution(f"{note}: {listed(counts, 3)}. A column called file would be safer."))
    elif shuffled := [column for column in table if _is_shuffled_count(table[column])]:
        notes.append(Caution(f"{note}, not by {shuffled[0]!r}. If it numbers them, sort by it."))
    else:
        notes.append(f"{note}.")
    repeats = 1 if rows == total else list(counts.values())
    return {column: np.repeat(cells, repeats) for column, cells in table.items()}


def _is_shuffled_count(cells: np.ndarray) -> bool:
    numbers = as_numbers(cells)
    return bool((np.diff(np.sort(numbers)) == 1).all() and (np.diff(numbers) < 0).any())


def _with_owner(owner: str, table: Fields, known: Fields) -> Fields:
    """The id and x of anchors.csv as anchor_id and anchor_x, if the records have an anchor_id."""
    owned = {f"{owner}_{column}": cells for column, cells in table.items()}
    return table if owned.keys().isdisjoint(known) else owned


def _shared_columns(table: Fields, known: Fields) -> list[str]:
    """The columns that the records have too, if they tell the table's rows apart."""
    shared = [column for column in table if column in known and not is_distance(column)]
    keys = _keys(table, shared)
    is_key = len(set(keys)) == len(keys) and not set(keys).isdisjoint(_keys(known, shared))
    return shared if is_key else []


def _keys(fields: Fields, names: list[str]) -> list[tuple[str, ...]]:
    """Each row's cells under `names`, with 7, 07 and 7.0 alike."""
    numbers = (as_numbers(fields[name]) for name in names)
    texts = (
        np.where(np.isnan(number), as_text(fields[name]), as_text(number)).tolist()
        for name, number in zip(names, numbers, strict=True)
    )
    return list(zip(*texts, strict=True))


def _key_column(
    table: Fields, counts: dict[str, int], could_be_records: bool, spell: Callable[[str], list[str]]
) -> tuple[str, dict[str, list[int]]] | None:
    """The column that names the most files, and the rows of each file that it names."""
    spellings = {file: spell(file) for file in counts}
    best: tuple[str, dict[str, list[int]]] = "", {}
    ranked = sorted(table, key=lambda column: not _NAMES_FILES.search(column))
    shared = 0
    for column in ranked:
        rows = _rows_by_name(table[column].tolist())
        named = {f: next((s for s in spellings[f] if s in rows), "") for f in counts}
        found = {file: rows[spelling] for file, spelling in named.items() if spelling}
        # Numbers, such as an anchor's or a distance, may equal the names of files by chance.
        if all(named[file].isdigit() for file in found) and "file" not in column.lower():
            counts_records = could_be_records and len(counts) < len(rows)
            is_unique = all(len(own) == 1 for own in rows.values())
            if counts_records or not (is_unique and parse(column).words & _NUMBERS_FILES):
                continue
        is_whole = len(found) == len(counts) > 1
        if spell is not _by_path and not is_whole:
            continue
        is_label = could_be_records and len(counts) == 1 and not _NAMES_FILES.search(column)
        if len(found) > len(best[1]) and not is_label:
            best = column, found
            shared = len(found) - len({named[file] for file in found})
    if shared and spell is not _by_path:  # as the files of one folder do
        return best if spell is _by_folder else None
    if shared:
        raise InputError(
            f"Files in different folders have one name, so the column {best[0]!r} of the metadata "
            "cannot tell them apart. Write the folder there too, as in los/1.log."
        )
    return best if best[1] else None


def _rows_by_name(cells: list[str]) -> dict[str, list[int]]:
    """The rows of each name. A path from another machine also goes by its ends, if they differ."""
    rows, ends = defaultdict(list), defaultdict(set)
    for row, name in enumerate(map(_plain, cells)):
        rows[name].append(row)
        if re.match(r"(\w:|\.\.|~)?/", name):
            for slash in re.finditer("/", name):
                ends[name[slash.end() :]].add(name)
    return {end: rows[min(names)] for end, names in ends.items() if len(names) == 1} | rows


def _by_path(file: str) -> list[str]:
    """The ways to name a file, from its whole path down to its stem."""
    parts = PurePath(os.path.abspath(file)).parts  # noqa: PTH100
    tails = [PurePath(*parts[start:]) for start in range(len(parts))]
    stems = [(tail, tail.with_suffix(""), tail.with_suffix("").with_suffix("")) for tail in tails]
    return [_plain(str(spelling)) for ways in stems for spelling in ways]


def _by_folder(file: str) -> list[str]:
    parts = PurePath(os.path.abspath(file)).parts[:-1]  # noqa: PTH100
    return [_plain("/".join(parts[start:])) for start in range(1, len(parts))]


def _by_number(file: str) -> list[str]:
    """The one number in a name such as link_5.csv."""
    numbers = re.findall(r"\d+", PurePath(file).name.partition(".")[0])
    return [_plain(numbers[0])] if len(numbers) == 1 else []


_SPELLERS = _by_path, _by_folder, _by_number


def _plain(name: str) -> str:
    name = name.replace("\\", "/").removeprefix("./").casefold()
    return name.lstrip("0") or "0" if name.isdigit() else name
