"""Which records repeat one position."""
