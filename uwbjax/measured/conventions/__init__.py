"""The names, scales and network parameters that readers and the schema share."""
