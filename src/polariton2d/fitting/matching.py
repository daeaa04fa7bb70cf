"""Lays a model on one file's data, with every scale and offset solved linearly (variable projection)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from polariton2d.arrays import Reals
from polariton2d.fitting.measurement import Measurement

_UPSIDE_DOWN = 0.25
"""Of the fitted signal's power. Spectra that hold only noise get small scales of either sign."""


@dataclass(frozen=True)
class Match:
    """A model laid on one file's data."""

    fitted: Reals
    scales: Reals
    offsets: Reals
    residuals: Reals
    """Times the weights."""
    solved: int
    """How many scales, offsets and path lengths were free."""
    is_upside_down: bool


def matched(measurement: Measurement, model: Reals, blur: float = 0.0) -> Match:
    """With `blur`, data and model are compared after smoothing over that fraction of each frequency axis."""
    table, values = measurement.table, measurement.values
    apart = {"free": ("column", "angle"), "shared": ()}.get(str(table.scale), ("column", "angle", "waiting_time"))
    groups = math.prod(size for dim, size in values.sizes.items() if dim in apart)

    def weighted(array: Reals) -> Reals:
        array = array * measurement.weights
        if blur:
            widths = [blur * size * str(dim).startswith("omega") for dim, size in values.sizes.items()]
            array = gaussian_filter(array, widths)
        return array.reshape(groups, -1)

    columns = np.stack([weighted(model), weighted(np.ones(values.shape))], axis=1)  # (group, 2, point)
    given = table.scale, table.offset
    free = np.array([isinstance(each, str) for each in given])
    coefficients = np.tile([0.0 if isinstance(each, str) else each for each in given], (groups, 1))
    left = weighted(np.where(measurement.weights > 0, values.values, 0)) - coefficients[0] @ columns
    norms = np.linalg.norm(columns, axis=-1) + 1e-300
    if free.any():
        basis = columns[:, free] / norms[:, free, None]
        solution = np.linalg.pinv(basis @ basis.swapaxes(1, 2), 1e-14) @ (basis @ left[..., None])
        left -= (solution.swapaxes(1, 2) @ basis)[:, 0]
        coefficients[:, free] = solution[..., 0] / norms[:, free]
    fitted = coefficients[:, :1] * model.reshape(groups, -1) + coefficients[:, 1:]
    scales, offsets = coefficients.T
    powers = (scales * norms[:, 0]) ** 2
    has_a_sign = values.attrs["quantity"] != "unknown" and free[0]
    upside_down = has_a_sign and powers[scales < 0].sum() > _UPSIDE_DOWN * powers.sum()
    solved = groups * int(free.sum()) + measurement.unknown_paths
    return Match(fitted.reshape(values.shape), scales, offsets, left.reshape(values.shape), solved, bool(upside_down))


def serial_correlation(residuals: Reals, axis: int = -1) -> float:
    """Between neighbours, by default along ω₃. Noise gives about 0, and a model that misses the shape nearly 1."""
    rows = np.moveaxis(residuals, axis, 0)
    return float(np.sum(rows[1:] * rows[:-1]) / (np.sum(rows**2) + 1e-300))
