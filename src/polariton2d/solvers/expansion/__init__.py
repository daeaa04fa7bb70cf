"""The expansion in time: the mean field, order by order in the amplitudes and phases of the pulses."""
