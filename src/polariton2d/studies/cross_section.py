"""The light in one period of a grating."""

import numpy as np
import xarray as xr

from polariton2d.arrays import Array, Reals
from polariton2d.optics.dispersion import index_of
from polariton2d.optics.grating import MAX_ORDER, Grating, Places
from polariton2d.optics.planar import parts_of
from polariton2d.spectra.datasets import COORDINATES, provenance
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.gratings import GratingOptics

_ACROSS, _DEPTHS, _FEWEST_DEPTHS = 160, 240, 6
_MOST_FREQUENCIES = 48
_ROUGH, _FINE = 2, 6
"""Times the fewest Fourier orders: to find the brightest frequency, and to draw its field."""


def cross_section(detection: Detection) -> xr.Dataset:
    """At the detection frequency that is brightest in the sample, or in all layers if there is no sample."""
    problem, axis = detection.problem, detection.axis("omega3")
    optics = GratingOptics(detection, problem.omega)
    stack, coarsest = optics.stack, optics.coarsest
    films = [(place, layer, layer.thickness) for place, (_, layer) in enumerate(stack.flat) if layer.thickness]
    starts, period = np.cumsum([0, *(thickness for *_, thickness in films)]), stack.period or 0.0
    across, places, indices, samples = period * ((np.arange(_ACROSS) + 0.5) / _ACROSS - 0.5), [], [], []
    for place, _, thickness in films:
        count = _FEWEST_DEPTHS + int(_DEPTHS * thickness / starts[-1])
        places.append(Places(place, coarsest.stretch.u(across / period), thickness * (np.arange(count) + 0.5) / count))

    def intensity(grating: Grating, omega: Reals, places: list[Places]) -> Reals:
        """(depth, across, ω)."""

        def of(is_p: bool, share: float) -> Array:
            light = optics.diffraction(grating, omega, problem.probe.sine, is_p)
            return np.asarray(abs(share * light.tangential * np.concatenate(light.fields(places), axis=1)) ** 2)

        return np.asarray(np.concatenate([of(*part) for part in parts_of(problem.probe.polarization)]).sum(axis=0))

    tried = np.argsort(axis)[:: -(-len(axis) // _MOST_FREQUENCIES)]
    lit = [x._replace(across=x.across[::8], depths=x.depths[::3]) for x in places if stack.flat[x.layer].layer.sample]
    rough, fine = (coarsest.with_orders(min(factor * coarsest.highest, MAX_ORDER)) for factor in (_ROUGH, _FINE))
    best = tried[intensity(rough, problem.omega[tried], lit or places).sum(axis=(0, 1)).argmax()]
    for (_, layer, _), own in zip(films, places, strict=True):
        is_strip = np.tile(abs(across) < (layer.strips.width / 2 if layer.strips else 0), (len(own.depths), 1))
        strip, groove = (index_of(x.substance or 1.0, axis[best]) for x in (layer.strips or layer, layer))
        indices.append(np.where(is_strip, strip, groove))
        samples.append(~is_strip & bool(layer.sample))
    depth, dims = (
        np.concatenate([x + each.depths for x, each in zip(starts, places, strict=False)]),
        ("depth", "across"),
    )
    variables = {"intensity": intensity(fine, problem.omega[[best]], places)[..., 0], "index": np.concatenate(indices)}
    coordinates = {
        "depth": ("depth", depth, COORDINATES["depth"]),
        "across": ("across", across, {"units": "um"}),
        "omega3": ((), axis[best], COORDINATES["omega3"]),
        "sample": (dims, np.concatenate(samples).astype(np.int8)),
    }
    attributes = {"kind": "depth", "period": period, **provenance(detection.setup.to_toml())}
    return xr.Dataset({name: (dims, x, {"units": "1"}) for name, x in variables.items()}, coordinates, attributes)
