"""What the drawn rays become: paths, taps, frequency responses and waveforms."""
