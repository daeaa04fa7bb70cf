"""What a stack cannot do with the light that an experiment sends into it."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import warn
from polariton2d.model.materials import IndexTable
from polariton2d.model.stack import Stack
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.dispersion import MICRONS, index_of, measured
from polariton2d.optics.grating import MAX_ORDER, Grating
from polariton2d.solvers import perturbation
from polariton2d.spectra.detection import Detection

_CLEAR = 1e-3
"""A window with a smaller k counts as one that does not absorb, and its k is left out."""
_FAINT = 0.05
"""Light below this share of the tolerance does not count."""
_OPAQUE = 25
"""A layer that weakens the light by e to this power lets none through."""
_ROUNDING = 1e-12


def stack_problems(detection: Detection, stack: Stack) -> Iterator[str]:
    setup, problem, axis = detection.setup, detection.problem, detection.axis("omega3")
    needed, what = axis, "experiment.omega3"
    if setup.experiment.kind != "linear":
        band = max(
            beam.envelope.half_band(_FAINT * setup.experiment.tolerance) for beam in (problem.pump, problem.probe)
        )
        omega = np.linspace(-band, band, 1001)
        light = np.maximum(*(abs(beam.envelope.spectrum(omega)) for beam in (problem.pump, problem.probe)))
        lit = detection.carrier + omega[light > _FAINT * setup.experiment.tolerance] / RAD_PER_PS
        needed, what = np.concatenate([axis, lit]), "omega3 and the pulses' spectra"
        if needed.min() <= 0:
            yield "pulses.sigma must keep the spectrum at positive frequencies in a stack, but was too short"
            return
    if outside := list(table_problems(stack, needed, what)):
        yield from outside
        return
    if (k := index_of(stack.entrance, axis).imag.max()) > _CLEAR:
        yield f"stack.entrance must not absorb, since the incident light is counted there, but had k = {k:.3g}"
    sines = [problem.pump.sine, problem.probe.sine]
    if setup.experiment.angle is not None:
        sines = np.sin(np.radians(setup.experiment.angle.values)).tolist()
    elif setup.experiment.kind in ("2q", "delays") and detection.why_unseen() is None:
        sines.append(detection.sine(perturbation.DOUBLE_QUANTUM))
    sine = max(map(abs, sines))
    along = sine * (index_of(stack.entrance, axis).real if stack.is_prism else 1)
    sides = {f"{stack.flat[place].path}.reflectivity": both for place, both in stack.neighbours.items()}
    for path, substances in ({"stack.entrance": (stack.entrance,)} | sides).items():
        indices = np.min([np.broadcast_to(index_of(each, axis).real, axis.shape) for each in substances], axis=0)
        if (indices <= along).any():
            yield (
                f"{path} must have media with waves in them at {math.degrees(math.asin(sine)):.3g} degrees, "
                f"but an index of {indices.min():.3g} has none"
            )
    has_p_light = bool(problem.pump.polarization % 180 or problem.probe.polarization % 180)
    if stack.period and (needed_orders := Grating.coarsest(stack, axis.max(), has_p_light).highest) > MAX_ORDER / 2:
        yield (
            f"stack.period must be short enough, and its strips and grooves wide enough, for {MAX_ORDER // 2} Fourier "
            f"orders to each side to resolve them, but {needed_orders} were needed: a bare length is in um"
        )
    if stack.period and setup.experiment.detection == "absorption" and is_diffracted(stack, axis, sine):
        yield (
            'experiment.detection must be "transmission" or "reflection" where a grating diffracts light, '
            'since only the zeroth order is followed, but was "absorption"'
        )


def warn_of_opaque_layers(stack: Stack, frequencies: Reals) -> None:
    """Of those that the light must pass before it meets any molecules."""
    for path, layer in itertools.takewhile(lambda each: not each.layer.sample, stack.flat):
        if layer.substance is not None and layer.thickness and not layer.strips:
            depth = 4 * math.pi * index_of(layer.substance, frequencies).imag * frequencies * layer.thickness / MICRONS
            if depth.min() > _OPAQUE:
                warn(
                    f"{path} lets no light reach the molecules, so there is no signal. A bare thickness is in um: "
                    f'did you mean "{layer.thickness:g} nm"?'
                )


def is_diffracted(stack: Stack, frequencies: Reals, sine: float) -> bool:
    """Whether any order of a grating but the zeroth leaves it."""
    first, last = (index_of(each, frequencies).real for each in (stack.entrance, stack.exit))
    along = abs(sine) * (first if stack.is_prism else 1)
    return bool(stack.period and (MICRONS / (frequencies * stack.period) - along < np.maximum(first, last)).any())


def table_problems(stack: Stack, needed: Reals, what: str) -> Iterator[str]:
    for path, substance in stack.substances.items():
        if isinstance(substance, str | IndexTable):
            table = measured(substance)
            if needed.min() < table.low * (1 - _ROUNDING) or needed.max() > table.high * (1 + _ROUNDING):
                yield (
                    f"{path} must have data for {what}, from {needed.min():.6g} to {needed.max():.6g} cm-1, but "
                    f"{substance if isinstance(substance, str) else 'its table'} has them only from {table.low:.6g} "
                    f"to {table.high:.6g}, and is never extrapolated"
                )
