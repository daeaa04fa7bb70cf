"""Runs whatever an input describes."""

import xarray as xr

from polariton2d.files.inputs import InputFile, Source
from polariton2d.spectra.compute import compute


def run(source: Source) -> xr.Dataset:
    """The spectrum of an input file, or of a mapping shaped like one, in cm⁻¹ and ps."""
    return compute(InputFile.read(source).setup())
