"""Clustered ultra-wideband radio channels: identification, exact statistics and sampling.

Delay is in ns, rates in 1/ns, frequency in GHz and fading in dB.
"""

import lazy_loader

# The public names are listed in __init__.pyi and load on first use, so that the command line
# can answer without importing JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
