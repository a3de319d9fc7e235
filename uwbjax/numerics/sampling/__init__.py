"""The sampler's arithmetic: random numbers, phases and the non-uniform FFT."""
