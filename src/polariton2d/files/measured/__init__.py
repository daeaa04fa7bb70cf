"""Measured spectra.

`formats` and `tables` decode a source into a `Raw`, `labelling` turns that into a DataArray in cm⁻¹ and ps,
and `series` joins several along the waiting time or the angle.
"""

from polariton2d.files.measured.reading import read

__all__ = ["read"]
