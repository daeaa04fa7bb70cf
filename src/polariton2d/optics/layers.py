"""A stack of layers as a cell. Maxwell's equations are exact in it, with ε = index² + χ in the sample layers."""

import copy
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
from scipy import special

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.errors import InputError
from polariton2d.model.materials import IndexTable, Substance
from polariton2d.model.stack import Stack
from polariton2d.model.units import FWHM_PER_SIGMA, LIGHT_UM_PER_PS, RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.cell import Sites
from polariton2d.optics.dispersion import index_of
from polariton2d.optics.planar import Planar, vacuum_wavenumber
from polariton2d.optics.waves import Medium, Row, Waves
from polariton2d.optics.wedge import averaged_intensities

MAX_SITES = 4000
_SMOOTH_DEGREE = 4
"""A cubic spline has no differences of this order, but at its knots."""
_ECHOES = 10
"""A field is expected to last for so many round trips at least. A shorter period could fall between its echoes."""
_DECAYS = 20
"""In which a field dies."""
_KEPT = 4
"""Sets of frequencies whose indices and media are remembered."""
_T = TypeVar("_T")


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
        self._nodes: list[tuple[Reals, Reals]] = []  # the depths in each sample layer, and their lengths
        self._indices: dict[object, dict[Substance, Array]] = {}  # these two are shared with its copies
        self._rows: dict[object, Row] = {}

    def thickened(self, offsets: Mapping[str, Array | float]) -> "Layers":
        """With numbers added to the thicknesses at some paths. Arrays (…, 1) give `ports` those axes before ω."""
        twin = copy.copy(self)
        twin._offsets = offsets
        return twin

    def resolved(self, omega: Reals, chi: Array, order: int, accuracy: float) -> "Layers":
        """With Gauss nodes for sites. n of them miss ∫₋₁¹ e^{ikx} dx by about the Bessel function J_2n(k)."""
        twin, indices = copy.copy(self), self.indices(omega)
        twin._nodes = []
        for path, layer in self.stack.samples:
            assert layer.substance is not None
            fastest = (np.sqrt(abs(indices[layer.substance] ** 2 - SUSCEPTIBILITY * chi)) * self.vacuum(omega)).max()
            turning = (
                (order + 1)
                * fastest
                * (thickness := (layer.thickness or 0.0) + float(self._offsets.get(path, 0.0)))
                / 2
            )
            if sum(len(depths) for depths, _ in twin._nodes) + turning / 2 > MAX_SITES:
                raise InputError(
                    f"{path}.thickness must keep the sample within {MAX_SITES} depths, about "
                    f"{MAX_SITES / (order + 1) / math.pi * 2:.0f} wavelengths inside it, but was {thickness:g} um"
                )
            count = int(turning / 2) + 1
            while special.jv(2 * count, turning) > accuracy:
                count += 1
            nodes, weights = _gauss(count)
            twin._nodes.append((thickness * (nodes + 1) / 2, thickness * weights / 2))
        return twin

    def with_sites(self, kept: Integers) -> "Layers":
        twin, firsts = copy.copy(self), np.cumsum([0, *(len(depths) for depths, _ in self._nodes)])
        chosen = (kept[(first <= kept) & (kept < stop)] - first for first, stop in itertools.pairwise(firsts))
        twin._nodes = [(depths[own], lengths[own]) for (depths, lengths), own in zip(self._nodes, chosen, strict=True)]
        return twin

    def sites(self, order: int, *, radiating_only: bool) -> Sites:
        return Sites(np.concatenate([lengths for _, lengths in self._nodes]) / self.sample_thickness, None)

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
            medium = [each for each in row if isinstance(each, Medium)][self.media_of[place]]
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
        return self.at_depths(omega, chi, sine, polarization, self._sampled)

    def at_depths(
        self, omega: Reals, chi: Array, sine: float, polarization: float, depths: Mapping[int, Reals]
    ) -> Array:
        """The field (direction, depth, ω) of a unit wave, at depths within some of the flat stack's layers."""
        fields = []
        for is_p, share in self._parts(polarization):
            waves = Waves(self.row(omega, chi, sine, is_p))
            fields.append(
                share * _tangential(waves.media[0], is_p) * self._field(waves, depths, self.in_plane(omega, sine), is_p)
            )
        return np.concatenate(fields)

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
        frequency = self.vacuum(omega) * (LIGHT_UM_PER_PS / RAD_PER_PS)
        return _remembered(
            self._indices, omega.tobytes(), lambda: {x: index_of(x, frequency, self._stride) for x in self._substances}
        )

    def row(self, omega: Reals, chi: Array, sine: float, is_p: bool) -> Row:
        """The media in turn. An ideal mirror stands between two of no thickness, with its neighbours' real index."""
        if not self._offsets:
            return self._mean_row(omega, chi, sine, is_p)
        key = omega.tobytes(), chi[int(is_p)].tobytes(), sine, is_p
        row = _remembered(self._rows, key, lambda: self._mean_row(omega, chi, sine, is_p))
        media = [each for each in row if isinstance(each, Medium)]
        films = {
            media[at]: path for at, (path, _) in zip(self.media_of, self._flat, strict=True) if path in self._offsets
        }
        thicker: dict[Any, Medium] = {
            x: replace(x, thickness=x.thickness + self._offsets[path]) for x, path in films.items()
        }
        return [thicker.get(each, each) for each in row]

    def _mean_row(self, omega: Reals, chi: Array, sine: float, is_p: bool) -> Row:
        indices, vacuum, along = self.indices(omega), self.vacuum(omega), self.in_plane(omega, sine)

        def medium(permittivity: Array, thickness: float = 0.0) -> Medium:
            return Medium.of(permittivity, vacuum, along, is_p, thickness)

        def real_part(substance: Substance) -> Medium:
            return medium(indices[substance].real ** 2 + 0j)

        films: dict[str, Medium] = {}
        row: list[Medium | float] = [real_part(self.stack.entrance)]
        for place, (path, layer) in enumerate(self._flat):
            if layer.substance is None:
                before, after = self.neighbours[place]
                row += [real_part(before), layer.reflectivity or 0.0, real_part(after)]
                continue
            if path not in films:
                permittivity = indices[layer.substance] ** 2 - (SUSCEPTIBILITY * chi[int(is_p)] if layer.sample else 0)
                films[path] = medium(permittivity, layer.thickness or 0.0)
            row.append(films[path])
        return [*row, medium(indices[self.stack.exit] ** 2)]

    @cached_property
    def media_of(self) -> list[int]:
        """The place of each of the flat stack's films among the media of a row."""
        return list(itertools.accumulate(1 if layer.substance else 2 for _, layer in self._flat))

    @property
    def _sampled(self) -> dict[int, Reals]:
        places = (place for place, (_, layer) in enumerate(self._flat) if layer.sample)
        return {place: depths for place, (depths, _) in zip(places, self._nodes, strict=True)}

    def _ports(self, omega: Reals, chi: Array, sine: float, is_p: bool) -> tuple[Array, Array]:
        waves = Waves(self.row(omega, chi, sine, is_p), inside=False)
        return waves.power * waves.transmitted, waves.reflected

    def _outside(self, omega: Reals, chi: Array, sine: float, is_p: bool) -> Array:
        """By reciprocity: a port receives (iω/2cY) ∫dz u·P/ε₀, with u the field of a unit wave sent back into it."""
        source = -SUSCEPTIBILITY * self.sample_thickness * 0.5j * self.vacuum(omega)
        row, along = self.row(omega, chi, sine, is_p), self.in_plane(omega, sine)
        forward, backward = Waves(row), Waves(row[::-1])
        through = self._field(backward, self._sampled, along, is_p, reverse=True)
        # A wave that is sent back has the opposite wavevector along the layers.
        back = self._field(forward, self._sampled, -along, is_p)
        first, last = forward.media[0], forward.media[-1]
        ports = np.array([through * forward.power / last.admittance, back / first.admittance])
        return np.asarray(ports * source / _tangential(first, is_p))

    def _field(
        self, waves: Waves, depths: Mapping[int, Reals], sine: Reals | float, is_p: bool, reverse: bool = False
    ) -> Array:
        """(direction, depth, ω), for a wave of unit amplitude along the layers. `reverse` is for a reversed row."""
        fields = []
        for layer, inside in depths.items():
            place = len(waves.media) - 1 - self.media_of[layer] if reverse else self.media_of[layer]
            medium = waves.media[place]
            forward, backward = waves.at(place, medium.thickness - inside if reverse else inside)
            normal = [sine / medium.along * (backward - forward)] if is_p and self._oblique else []
            fields.append([forward + backward, *normal])
        return np.concatenate(fields, axis=1)


_gauss = lru_cache(maxsize=256)(special.roots_legendre)


def _remembered(memory: dict[object, _T], key: object, make: Callable[[], _T]) -> _T:
    if (known := memory.get(key)) is None:
        if len(memory) >= _KEPT:
            memory.clear()
        known = memory[key] = make()
    return known


def _tangential(entrance: Medium, is_p: bool) -> Array | float:
    """The part of the incident field that lies along the layers: cos θ for p light."""
    return np.asarray(np.sqrt(entrance.along / entrance.admittance)) if is_p else 1.0
