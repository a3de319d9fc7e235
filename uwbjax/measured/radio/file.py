"""An instrument as plain data, and as a YAML file."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from uwbjax.errors import InputError, unknown
from uwbjax.measured.readers import settings
from uwbjax.model.instrument import Instrument, Noise, Response
from uwbjax.model.parameters import Parameters

FORMAT_VERSION = 1
_MOST_BYTES = 2**22
_MOST_POINTS = 2**22
_PARTS: dict[str, type[Parameters]] = {"response": Response, "noise": Noise}
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


def load_instrument(path: str | os.PathLike[str]) -> Instrument:
    """The instrument in a YAML or JSON file, such as the `instrument.yaml` that `identify` writes.

    The file holds the fields of `Instrument`, or a preset as `base` and the fields that differ.
    An even axis may be written as `{start: 3.5, step: 0.002, points: 501}`.

    Args:
        path: the file, or the name of a preset.

    Returns:
        The instrument.

    Example:
        >>> uwb.load_instrument("dw1000").domain
        'delay'
    """
    file = Path(path)
    if not (file.suffix or len(file.parts) > 1 or file.is_file()):
        return Instrument.preset(str(path))
    try:
        lines = settings.read_lines(file, _MOST_BYTES)
        fields = _value(settings.compose(lines, "'base: dw1000' and 'form: power'"), depth=0)
        if (version := fields.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise InputError(
                f"Its format_version is {version!r}, and this version of uwbjax reads only "
                f"{FORMAT_VERSION}."
            )
        base = fields.pop("base", None)
        return _build(Instrument, fields, None if base is None else Instrument.preset(base))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def instrument_mapping(part: Parameters) -> dict[str, Any]:
    """The fields of an instrument or of one of its parts, in JSON's types."""
    mapping: dict[str, Any] = {}
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        is_part = isinstance(value, Parameters)
        mapping[field.name] = instrument_mapping(value) if is_part else np.asarray(value).tolist()
    if isinstance(part, Instrument):
        axis = np.asarray(part.axis, float)
        even = {"start": axis[0], "step": np.ptp(axis) / (len(axis) - 1), "points": len(axis)}
        if np.allclose(_even_axis(even), axis, rtol=0, atol=1e-9 * even["step"]):
            mapping["axis"] = {name: np.asarray(value).item() for name, value in even.items()}
    return mapping


def instrument_text(instrument: Instrument) -> str:
    """The content of its file."""
    fields = {"format_version": FORMAT_VERSION} | instrument_mapping(instrument)
    return yaml.safe_dump(fields, sort_keys=False, default_flow_style=None, width=100)


def _value(node: yaml.Node, depth: int) -> Any:
    line = node.start_mark.line + 1
    if isinstance(node, yaml.ScalarNode):
        try:
            return float(node.value)
        except ValueError:
            return _WORDS.get(node.value.strip().lower(), node.value.strip().lower())
    if isinstance(node, yaml.SequenceNode):
        items = [_value(x, depth) if isinstance(x, yaml.ScalarNode) else None for x in node.value]
        if not all(isinstance(item, float) for item in items):
            raise InputError(f"The list on line {line} must hold numbers alone.")
        return items
    keys = [
        str(key.value).lower() if isinstance(key, yaml.ScalarNode) else "" for key, _ in node.value
    ]
    if depth > 1 or len(keys) > 32 or len(set(keys)) < len(keys):
        raise InputError(f"The keys from line {line} on are repeated, or nested too deeply.")
    return {key: _value(item, depth + 1) for key, (_, item) in zip(keys, node.value, strict=True)}


def _build(kind: Any, mapping: dict[str, Any], base: Any) -> Any:
    fields = {field.name: field for field in dataclasses.fields(kind)}
    values = {} if base is None else {name: getattr(base, name) for name in fields}
    for name, value in mapping.items():
        if name not in fields:
            raise unknown(f"{kind.__name__} parameter", name, fields)
        if isinstance(value, dict) and name in _PARTS:
            value = _build(_PARTS[name], value, values.get(name))
        elif isinstance(value, dict) and name == "axis":
            value = _even_axis(value)
        values[name] = value
    needed = [name for name, field in fields.items() if field.default is dataclasses.MISSING]
    if missing := [name for name in needed if name not in values]:
        raise InputError(f"{kind.__name__} needs a value for {', '.join(missing)}.")
    return kind(**values)


def _even_axis(keys: dict[str, Any]) -> np.ndarray:
    is_whole = isinstance(points := keys.get("points"), float | int) and points % 1 == 0
    are_numbers = all(isinstance(keys.get(name), float) for name in ("start", "step"))
    if not (len(keys) == 3 and is_whole and are_numbers and 2 <= keys["points"] <= _MOST_POINTS):
        raise InputError(
            f"axis must be a list, or the numbers start, step and points (2 to {_MOST_POINTS:,})."
        )
    return keys["start"] + keys["step"] * np.arange(int(keys["points"]))
