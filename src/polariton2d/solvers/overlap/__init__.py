"""The third order as a sum over frequencies: the overlap of four fields, times the molecules' susceptibility χ⁽³⁾."""
