"""What readers hand on: named arrays whose meaning is open, and records whose meaning is known."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured.wording import Caution

Fields = dict[str, np.ndarray]  # numbers or text [records], by the name of their column

FEWEST_TAPS = 16  # so many like numbers may be a record; fewer are fields, antennas or records
CARRIER = "carrier_GHz"  # the field in which a reader states each record's carrier
ROWS = "row of a file"  # the name of a dimension that counts a file's rows, and so its records
LIST = "place in a list"  # and of one that runs along a list in each row
# The note on a simulator's paths, which stands unless their carrier is given.
BASEBAND = Caution(
    "This simulator's gains are usually baseband: their phases hold each delay at the carrier. "
    "With no carrier given they were read as passband, so that phase counts twice. Powers and "
    "delays are right, but not the response's fine structure. Add data.carrier=<GHz>."
)


class StrayError(InputError):
    """A file, or a part of one, that holds no measurement. Beside others, it is only listed."""


@dataclass(frozen=True, eq=False)
class Variable:
    """An array, or a column of a table. Levels of its name are parted by "/"."""

    name: str
    values: np.ndarray
    unit: str = ""
    dims: tuple[str, ...] = ()
    fault: str = ""  # a cell that is not a number, which matters only if the column is used
    gap: str = ""  # the first cell that is empty or NaN


@dataclass(frozen=True)
class Arrays:
    """The variables of one file."""

    variables: tuple[Variable, ...]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """Columns of one length. Without a header they are called "column 1" and so on."""

    columns: tuple[Variable, ...]
    place: str  # such as "line 12"
    has_header: bool = True
    corner: str = ""  # the text in the first cell of a table with no header
    places: Mapping[Variable, int] = field(default_factory=dict)  # where they are not 0, 1, 2, ...
    title: str = ""  # the line above a table with no header, or the name of its sheet
    short_rows: tuple[int, ...] = ()  # the lines left out; a fault unless rows are records
    fault: str = ""  # what is amiss with the first of them

    @property
    def size(self) -> int:
        """The number of cells."""
        return len(self.columns) * len(self.columns[0].values)

    def place_of(self, column: Variable) -> int:
        """The place of a column in its file, counted from 0."""
        return self.places[column] if column in self.places else self.columns.index(column)


@dataclass(frozen=True)
class Tables:
    """The tables of one file."""

    tables: tuple[Table, ...]
    notes: tuple[str, ...] = ()

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The columns of them all."""
        return tuple(column for table in self.tables for column in table.columns)


@dataclass(frozen=True, eq=False)
class Records:
    """Values [records, points] on an axis in GHz or ns, as in `Measurements` but unchecked.

    `labels` [records] are the positions that the file states. With `is_complete`, records of
    different labels are also known to be independent. Labels say nothing of another part's
    records, unless each part `is_element` of one array of structs. A `device` is named by a
    reader that has already used the chip's diagnostics.
    """

    values: np.ndarray
    axis: np.ndarray
    domain: str
    has_phase: bool
    notes: tuple[str, ...] = ()
    labels: np.ndarray | None = None
    is_complete: bool = True
    fields: Fields = field(default_factory=dict)
    is_element: bool = False
    device: str | None = None


@dataclass(frozen=True, eq=False)
class Paths:
    """Delay [ns] and gain [paths], in order of record, with the `count` [records] of each."""

    delay: np.ndarray
    gain: np.ndarray  # amplitude if `has_phase`, else power
    count: np.ndarray
    has_phase: bool
    notes: tuple[str, ...] = ()
    labels: np.ndarray | None = None
    is_complete: bool = True
    fields: Fields = field(default_factory=dict)
    is_element: bool = False


Part = Records | Paths
Content = Arrays | Tables | Part


def with_notes(parts: list[Part], notes: Iterable[str]) -> list[Part]:
    """`parts`, of which the first carries the `notes` on them all."""
    return [replace(parts[0], notes=(*notes, *parts[0].notes)), *parts[1:]]
