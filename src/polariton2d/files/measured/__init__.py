"""Measured spectra. Each format is read into a `Raw`, which `labelling` turns into a DataArray."""

from polariton2d.files.measured.reading import read

__all__ = ["read"]
