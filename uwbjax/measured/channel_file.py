"""Channels that users name or type."""

from pathlib import Path

import yaml

from uwbjax.model.channel import Channel
from uwbjax.model.mapping import from_mapping
from uwbjax.model.presets import preset


def read_channel(source: str) -> Channel:
    """The preset of that name, or the channel in that YAML file."""
    if not Path(source).is_file():
        return preset(source)
    mapping = yaml.safe_load(Path(source).read_bytes())
    base = mapping.pop("base", None)
    return from_mapping(mapping, base and preset(base))
