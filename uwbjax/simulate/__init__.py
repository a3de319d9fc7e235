"""Random realizations of a channel."""
