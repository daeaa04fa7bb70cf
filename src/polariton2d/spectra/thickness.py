"""The average of intensities over a Gaussian spread of thicknesses.

A linear spectrum with one spread has a quick rule of its own. All else takes the trapezoid rule, whose error falls
geometrically with the number of nodes. Halving the spacing keeps the nodes that there are, and the changes from one
spacing to the next show the error.
"""

import contextlib
import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.model.stack import Stack
from polariton2d.model.units import FWHM_PER_SIGMA
from polariton2d.optics.dispersion import MICRONS, index_of
from polariton2d.optics.layers import Layers
from polariton2d.optics.wedge import Resonant
from polariton2d.solvers.expansion.light import Light
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.signals import Variables, shares

Summed = Callable[[dict[str, Reals], Reals], Variables]
"""From offsets of the thickness by path (node,) and weights (node,), to the weighted sum over those nodes."""

_MARGIN = 0.01
"""Of the tolerance, for what is not measured by halving."""
_MOST_LINEAR_NODES = 200_000
_MOST_AT_ONCE = 30_000
"""Thicknesses times frequencies of a linear spectrum, which stay in the processor's cache."""
_LIGHTEST = 0.03
"""The wings are cut at this share of the tolerance."""
_NODES_A_FRINGE = 2.5
"""At the first spacing. It is no whole number, so that no halving meets every fringe at the same phase."""
_ROUNDING = 1e-13
_WIDEST_SPACING = 1.6
"""In standard deviations."""


def linear(detection: Detection, stack: Stack) -> tuple[Variables, float]:
    """A linear spectrum and its relative error."""
    problem, accuracy = detection.problem, _MARGIN * detection.setup.experiment.tolerance
    cell, omega = problem.conditions.cell, problem.omega
    assert isinstance(cell, Layers)
    chi = Light(cell, problem.conditions.medium(1, accuracy)).susceptibility(omega)
    if sum(bool(layer.thickness_spread) for _, layer in stack.flat) == 1:
        with contextlib.suppress(Resonant):
            return shares(detection, partial(cell.wedge, omega, chi, accuracy=accuracy)), accuracy

    def at_once(offsets: dict[str, Reals], weights: Reals) -> Variables:
        """Each part of the frequencies goes through all the thicknesses."""
        layers = cell.thickened({path: values[:, None] for path, values in offsets.items()})
        width = max(1, _MOST_AT_ONCE // len(weights))

        def intensities(sine: float, polarization: float) -> Reals:
            parts = (slice(first, first + width) for first in range(0, len(omega), width))
            ports = (layers.ports(omega[part], chi[:, part], sine, polarization) for part in parts)
            return np.hstack([weights @ (each.real**2 + each.imag**2) / weights.sum() for each in ports])

        return {name: weights.sum() * share for name, share in shares(detection, intensities).items()}

    return averaged(detection, stack, at_once, _MOST_LINEAR_NODES)


def averaged(detection: Detection, stack: Stack, summed: Summed, most: int) -> tuple[Variables, float]:
    """The average and its relative error, from at most so many nodes."""
    highest, tolerance = detection.axis("omega3").max(), detection.setup.experiment.tolerance
    layers, reach = dict(stack.flat), math.sqrt(-2 * math.log(_LIGHTEST * tolerance))
    sigmas, spacings = {path: width / FWHM_PER_SIGMA for path, width in stack.spreads.items()}, []
    for path, sigma in sigmas.items():
        substance, copies = layers[path].substance, sum(each == path for each, _ in stack.flat)
        assert substance is not None
        fringe = MICRONS / (2 * highest * float(abs(index_of(substance, np.array(highest)))) * copies)
        spacings.append(min(_WIDEST_SPACING, fringe / _NODES_A_FRINGE / sigma))

    sums: Variables = {}
    total, changes = 0.0, [math.inf]
    for level in itertools.count():
        step = np.array(spacings) / 2**level
        if (count := np.prod(2 * reach / step)) > most:
            raise InputError(
                f"{next(iter(sigmas))}.thickness_spread must need at most {most} thicknesses for its average, but "
                f"needed {count:.0f} or more, for fringes as sharp as these: narrow it, or raise the tolerance"
            )
        nodes = np.array(list(itertools.product(*(range(-int(n), int(n) + 1) for n in reach / step))))
        places = (nodes if not level else nodes[(nodes % 2).any(axis=1)]) * step
        places = places[(places**2).sum(axis=1) <= reach**2]
        weights = np.exp(-(places**2).sum(axis=1) / 2)
        new = summed({path: sigma * x for (path, sigma), x in zip(sigmas.items(), places.T, strict=True)}, weights)
        before = {name: values / total for name, values in sums.items()}
        sums, total = {name: sums.get(name, 0) + values for name, values in new.items()}, total + weights.sum()
        if not before:
            continue
        sizes = {name: abs(values).max() / total for name, values in sums.items()}
        floor = _ROUNDING / tolerance * max(sizes.values()) or 1  # such as the absorption of lossless layers
        changes.append(max(abs(sums[name] / total - before[name]).max() / max(sizes[name], floor) for name in sums))
        # The ratio of two changes is squared by the next halving. A power of 3/2 is on the safe side.
        error = changes[-1] * (min(changes[-1] / changes[-2], 1) ** 1.5 if level > 1 else 1)
        if error <= tolerance / 2:
            break
    return {name: values / total for name, values in sums.items()}, float(error)
