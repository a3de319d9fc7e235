"""The radio: how an `Instrument` turns channels into records, and its file."""
