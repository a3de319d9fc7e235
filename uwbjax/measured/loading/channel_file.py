"""Channels that users name, or type as YAML or JSON."""

import difflib
import os
import re
import warnings
from pathlib import Path
from typing import Any

import yaml

from uwbjax.errors import InputError, UwbWarning, unknown
from uwbjax.measured.loading.fitted_channel import (
    FitLimits,
    LossModel,
    limits_in_comments,
    read_limits,
    read_loss,
)
from uwbjax.measured.readers import settings
from uwbjax.measured.wording import shown
from uwbjax.model.channel import Channel
from uwbjax.model.mapping import from_mapping, to_mapping
from uwbjax.model.presets import OPTION_UNITS, preset

FORMAT_VERSION = 1

_OWN_KEYS = ("base", "format_version", "fit", "path_loss", *OPTION_UNITS)
_MOST_BYTES = 2**16
_DEEPEST = 5
_MOST_KEYS = 500  # aliases can make a short file stand for any number
_WORDS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)
# Keys that spelling alone would not lead to the right one.
_MEANT = dict.fromkeys(("preset", "model"), "base")
_MEANT |= dict.fromkeys(("lambda", "λ"), "cluster_rate for Λ and ray_rate for λ")
_MEANT |= dict.fromkeys(("gamma", "γ"), "cluster_decay for Γ and ray_decay for γ")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def load_channel(
    path: str | os.PathLike[str], *, distance: float | None = None, bandwidth: float | None = None
) -> Channel:
    """Read a channel file, such as the `channel.yaml` that `uwbjax identify` writes.

    The file is YAML or JSON, and holds the fields of `Channel`; with a preset as `base`, only
    those that differ. Each limit of a fit, such as an unidentified parameter, is a `UwbWarning`.

    Args:
        path: the file, or a preset's name.
        distance: [m] adds the path loss and shadowing of the file's `path_loss`, or of its base.
        bandwidth: [GHz] as for `preset`, if the base is a dense 802.15.4a model.

    Returns:
        The channel.

    Example:
        >>> import pathlib
        >>> _ = pathlib.Path("room.yaml").write_text("base: cm3\\nray_decay: 4.5")
        >>> uwb.load_channel("room.yaml").ray_decay
        4.5
    """
    channel, limits = _read(path, {"distance": distance, "bandwidth": bandwidth})
    for limit in limits:
        warnings.warn(f"{path} is a fit with limits. {limit}", UwbWarning, stacklevel=2)
    return channel


def read_channel(source: str | Path) -> Channel:
    """`load_channel`, without a word on the limits of a fit."""
    return _read(source, {})[0]


def channel_text(channel: Channel, limits: FitLimits, loss: LossModel | None) -> str:
    """The file of a fitted channel."""
    fields: dict[str, Any] = {"format_version": FORMAT_VERSION} | to_mapping(channel)
    fields["fit"] = limits._asdict()
    if loss is not None:
        fields["path_loss"] = loss._asdict()
    return "# Fitted by uwbjax identify.\n" + yaml.safe_dump(fields, sort_keys=False)


def _read(source: str | os.PathLike[str], options: dict[str, Any]) -> tuple[Channel, list[str]]:
    """The channel with the preset's or the file's `options`, and its limits as sentences."""
    path = Path(source)
    options = {name: value for name, value in options.items() if value is not None}
    if not (path.suffix or len(path.parts) > 1 or path.is_file()):
        return preset(str(source), **options), []
    lines: list[tuple[str, int]] = []
    try:
        text = settings.read_lines(path, _MOST_BYTES)
        document = settings.compose(text, "'base: cm3' and 'ray_decay: 4.0'")
        return _channel(_mapping(document, lines, 0), options, limits_in_comments(text))
    except InputError as error:
        # The model's message names the parameter; the first name in it is the culprit.
        found = [
            (m.start(), n)
            for key, n in lines
            if (m := re.search(rf"\b{re.escape(key)}\b", str(error)))
        ]
        is_placed = str(error).startswith("Line") or "needs a value" in str(error)
        place = f", line {min(found)[1]}" if found and not is_placed else ""
        raise InputError(f"{source}{place}: {error}") from error


def _mapping(node: yaml.Node, lines: list[tuple[str, int]], depth: int) -> dict[str, Any]:
    """The keys, in their standard spelling, and values of `node`. `lines` gains each key's line."""
    mapping: dict[str, Any] = {}
    for key_node, value in node.value:
        line = key_node.start_mark.line + 1
        if not isinstance(key_node, yaml.ScalarNode) or depth > _DEEPEST or len(lines) > _MOST_KEYS:
            raise InputError(f"Line {line} is nested or repeated more than any channel needs.")
        key = re.sub(r"[-\s]+", "_", key_node.value.strip().lower())
        if key in _MEANT and not depth:
            raise InputError(f"Line {line} has the key {key_node.value!r}; write {_MEANT[key]}.")
        if key in mapping:
            raise InputError(f"Line {line} gives {key} a second time.")
        if key == "unidentified" and isinstance(value, yaml.SequenceNode):
            mapping[key] = tuple(x.value for x in value.value if isinstance(x, yaml.ScalarNode))
            continue
        if isinstance(value, yaml.SequenceNode) or "python" in value.tag:
            raise InputError(f"Line {line} must give {key} one plain value.")
        lines.append((key, line))
        is_part = isinstance(value, yaml.MappingNode)
        mapping[key] = _mapping(value, lines, depth + 1) if is_part else _scalar(value.value, line)
    return mapping


def _scalar(text: str, line: int) -> Any:
    word = text.strip().lower()
    if _NUMBER.fullmatch(word):
        return float(word)
    if re.fullmatch(r"[-+]?[\d.]*,[\d.,e+-]*", word):
        raise InputError(f"Line {line} has {shown(text)}: write numbers with a point and no comma.")
    return None if word in ("", "null", "~") else _WORDS.get(word, word)


def _channel(
    mapping: dict[str, Any], options: dict[str, Any], limits: FitLimits
) -> tuple[Channel, list[str]]:
    version = mapping.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"Its format_version is {version!r}, and this version of uwbjax reads only "
            f"{FORMAT_VERSION}."
        )
    if list(mapping) == ["channel"] and isinstance(mapping["channel"], dict):  # as in a config
        return _channel(mapping["channel"], options, limits)
    base = mapping.pop("base", None)
    options = {name: mapping.pop(name) for name in OPTION_UNITS if name in mapping} | options
    limits = read_limits(mapping.pop("fit")) if "fit" in mapping else limits
    loss = read_loss(mapping.pop("path_loss")) if "path_loss" in mapping else None
    distance = None if loss is None else options.pop("distance", None)
    if base is None and options.get("distance") is not None:
        raise InputError(
            "distance needs a base such as ieee4a_cm1, or a path_loss, which identify writes "
            "if the records have distances and calibrated gain."
        )
    if base is None and options.get("bandwidth") is not None:
        raise InputError("bandwidth is an option of a preset, so it needs a base.")
    if misspelt := [key for key in mapping if difflib.get_close_matches(key, _OWN_KEYS, 1, 0.74)]:
        raise unknown("key", misspelt[0], _OWN_KEYS)
    for key, value in mapping.items():
        if isinstance(value, float) and _is_in_seconds(key, value):
            message = f"{key} is {value:g}, but a channel's times are in ns and its rates in 1/ns."
            warnings.warn(message, UwbWarning, stacklevel=2)
    channel = from_mapping(mapping, None if base is None else preset(base, **options))
    if loss is None or distance is None:
        return channel, limits.sentences()
    return loss.applied(channel, distance), limits.sentences() + loss.sentences(distance)


def _is_in_seconds(key: str, value: float) -> bool:
    return (key.endswith("_decay") and 0 < value < 1e-6) or (key.endswith("_rate") and value > 1e6)
