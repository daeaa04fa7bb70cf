"""The fast solver: the mean field, expanded in the amplitudes and phases of the pulses."""
