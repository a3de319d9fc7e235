"""Random realizations of a channel. One key gives the same ones in every form."""

from uwbjax.simulate.binned import ieee3a_taps, taps
from uwbjax.simulate.path_lists import PackedPaths, Paths, packed_paths, paths, realization
from uwbjax.simulate.pulses import pulse
from uwbjax.simulate.responses import frequency_response
from uwbjax.simulate.waveforms import bandlimited_taps, waveform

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
