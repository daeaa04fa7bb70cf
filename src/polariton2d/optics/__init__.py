"""Light: pulses, and the linear filters that carry them to the molecules and their emission to the detector."""
