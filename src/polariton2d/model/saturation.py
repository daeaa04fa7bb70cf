"""Finds the bands of a measured absorbance whose tops the spectrometer has lost."""

import numpy as np

from polariton2d.arrays import Array, Reals

DARKEST = 3.0
"""Few spectrometers measure a higher absorbance."""
_STRONG = 1.5
_CLIPPED, _LEVELLED = 0.15, 0.5
"""Of a band's full width: a top that is exactly flat, and one that is level to 5 %. A Gaussian's is level over 0.27."""
_LEVEL = 0.95


def saturated_bands(frequency: Reals, absorbance: Reals, limit: float | None) -> list[tuple[float, float]]:
    """The ends of each, for ascending frequencies. Without a stated `limit`, a flat top also counts."""
    top, floor = absorbance.max(), absorbance.min()
    is_lost = absorbance >= (limit or DARKEST)
    if limit is None and not is_lost.any():
        band = next(x for x in _runs(absorbance >= (top + floor) / 2) if absorbance[x].max() == top)
        flat, level = absorbance[band] == top, absorbance[band] - floor >= _LEVEL * (top - floor)
        is_clipped = flat.sum() > 2 and flat.mean() > _CLIPPED
        is_levelled = level.sum() > 4 and level.mean() > _LEVELLED and top - floor > _STRONG
        if top > floor and (is_clipped or is_levelled):
            is_lost[band] = level
    return [(frequency[run][0], frequency[run][-1]) for run in _runs(is_lost)]


def _runs(marks: Array) -> list[slice]:
    return [slice(*ends) for ends in np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)]
