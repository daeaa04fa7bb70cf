"""The straight line under a measured absorbance, which comes from the windows and is no absorption."""

import numpy as np

from polariton2d.arrays import Reals

_MOST_BINS = 400
_BENEATH = 0.15
"""The fraction of the quiet points that the line may pass above, as noise takes them there."""
_FAINTEST_BAND = 0.03
"""Of the strongest."""
_DOUBT = 0.4
"""The fraction by which the wings of bands that overlap may be misjudged."""
_DOUBT_OF_WINGS = 0.6
"""The fraction of the wings between the bands that the line may take up, as crowded wings are nearly straight."""


def baseline(frequency: Reals, absorbance: Reals) -> tuple[Reals, float]:
    """At the ascending frequencies, and by how much it may be off. One that may as well be zero is zero.

    The bands' Lorentzian wings are fitted along, so that they stay in the spectrum.
    """
    from scipy import signal

    line = np.array([np.ones(len(frequency)), (frequency - frequency[0]) / np.ptp(frequency)])
    bands = absorbance - (floor := _beneath(line, absorbance) @ line)
    peaks, found = signal.find_peaks(bands, prominence=_FAINTEST_BAND * max(bands.max(), 0), width=0)
    left, right = (np.interp(found[side], np.arange(len(frequency)), frequency) for side in ("left_ips", "right_ips"))
    wings = np.zeros(len(frequency))
    for centre, height, width in zip(frequency[peaks], found["prominences"], right - left, strict=True):
        wings += height / (1 + (2 * (frequency - centre) / width) ** 2)
    quiet = wings <= np.median(wings)
    found = _beneath(np.vstack([line, wings])[:, quiet], absorbance[quiet])[:2] @ line
    doubt, height = _DOUBT * float(abs(floor - found).max()), float(abs(found).max())
    if height <= doubt:  # the line may still have been real, so zero is off by its height
        return np.zeros(len(frequency)), height
    return found, max(doubt, _DOUBT_OF_WINGS * float(wings[quiet].mean()))


def _beneath(shapes: Reals, values: Reals) -> Reals:
    """The factors of the shapes (shape, ω) by quantile regression. Any after the second is from 0 to 2."""
    from scipy.optimize import linprog

    starts = np.unique(np.linspace(0, len(values), _MOST_BINS, endpoint=False).astype(int))
    *columns, means = np.add.reduceat([*shapes, values], starts, axis=1) / np.diff(starts, append=len(values))
    one, scale = np.eye(len(means)), abs(means).max() or 1.0
    costs = np.repeat([0, _BENEATH, 1 - _BENEATH], [len(shapes), len(means), len(means)])
    bounds = [(None, None)] * 2 + [(0, 2 / scale)] * (len(shapes) - 2) + [(0, None)] * (2 * len(means))
    found = linprog(costs, A_eq=np.hstack([np.transpose(columns), one, -one]), b_eq=means / scale, bounds=bounds)
    return np.asarray(found.x[: len(shapes)] * scale)
