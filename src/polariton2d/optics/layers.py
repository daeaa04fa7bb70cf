"""A stack of layers as a cell. Maxwell's equations are exact in it, with ε = index² + χ in the sample layers."""

import copy
import itertools
import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from polariton2d.arrays import Array, Integers, Reals, exp_i, slices
from polariton2d.errors import InputError
from polariton2d.model.materials import IndexTable, Substance
from polariton2d.model.stack import Stack
from polariton2d.model.units import FWHM_PER_SIGMA, LIGHT_UM_PER_PS, RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.cell import Sites
from polariton2d.optics.dispersion import index_of
from polariton2d.optics.planar import Planar, vacuum_wavenumber
from polariton2d.optics.waves import Row, Slab, Waves
from polariton2d.optics.wedge import averaged_intensities

MAX_SITES = 4000
_SMOOTH_DEGREE = 4
"""A cubic spline has no differences of this order, but at its knots."""
_ECHOES = 10
"""A field is expected to last for so many round trips at least. A shorter period could fall between its echoes."""
_DECAYS = 20
"""In which a field dies."""
_MOST_WAVES = 500_000
"""Thicknesses times layers times frequencies."""
_KEPT = 4
"""Sets of frequencies whose indices are remembered."""


class _Nodes(NamedTuple):
    """The sites in one layer. Each array is (site,)."""

    depths: Reals
    lengths: Reals
    thicknesses: Integers
    """Which of the cell's thicknesses each belongs to."""

    def at_sites(self, values: Array | float) -> Array:
        """(site or 1, ω), from what is (thickness, ω) or the same for all."""
        values = np.atleast_2d(values)
        return values if len(values) == 1 else values[self.thicknesses]


class Layers(Planar):
    def __init__(self, stack: Stack, frame: float, birefringent: bool, oblique: bool, stride: int = 1) -> None:
        """A `stride` of 2 takes every other row of the tables of optical constants."""
        if stack.period:
            raise InputError("stack.period must be left out here, since this needs flat layers and not a grating")
        super().__init__(birefringent, oblique)
        self.stack, self.spreads, self._frame, self._flat = stack, stack.spreads, frame, stack.flat
        self.neighbours, self._stride = stack.neighbours, stride
        self._substances = set(stack.substances.values())
        self.is_tabulated = stack.is_tabulated
        self.sample_thickness = sum(layer.thickness or 0.0 for _, layer in self._flat if layer.sample)
        self._offsets: Mapping[str, Array | float] = {}
        self._nodes: dict[int, _Nodes] = {}  # by the sample layers' places in the flat stack
        self._indices: dict[bytes, dict[Substance, Array]] = {}  # shared with its copies

    def thickened(self, offsets: Mapping[str, Array | float]) -> "Layers":
        """With numbers added to the thicknesses at some paths. Arrays (…, 1) give `ports` those axes before ω."""
        twin = copy.copy(self)
        twin._offsets = offsets
        return twin

    def resolved(self, omega: Reals, chi: Array, order: int, accuracy: Reals | float) -> "Layers":
        """With Gauss nodes for sites. n of them miss ∫₋₁¹ e^{ikx} dx by about the Bessel function J_2n(k).

        With offsets (thickness, 1), each thickness has its own sites, and its own entry of an `accuracy` (thickness,).
        """
        twin, indices, taken = copy.copy(self), self.indices(omega), 0
        twin._nodes = {}
        for place, (path, layer) in enumerate(self._flat):
            if not layer.sample or layer.substance is None:
                continue
            fastest = (np.sqrt(abs(indices[layer.substance] ** 2 - SUSCEPTIBILITY * chi)) * self.vacuum(omega)).max()
            widths = (layer.thickness or 0.0) + np.ravel(self._offsets.get(path, 0.0)) + np.zeros(np.size(accuracy))
            turning = (order + 1) * fastest * widths / 2
            if taken + turning.max() / 2 > MAX_SITES:
                raise InputError(
                    f"{path}.thickness must keep the sample within the limit of about "
                    f"{MAX_SITES / (order + 1) / math.pi * 2:.0f} wavelengths of the light inside it, but was "
                    f"{widths.max():g} um"
                )
            counts = (turning / 2).astype(int) + 1
            while (is_coarse := special.jv(2 * counts, turning) > accuracy).any():
                counts += is_coarse
            nodes, weights = np.concatenate([_gauss(count) for count in counts.tolist()], axis=1)
            halves, taken = (widths / 2).repeat(counts), taken + counts.max()
            twin._nodes[place] = _Nodes(halves * (nodes + 1), halves * weights, np.arange(len(counts)).repeat(counts))
        return twin

    def with_sites(self, kept: Integers) -> "Layers":
        """The thicknesses that are left with none are dropped."""
        left, renumbered = np.unique(self.thickness_of_sites[kept], return_inverse=True)
        twin = self.thickened({path: np.asarray(x)[left] for path, x in self._offsets.items()})
        twin._nodes, first = {}, 0
        for place, (depths, lengths, _) in self._nodes.items():
            is_own = (first <= kept) & (kept < first + len(depths))
            own, first = kept[is_own] - first, first + len(depths)
            twin._nodes[place] = _Nodes(depths[own], lengths[own], renumbered[is_own])
        return twin

    def sites(self, order: int, *, radiating_only: bool) -> Sites:
        return Sites(np.concatenate([each.lengths for each in self._nodes.values()]) / self.sample_thickness, None)

    @property
    def thickness_of_sites(self) -> Integers:
        return np.concatenate([each.thicknesses for each in self._nodes.values()])

    def why_rough(self, omega: Reals, light: Reals) -> str:
        """Names the substance whose index is the farthest from a smooth curve."""
        indices = self.indices(omega)

        def roughness(substance: Substance) -> float:
            steps = np.diff(np.broadcast_to(indices[substance], omega.shape), _SMOOTH_DEGREE)
            return float(abs(steps * light[_SMOOTH_DEGREE // 2 : -_SMOOTH_DEGREE // 2]).max())

        tables = {path: x for path, x in self.stack.substances.items() if isinstance(x, str | IndexTable)}
        worst = max(tables, key=lambda path: roughness(tables[path]))
        return (
            f"the optical constants of {worst} are not smooth (smooth the table, give an index or raise the tolerance)"
        )

    def wedge(self, omega: Reals, chi: Array, sine: float, polarization: float, accuracy: float) -> Reals:
        """The intensities (port, ω), averaged over the stack's only spread of thickness. It may raise `Resonant`."""
        (place,) = (place for place, (_, layer) in enumerate(self._flat) if layer.thickness_spread)
        sigma, ports = (self._flat[place].layer.thickness_spread or 0.0) / FWHM_PER_SIGMA, []
        for (is_p, _), share in zip(self._parts(polarization), self.shares(polarization), strict=True):
            row = self.row(omega, chi, sine, is_p)
            medium = [each for each in row if isinstance(each, Slab)][self.media_of[place]]
            ports.append(share**2 * averaged_intensities(row, medium, sigma, accuracy))
        return np.concatenate(ports)

    def amplitudes(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        """(wave, …, ω): t, r and the wave that enters the first sample layer. Any resonance shows in one of them."""
        found, inside = [], [self.media_of[place] for place, (_, layer) in enumerate(self._flat) if layer.sample]
        for is_p, _ in self._parts(polarization):
            waves = Waves(self.row(omega, chi, sine, is_p))
            found += [waves.transmitted, waves.reflected, *(waves.forward[place] for place in inside[:1])]
        return np.array(np.broadcast_arrays(*found, omega)[:-1])

    def inside(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        if (parts := self._spectral_parts(omega))[1:]:
            return np.concatenate([self.inside(omega[x], chi[:, x], sine, polarization) for x in parts], axis=-1)
        fields = []
        for is_p, share in self._parts(polarization):
            waves = Waves(self.row(omega, chi, sine, is_p))
            incident, along = share * _tangential(waves.media[0], is_p), self.in_plane(omega, sine)
            fields.append(self._field(waves, self._passages(waves), incident, along, is_p))
        return np.concatenate(fields) if fields[1:] else fields[0]

    def at_depths(
        self, omega: Reals, chi: Array, sine: float, polarization: float, depths: Mapping[int, Reals]
    ) -> Array:
        """The field (direction, depth, ω) of a unit wave, at depths within some of the flat stack's layers."""
        twin = copy.copy(self)
        twin._nodes = {place: _Nodes(own, 0 * own, np.zeros(len(own), int)) for place, own in depths.items()}
        return twin.inside(omega, chi, sine, polarization)

    def likely_decay(self, line: float) -> float:
        indices = self.indices(np.zeros(1))
        path = sum(float(indices[x.substance].real.max()) * (x.thickness or 0.0) for _, x in self._flat if x.substance)
        return min(line, _DECAYS * LIGHT_UM_PER_PS / (_ECHOES * 2 * path))

    def vacuum(self, omega: Reals) -> Reals:
        """ω/c in 1/µm."""
        return vacuum_wavenumber(omega + self._frame)

    def in_plane(self, omega: Reals, sine: float) -> Reals | float:
        """The wavevector along the layers over ω/c, from the sine of a beam's angle."""
        return sine * self.indices(omega)[self.stack.entrance].real if self.stack.is_prism else sine

    def indices(self, omega: Reals) -> dict[Substance, Array]:
        """Of each substance. Other angles and thicknesses ask for the same ones again."""
        if (known := self._indices.get(key := omega.tobytes())) is None:
            if len(self._indices) >= _KEPT:
                self._indices.clear()
            frequency = self.vacuum(omega) * (LIGHT_UM_PER_PS / RAD_PER_PS)
            known = self._indices[key] = {x: index_of(x, frequency, self._stride) for x in self._substances}
        return known

    def row(self, omega: Reals, chi: Array, sine: float, is_p: bool) -> Row:
        """The media in turn. An ideal mirror stands between two of no thickness, with its neighbours' real index."""
        indices, vacuum, along = self.indices(omega), self.vacuum(omega), self.in_plane(omega, sine)

        def medium(permittivity: Array, thickness: Array | float = 0.0) -> Slab:
            return Slab.of(permittivity, vacuum, along, is_p, thickness)

        def real_part(substance: Substance) -> Slab:
            return medium(indices[substance].real ** 2 + 0j)

        films: dict[str, Slab] = {}
        row: list[Slab | float] = [real_part(self.stack.entrance)]
        for place, (path, layer) in enumerate(self._flat):
            if layer.substance is None:
                before, after = self.neighbours[place]
                row += [real_part(before), layer.reflectivity or 0.0, real_part(after)]
                continue
            if path not in films:
                permittivity = indices[layer.substance] ** 2 - (SUSCEPTIBILITY * chi[int(is_p)] if layer.sample else 0)
                films[path] = medium(permittivity, (layer.thickness or 0.0) + self._offsets.get(path, 0.0))
            row.append(films[path])
        return [*row, medium(indices[self.stack.exit] ** 2)]

    @cached_property
    def media_of(self) -> list[int]:
        """The place of each of the flat stack's films among the media of a row."""
        return list(itertools.accumulate(1 if layer.substance else 2 for _, layer in self._flat))

    def _ports(self, omega: Reals, chi: Array, sine: float, is_p: bool) -> tuple[Array, Array]:
        waves = Waves(self.row(omega, chi, sine, is_p), inside=False)
        return waves.power * waves.transmitted, waves.reflected

    def _outside(self, omega: Reals, chi: Array, sine: float, is_p: bool) -> Array:
        """By reciprocity: a port receives (iω/2cY) ∫dz u·P/ε₀, with u the field of a unit wave sent back into it."""
        if (parts := self._spectral_parts(omega))[1:]:
            return np.concatenate([self._outside(omega[x], chi[:, x], sine, is_p) for x in parts], axis=-1)
        source = -SUSCEPTIBILITY * self.sample_thickness * 0.5j * self.vacuum(omega)
        row, along = self.row(omega, chi, sine, is_p), self.in_plane(omega, sine)
        forward, backward = Waves(row), Waves(row[::-1])
        first, last, passages = forward.media[0], forward.media[-1], self._passages(forward)
        source = source / _tangential(first, is_p)
        through = self._field(backward, passages, source * forward.power / last.admittance, along, is_p, reverse=True)
        # A wave that is sent back has the opposite wavevector along the layers.
        return np.array([through, self._field(forward, passages, source / first.admittance, -along, is_p)])

    def _spectral_parts(self, omega: Reals) -> list[slice]:
        """The waves of every layer are kept, so with many thicknesses the frequencies are taken a few at a time."""
        count = max(map(np.size, self._offsets.values()), default=1)
        return slices(len(omega), max(1, _MOST_WAVES // (count * len(self._flat)))) if count > 1 else [slice(None)]

    def _passages(self, waves: Waves) -> list[list[Array]]:
        """For each layer with sites, the factors (site, ω) of the waves that come from its near and its far side."""
        found = []
        for layer, nodes in self._nodes.items():
            medium, near = waves.media[self.media_of[layer]], nodes.depths[:, None]
            found.append([exp_i(medium.wavenumber * way) for way in (near, nodes.at_sites(medium.thickness) - near)])
        return found

    def _field(
        self, waves: Waves, passages: list[list[Array]], incident: Array | float, sine: Reals | float, is_p: bool,
        reverse: bool = False,
    ) -> Array:  # fmt: skip
        """(direction, site, ω), for an `incident` amplitude along the layers. `reverse` is for a reversed row."""
        fields = []
        for (layer, nodes), factors in zip(self._nodes.items(), passages, strict=True):
            place = len(waves.media) - 1 - self.media_of[layer] if reverse else self.media_of[layer]
            pairs = zip(waves.entering(place), factors[::-1] if reverse else factors, strict=True)
            forward, backward = (nodes.at_sites(incident * wave) * factor for wave, factor in pairs)
            normal = [sine / waves.media[place].along * (backward - forward)] if is_p and self._oblique else []
            fields.append([forward + backward, *normal])
        return np.concatenate(fields, axis=1) if fields[1:] else np.array(fields[0])


_gauss = lru_cache(maxsize=256)(special.roots_legendre)


def _tangential(entrance: Slab, is_p: bool) -> Array | float:
    """The part of the incident field that lies along the layers: cos θ for p light."""
    return np.asarray(np.sqrt(entrance.along / entrance.admittance)) if is_p else 1.0
