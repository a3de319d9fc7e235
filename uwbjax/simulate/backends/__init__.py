"""The code that draws one chunk: through XLA, or in native loops on the CPU."""
