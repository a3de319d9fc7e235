"""Importance sampling of deep fades, for any channel and receiver."""
