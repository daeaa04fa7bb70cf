"""A stack of layers as a cell. Maxwell's equations are exact in it, with ε = index² + χ in the sample layers.

A field a is the Rabi frequency of a dipole of one debye, and a species' amount is its concentration in mol/L.
The axes are the s direction, the direction of p light along the layers, and their normal.
"""

import copy
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
from scipy import special

from polariton2d.arrays import Array, Directions, Integers, Reals
from polariton2d.errors import InputError
from polariton2d.model.materials import IndexTable, Substance
from polariton2d.model.stack import Stack
from polariton2d.model.units import FWHM_PER_SIGMA, LIGHT_UM_PER_PS, RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.cell import AXES, Cell, Sites, polarized
from polariton2d.optics.dispersion import index_of
from polariton2d.optics.waves import Medium, Row, Waves
from polariton2d.optics.wedge import averaged_intensities

MAX_SITES = 4000
_NORMAL = (0.0, 0.0, 1.0)
_LOWEST = 1e-3
"""In cm⁻¹. It stands in for the negative frequencies in the far wing of a short pulse."""
_ECHOES = 10
"""A field is expected to last for so many round trips at least. A shorter period could fall between its echoes."""
_DECAYS = 20
"""In which a field dies."""
_KEPT = 4
"""Sets of frequencies whose indices and media are remembered."""
_T = TypeVar("_T")


class Layers(Cell):
    """`oblique` says whether any beam is. If none is, and no dipole is aligned, s and p light are alike."""

    has_delays = True

    def __init__(self, stack: Stack, frame: float, birefringent: bool, oblique: bool) -> None:
        super().__init__(birefringent or oblique)
        self.stack, self._frame, self._oblique, self._flat = stack, frame, oblique, stack.flat
        self._substances = set(stack.substances.values())
        self.is_tabulated = any(isinstance(each, str | IndexTable) for each in self._substances)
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

    def shares(self, polarization: float) -> Reals:
        return np.array([share for _, share in parts] if len(parts := self._parts(polarization)) > 1 else [1.0])

    def directions(self, polarization: float) -> Directions:
        if not self._birefringent:
            return (polarized(polarization),)
        p_light: Directions = (AXES[1], _NORMAL) if self._oblique else AXES[1:]
        return tuple(axis for is_p, _ in self._parts(polarization) for axis in (p_light if is_p else AXES[:1]))

    def ports(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        ports = []
        for (is_p, _), share in zip(self._parts(polarization), self.shares(polarization), strict=True):
            waves = Waves(self.row(omega, chi, sine, is_p), inside=False)
            ports += [share * waves.power * waves.transmitted, share * waves.reflected]
        return np.array(np.broadcast_arrays(*ports, omega)[:-1])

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
            fields.append(share * _tangential(waves.media[0], is_p) * self._field(waves, depths, sine, is_p))
        return np.concatenate(fields)

    def outside(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        """By reciprocity: a port receives (iω/2cY) ∫dz u·P/ε₀, with u the field of a unit wave sent back into it."""
        parts, blocks = self._parts(polarization), []
        source = -SUSCEPTIBILITY * self.sample_thickness * 0.5j * self.vacuum(omega)
        for is_p, share in parts:
            row = self.row(omega, chi, sine, is_p)
            forward, backward = Waves(row), Waves(row[::-1])
            through = self._field(backward, self._sampled, sine, is_p, reverse=True)
            # A wave that is sent back has the opposite wavevector along the layers.
            back = self._field(forward, self._sampled, -sine, is_p)
            first, last = forward.media[0], forward.media[-1]
            ports = np.array([through * forward.power / last.admittance, back / first.admittance])
            blocks.append(ports * source / _tangential(first, is_p) * (share if len(parts) == 1 else 1))
        if len(blocks) == 1:
            return np.asarray(blocks[0])
        both = np.zeros((4, 1 + blocks[1].shape[1], *blocks[0].shape[2:]), complex)
        both[:2, :1], both[2:, 1:] = blocks
        return both

    def radiated(self, omega: Reals, chi: Array, sine: float, directions: Directions) -> Array:
        raise InputError('experiment.order must be 3 or "all" in a stack, but was higher')

    def fastest(self, sine: float, line: complex, coupling: float) -> complex:
        return complex(math.inf, math.inf)  # it has modes all over a pulse's band

    def likely_decay(self, line: float) -> float:
        indices = self.indices(np.zeros(1))
        path = sum(float(indices[x.substance].real.max()) * (x.thickness or 0.0) for _, x in self._flat if x.substance)
        return min(line, _DECAYS * LIGHT_UM_PER_PS / (_ECHOES * 2 * path))

    def vacuum(self, omega: Reals) -> Reals:
        """ω/c in 1/µm."""
        return np.maximum(omega + self._frame, _LOWEST * RAD_PER_PS) / LIGHT_UM_PER_PS

    def indices(self, omega: Reals) -> dict[Substance, Array]:
        """Of each substance. Other angles and thicknesses ask for the same ones again."""
        frequency = self.vacuum(omega) * (LIGHT_UM_PER_PS / RAD_PER_PS)
        return _remembered(
            self._indices, omega.tobytes(), lambda: {x: index_of(x, frequency) for x in self._substances}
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
        indices, vacuum = self.indices(omega), self.vacuum(omega)

        def medium(permittivity: Array, thickness: float = 0.0) -> Medium:
            return Medium.of(permittivity, vacuum, sine, is_p, thickness)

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
    def neighbours(self) -> dict[int, tuple[Substance, Substance]]:
        """The nearest substances on both sides of each ideal mirror."""
        found = [self.stack.entrance, *(layer.substance for _, layer in self._flat), self.stack.exit]
        return {
            place: (next(filter(None, found[place::-1])), next(filter(None, found[place + 2 :])))
            for place, (_, layer) in enumerate(self._flat)
            if layer.substance is None
        }

    @cached_property
    def media_of(self) -> list[int]:
        """The place of each of the flat stack's films among the media of a row."""
        return list(itertools.accumulate(1 if layer.substance else 2 for _, layer in self._flat))

    @property
    def _sampled(self) -> dict[int, Reals]:
        places = (place for place, (_, layer) in enumerate(self._flat) if layer.sample)
        return {place: depths for place, (depths, _) in zip(places, self._nodes, strict=True)}

    def _parts(self, polarization: float) -> list[tuple[bool, float]]:
        """Whether each is p light, and its share of the amplitude."""
        if not self._birefringent:
            return [(False, 1.0)]
        return [(bool(is_p), share) for is_p, share in enumerate(polarized(polarization)[:2]) if share]

    def _field(
        self, waves: Waves, depths: Mapping[int, Reals], sine: float, is_p: bool, reverse: bool = False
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
