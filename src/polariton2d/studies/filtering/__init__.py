"""A cell taken as a mere filter: from the bare sample's transient to the cell's, and back, with no model of either."""

from polariton2d.studies.filtering.forward import through_cell
from polariton2d.studies.filtering.inverse import reconstruct

__all__ = ["reconstruct", "through_cell"]
