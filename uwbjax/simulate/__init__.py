"""Random realizations of a channel. One key gives the same ones in every form."""

from uwbjax.simulate.outputs.frequency_response import frequency_response
from uwbjax.simulate.outputs.paths import PackedPaths, Paths, packed_paths, paths, realization
from uwbjax.simulate.outputs.pulses import pulse
from uwbjax.simulate.outputs.taps import ieee3a_taps, taps
from uwbjax.simulate.outputs.waveform import bandlimited_taps, waveform

__all__ = [
    "PackedPaths",
    "Paths",
    "bandlimited_taps",
    "frequency_response",
    "ieee3a_taps",
    "packed_paths",
    "paths",
    "pulse",
    "realization",
    "taps",
    "waveform",
]
