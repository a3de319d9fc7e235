"""The `channel` group of a config, as a Channel."""

from uwbjax.errors import InputError
from uwbjax.measured.loading.channel_file import load_channel
from uwbjax.model.channel import Channel
from uwbjax.model.mapping import from_mapping
from uwbjax.model.presets import OPTION_UNITS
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
    if source is not None:
        return load_channel(str(source), **options)
    for name, value in options.items():
        if value is not None:
            raise InputError(f"channel.{name} needs a preset, such as channel=ieee4a_cm4.")
    return None
