"""Fits of the model to measured spectra.

`selection` reads a file's points, `prediction` and `instrument` give the model as that file saw it, and `matching`
lays one on the other. `objective` joins all files, and `procedure` leads `search` to its minimum. There `solution`
knows the noise, `intervals` and `verdict` go beyond the curvature, and `assessment` makes the `result`.
"""

from polariton2d.fitting.procedure import fit
from polariton2d.fitting.result import FitResult

__all__ = ["FitResult", "fit"]
