"""The channel, the laws that it is made of, and the presets."""
