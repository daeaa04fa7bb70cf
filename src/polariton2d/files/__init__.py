"""Input files, saved results and measured spectra."""
