"""The angles at which a mode of the empty stack meets a frequency: a fringe, a surface wave or a guided mode."""

from typing import Any

import numpy as np
from scipy import special

from polariton2d.arrays import Reals
from polariton2d.model.stack import Stack
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.grating import Diffraction, Grating
from polariton2d.optics.layers import Layers
from polariton2d.spectra.defaults import critical_angle

_STEEPEST = 85.0
_STEP, _STEP_OF_A_GRATING = 0.02, 0.2
"""In degrees."""
_DEPTHS = special.roots_legendre(12)[0] / 2 + 0.5
"""As shares of a layer's thickness."""
_LEAST_CONTRAST = 2
"""A mode is at least so many times as bright as the darkest angles on its two sides."""
_CUSP = 0.1
"""The field also peaks at the critical angle, within so many degrees. That is no mode."""


def resonant_angles(stack: Stack, frequency: float, is_p: bool) -> Reals:
    """In degrees, where the light of a frequency in cm⁻¹ is brightest in the sample layers."""
    from scipy.signal import find_peaks

    angles = np.arange(0, _STEEPEST, _STEP_OF_A_GRATING if stack.period else _STEP)
    omega = np.full(len(angles), frequency * RAD_PER_PS)
    sines: Any = special.sindg(angles)  # one for each frequency
    with np.errstate(all="ignore"):  # beyond the angles at which an ideal mirror has waves on both sides
        if stack.period:
            grating = Grating.coarsest(stack, frequency, is_p)
            grating = grating.with_orders(2 * grating.highest)
            fields = Diffraction(grating, omega, 0 * omega, sines, is_p).fields([x for x, _ in grating.quadrature])
        else:
            depths = {place: _DEPTHS * (x.thickness or 0) for place, (_, x) in enumerate(stack.flat) if x.sample}
            cell = Layers(stack, 0.0, birefringent=True, oblique=True)
            fields = [cell.at_depths(omega, np.zeros((2, len(omega))), sines, 90.0 * is_p, depths)]
        intensity = sum((abs(each) ** 2).reshape(-1, len(angles)).sum(axis=0) for each in fields)
        levels = np.log(np.nan_to_num(intensity) + 1e-300)
    # With their mirror image, so that normal incidence can be a peak too.
    places = (
        find_peaks(np.concatenate([levels[:0:-1], levels]), prominence=np.log(_LEAST_CONTRAST))[0] - len(levels) + 1
    )
    peaks = angles[places[places >= 0]]
    cusp = critical_angle(stack, np.array(frequency)) if stack.is_prism else np.inf
    return np.asarray(peaks[abs(peaks - cusp) > _CUSP])
