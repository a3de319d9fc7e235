"""A channel as plain dictionaries: the form that configs, channel files and results hold."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from uwbjax.errors import InputError, unknown
from uwbjax.model import arrivals, fading, shapes
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import Parameters

_FADING_LAWS: dict[str, type[Parameters]] = {
    "rayleigh": fading.Rayleigh,
    "lognormal": fading.Lognormal,
    "nakagami": fading.Nakagami,
    "random_nakagami": fading.RandomNakagami,
    "shadowed": fading.Shadowed,
}
_ARRIVAL_LAWS: dict[str, type[Parameters]] = {
    "poisson": arrivals.Poisson,
    "mixed_poisson": arrivals.MixedPoisson,
    "regular": arrivals.Regular,
}
# A field that holds a law names it under the key "law"; the other parts have one class each.
_LAWS = {"ray_fading": _FADING_LAWS, "fading": _FADING_LAWS, "ray_arrivals": _ARRIVAL_LAWS}
_SHAPES: dict[str, type[Parameters]] = {
    "first_ray": shapes.FirstRay,
    "frequency_gain": shapes.FrequencyGain,
    "rise": shapes.Rise,
    "direct_path": shapes.DirectPath,
    "early_reflection": shapes.EarlyReflection,
    "diffuse_tail": shapes.DiffuseTail,
}
_LAW_NAMES = {law: name for name, law in (_FADING_LAWS | _ARRIVAL_LAWS).items()}


def to_mapping(part: Parameters) -> dict[str, Any]:
    """The fields of a channel or of one of its parts. Unused extensions are left out."""
    mapping: dict[str, Any] = {"law": _LAW_NAMES[type(part)]} if type(part) in _LAW_NAMES else {}
    for field in dataclasses.fields(part):
        if isinstance(part, Channel) and field.kw_only and field.name not in part.extensions:
            continue
        value = getattr(part, field.name)
        is_part = isinstance(value, Parameters)
        mapping[field.name] = to_mapping(value) if is_part else np.asarray(value).tolist()
    return mapping


def from_mapping(mapping: Mapping[str, Any], base: Channel | None = None) -> Channel:
    """The channel that `mapping` describes; what it leaves out is taken from `base`.

    A base of mean energy 1 keeps that energy unless `power` is given, so that channels which
    differ in one parameter can be compared.
    """
    channel = _build(Channel, mapping, base)
    if base is None or "power" in mapping or not _has_unit_energy(base):
        return channel
    try:
        return channel.normalized()
    except InputError as error:
        raise InputError(
            "The changed channel's mean energy has no closed form, so it cannot be kept at 1. "
            "Give power as well, or set fixed_energy."
        ) from error


def _has_unit_energy(channel: Channel) -> bool:
    try:
        return bool(np.allclose(channel.mean_energy(), 1, rtol=1e-9, atol=0))
    except InputError:  # no closed form, so nobody has normalized it
        return False


def _build(kind: type, mapping: Mapping[str, Any], base: Any) -> Any:
    fields = {field.name: field for field in dataclasses.fields(kind)}
    values = {name: getattr(base, name) for name in fields} if type(base) is kind else {}
    for name, value in mapping.items():
        if name not in fields:
            raise unknown(f"{kind.__name__} parameter", name, fields or ["law"])
        values[name] = _part(name, value, values.get(name))
    missing = [name for name, field in fields.items() if name not in values and _is_needed(field)]
    if missing:
        raise InputError(f"{kind.__name__} needs a value for {', '.join(missing)}.")
    return kind(**values)


def _is_needed(field: dataclasses.Field) -> bool:
    return field.default is field.default_factory is dataclasses.MISSING


def _part(name: str, value: Any, base: Any) -> Any:
    if name in _LAWS and isinstance(value, str):
        value = {"law": value}
    if not isinstance(value, Mapping):
        return value
    if name in _SHAPES:
        return _build(_SHAPES[name], value, base)
    if name not in _LAWS:
        return value
    if "law" not in value and (base is None or not _LAWS[name].keys().isdisjoint(value)):
        example = "{law: regular}" if name == "ray_arrivals" else "{law: lognormal, db: 3}"
        raise InputError(f"{name} must name its law under the key law, as in {example}.")
    law = str(value.get("law", _LAW_NAMES.get(type(base)))).lower()
    if law not in _LAWS[name]:
        raise unknown(f"{name} law", law, _LAWS[name])
    return _build(_LAWS[name][law], {k: v for k, v in value.items() if k != "law"}, base)
