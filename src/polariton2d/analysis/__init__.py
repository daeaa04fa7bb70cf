"""The analyses that people publish, alike for computed and measured spectra.

Each takes a DataArray, or a Dataset for its main variable, and keeps the dimensions that it does not use. A frequency
is in cm⁻¹ or has its unit, as in "2.1 eV". A window is a pair of them.
"""

from polariton2d.analysis.beats import beating_map
from polariton2d.analysis.cuts import antidiagonal_cut, diagonal_cut, peak_volume
from polariton2d.analysis.polaritons import polariton_peaks
from polariton2d.analysis.polarization import anisotropy, magic_angle
from polariton2d.analysis.slopes import centre_line_slope, nodal_line_slope

__all__ = [
    "anisotropy",
    "antidiagonal_cut",
    "beating_map",
    "centre_line_slope",
    "diagonal_cut",
    "magic_angle",
    "nodal_line_slope",
    "peak_volume",
    "polariton_peaks",
]
