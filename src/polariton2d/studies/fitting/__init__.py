"""Fits of the model to measured spectra."""

from polariton2d.studies.fitting.procedure import fit
from polariton2d.studies.fitting.result import FitResult

__all__ = ["FitResult", "fit"]
