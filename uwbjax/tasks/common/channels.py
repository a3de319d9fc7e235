"""The `channel` group of a config, as a Channel."""

import warnings
from pathlib import Path

from uwbjax.errors import InputError, UwbWarning
from uwbjax.measured.loading.channel_file import limits_of_fit, read_channel
from uwbjax.model.channel import Channel
from uwbjax.model.mapping import from_mapping
from uwbjax.model.presets import OPTION_UNITS, preset
from uwbjax.tasks.common.runner import Config


def channel_of(group: Config) -> Channel:
    """The preset or file `base`, if any, with the group's other keys laid over it."""
    changes = dict(group)
    base, independent = changes.pop("base", None), changes.pop("independent", False)
    options = {name: changes.pop(name, None) for name in OPTION_UNITS}
    if not isinstance(independent, bool):
        raise InputError(f"channel.independent must be true or false; got {independent!r}.")
    channel = from_mapping(changes, _base(base, options))
    return channel.independent() if independent else channel


def _base(source: object, options: Config) -> Channel | None:
    given = [name for name, value in options.items() if value is not None]
    if not given:
        return None if source is None else _read(str(source))
    if source is None or Path(str(source)).is_file():
        raise InputError(f"channel.{given[0]} needs a preset, such as channel=ieee4a_cm4.")
    return preset(str(source), **options)


def _read(source: str) -> Channel:
    """What is computed from a fitted channel is no surer than the fit."""
    channel = read_channel(source)
    for limit in limits_of_fit(source):
        warnings.warn(f"{source} is a fit with limits. {limit}", UwbWarning, stacklevel=1)
    return channel
