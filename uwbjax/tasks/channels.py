"""The `channel` group of a config, as a Channel."""

from uwbjax.errors import InputError
from uwbjax.measured.channel_file import read_channel
from uwbjax.model.channel import Channel
from uwbjax.model.mapping import from_mapping
from uwbjax.tasks.runner import Config


def channel_of(group: Config) -> Channel:
    """The preset or file `base`, if any, with the group's other keys laid over it."""
    changes = dict(group)
    base, independent = changes.pop("base", None), changes.pop("independent", False)
    if not isinstance(independent, bool):
        raise InputError(f"channel.independent must be true or false; got {independent!r}.")
    channel = from_mapping(changes, None if base is None else read_channel(str(base)))
    return channel.independent() if independent else channel
