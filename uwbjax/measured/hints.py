"""What the user may say about files that do not explain themselves."""

import dataclasses
import math
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from uwbjax.errors import InputError, unknown

# One of each unit, in GHz or in ns.
FREQUENCY_UNITS = {"Hz": 1e-9, "kHz": 1e-6, "MHz": 1e-3, "GHz": 1.0, "THz": 1e3}
DELAY_UNITS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0, "ps": 1e-3}

TAP_SPACING = 1 / 0.9984  # ns, in the accumulator of a DW1000 or DW3000

GROUPINGS = ("record", "file", "folder", "content")  # any other word names a column

_CHOICES = {
    "domain": ("frequency", "delay"),
    "unit": (*FREQUENCY_UNITS, *DELAY_UNITS),
    "scale": ("linear", "power", "db"),
    "pair": ("ri", "ma", "db", "none"),
    "angle": ("deg", "rad"),
    "decimal": ("point", "comma"),
    "device": ("dw1000", "dw3000"),
    "gain": ("calibrated", "controlled"),
}
_SLICE = re.compile(r"(-?\d{1,9})?:(-?\d{1,9})?(:([1-9]\d{0,8})?)?")
_HIGHEST = 400  # GHz; a carrier or a bandwidth above it was given in MHz or Hz


@dataclass(frozen=True, eq=False)
class Hints:
    """The hints of `load`, which describes them. None leaves a matter to the reader."""

    variable: str | None = None
    domain: str | None = None
    start: float | None = None
    step: float | None = None
    points: int | None = None
    axis: int | str | None = None
    unit: str | None = None
    scale: str | None = None
    parameter: str | None = None
    pair: str | None = None
    angle: str | None = None
    decimal: str | None = None
    columns: tuple[str, ...] | None = None
    position: Any = None
    taps: slice | None = None
    device: str | None = None
    first_path: str | None = None
    carrier: float | None = None
    bandwidth: float | None = None
    gain: str | None = None
    metadata: Any = None
    distance: Any = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """The hints in `given`, checked and in their standard spelling."""
        names = [field.name for field in dataclasses.fields(cls)]
        for name in given.keys() - names:
            raise unknown("hint", name, names)
        hints = {name: _checked(name, value) for name, value in given.items() if value is not None}
        if "unit" in hints:
            domain = "frequency" if hints["unit"] in FREQUENCY_UNITS else "delay"
            if hints.setdefault("domain", domain) != domain:
                raise InputError(f"The hint unit={hints['unit']} is no unit of {hints['domain']}.")
        if "device" in hints:
            if hints.setdefault("domain", "delay") != "delay":
                raise InputError(f"A {hints['device']} records taps against delay, not frequency.")
            hints.setdefault("step", TAP_SPACING)
        return cls(**hints)


def _checked(name: str, value: Any) -> Any:
    def need(is_right: object, wanted: str) -> None:
        if not is_right or isinstance(value, bool):
            raise InputError(f"The hint {name} must be {wanted}; got {value!r}.")

    if name in _CHOICES:
        spelling = {choice.lower(): choice for choice in _CHOICES[name]}
        spelling |= {"time": "delay"} if name == "domain" else {}
        if str(value).lower() not in spelling:
            raise unknown(name, value, _CHOICES[name])
        return spelling[str(value).lower()]
    if name in ("start", "step"):
        value = value.item() if getattr(value, "ndim", None) == 0 else value
        need(isinstance(value, numbers.Real) and math.isfinite(value), "a number, in GHz or ns")
        need(name == "start" or value != 0, "other than 0")
        return float(value)
    if name in ("carrier", "bandwidth"):
        need(isinstance(value, numbers.Real) and 0 < float(value) < _HIGHEST, "a number, in GHz")
        return float(value)
    if name == "taps":
        is_slice = isinstance(value, slice | range)
        ends = [value.start, value.stop, value.step] if is_slice else []
        text = ":".join("" if end is None else str(end) for end in ends) or str(value)
        text = re.sub(r"[][ ]", "", text)
        need(_SLICE.fullmatch(text), "a slice of columns counted from 0, such as 10: or 10:1026")
        return slice(*(int(end) if end else None for end in text.split(":")))
    if name == "points":
        need(isinstance(value, numbers.Integral) and int(value) > 1, "a whole number above 1")
    if name == "axis":
        need(isinstance(value, numbers.Integral | str), "the number or the name of an axis")
        return value if isinstance(value, str) else int(value)
    if name == "parameter":
        match = re.fullmatch(r"[sS](\d\d|\d+[_,]\d+)", str(value))
        need(match, "an S-parameter such as S21, or S12_1 past nine ports")
        row, column = re.split("[_,]", value[1:]) if len(value) > 3 else value[1:]
        return parameter_name(int(row), int(column))
    if name == "columns":
        value = value.split(",") if isinstance(value, str) else value
        need(isinstance(value, Sequence), "a list of names")
        return tuple(map(str, value))
    return str(value) if name in ("variable", "first_path") else value


def parameter_name(row: int, column: int) -> str:
    """Such as "S21"; ports count from 1."""
    return f"S{row}{column}" if max(row, column) < 10 else f"S{row}_{column}"
