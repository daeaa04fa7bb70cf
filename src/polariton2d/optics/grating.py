"""The linear fields of a stack with strips, by the Fourier modal method (rigorous coupled-wave analysis).

Lengths are in units of c/ω. Each layer has modes e^{±iqz}, whose vectors hold the Fourier orders e^{ik_m x} of the two
fields that are continuous across the layers: F, which is E of s light or H of p light along the strips, and G, the
other one. In p light, products that are continuous at a strip's wall take Li's inverse rule. The orders e^{ik_m x} are
themselves series in the coordinate of a `Stretch`, which resolves the walls with far fewer of them.
The layers are joined by Airy's recursion with matrices, so only decaying exponentials occur.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from polariton2d.arrays import Array, Reals
from polariton2d.model.materials import Substance
from polariton2d.model.stack import Layer, Stack
from polariton2d.model.units import LIGHT_UM_PER_PS, RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.dispersion import MICRONS, index_of
from polariton2d.optics.planar import vacuum_wavenumber
from polariton2d.optics.sampled import Response
from polariton2d.optics.stretch import Stretch
from polariton2d.optics.waves import decaying_root

MAX_ORDER = 160
_EVANESCENT = 3
_NODES_AN_ORDER, _FEWEST_NODES = 2.0, 3
"""Across a period, and between two walls."""


def has_metal(stack: Stack, frequencies: Reals) -> bool:
    """Whether any substance has a negative permittivity at any of the frequencies, in cm⁻¹."""
    return any((index_of(each, frequencies) ** 2).real.min() < 0 for each in stack.substances.values())


class Places(NamedTuple):
    """A grid in one layer, with `across` as the u of a `Stretch` and `depths` in µm."""

    layer: int
    across: Reals
    depths: Reals


class _Modes(NamedTuple):
    """Of one layer, each (ω, order, mode). A uniform one has no matrices but their diagonals (ω, 1, mode)."""

    wavenumbers: Array
    """q: (ω, mode)."""
    first: Array | None
    """F. None stands for the unit matrix."""
    second: Array
    """G of a forward mode."""
    normal: Array | None
    """For p light, the matrix that turns the orders of F into those of E_z."""


class _Amplitudes(NamedTuple):
    """Of a layer's modes, each (ω, mode), where they enter it."""

    forward: Array
    backward: Array


@dataclass(frozen=True)
class Grating:
    """With the Fourier orders −`highest` to `highest`. The molecules' sites grow finer along with those."""

    stack: Stack
    highest: int
    frequency: float
    """The largest that counts, in cm⁻¹. It sizes the sites."""
    has_p_light: bool = True

    @classmethod
    def coarsest(cls, stack: Stack, frequency: float, has_p_light: bool) -> "Grating":
        """With the orders that travel in any dielectric and a few more, or enough for the narrowest strip or groove."""
        stretch = (grating := cls(stack, 0, frequency, has_p_light)).stretch
        indices = (complex(index_of(each, np.array(frequency))) for each in stack.substances.values())
        waves = max((x.real for x in indices if x.real > x.imag), default=1) * grating.period * frequency / MICRONS
        return grating.with_orders(max(_EVANESCENT + int(stretch.steepest * waves), math.ceil(1 / stretch.narrowest)))

    def with_orders(self, highest: int) -> "Grating":
        return replace(self, highest=highest)

    @property
    def period(self) -> float:
        assert self.stack.period
        return self.stack.period

    @cached_property
    def stretch(self) -> Stretch:
        """The field of s light is smooth at a dielectric's wall, and needs none."""
        widths = {layer.strips.width / self.period for _, layer in self.stack.flat if layer.strips}
        return Stretch(widths, crowds=self.has_p_light or has_metal(self.stack, np.array(self.frequency)))

    @cached_property
    def quadrature(self) -> list[tuple[Places, Reals]]:
        """The sites of each sample layer, with their volumes (depth, across) over the lit area, in µm."""
        found = []
        for place, (_, layer) in enumerate(self.stack.flat):
            if layer.sample and layer.thickness and layer.substance:
                width = layer.strips.width / self.period if layer.strips else 0.0
                across, shares = self.stretch.quadrature(width, _FEWEST_NODES, _NODES_AN_ORDER * self.highest)
                depths, weights = self._through(layer.thickness, layer.substance)
                found.append((Places(place, across, depths), np.outer(weights, shares)))
        return found

    def _through(self, thickness: float, substance: Substance) -> tuple[Reals, Reals]:
        """Gauss nodes and weights in depth. With the orders they crowd at the corners, as z = d·(1 + sin(πs/2))/2."""
        phase = 2 * math.pi * self.frequency / MICRONS * abs(index_of(substance, np.array(self.frequency))) * thickness
        ratio = thickness / self.period  # n nodes resolve 1/n² of that at a face, or 1/n⁴ where they crowd
        count = self.highest * ratio**0.25 if self.stretch.is_crowded else (2 * math.pi * self.highest * ratio) ** 0.5
        nodes, weights = special.roots_legendre(_FEWEST_NODES + math.ceil(phase + count))
        if self.stretch.is_crowded:
            nodes, weights = np.sin(math.pi / 2 * nodes), weights * np.cos(math.pi / 2 * nodes)
        return thickness * (1 + nodes) / 2, thickness * weights / weights.sum()

    @property
    def volumes(self) -> Reals:
        """(site,)."""
        return np.concatenate([volumes.ravel() for _, volumes in self.quadrature])

    def response(self, omega: Reals, chi: Array, sine: float, is_p: bool) -> Response:
        """At the sites, for frequencies in rad/ps that do not rotate, and χ (ω,) along the light's polarization.

        By reciprocity, as in flat layers. A wave that is sent back is the mirror image of one that goes on.
        """
        light, places = Diffraction(self, omega, chi, sine, is_p), [each for each, _ in self.quadrature]

        def at_sites(*, reverse: bool, mirrored: bool) -> Array:
            fields = light.fields([x._replace(across=-x.across) if mirrored else x for x in places], reverse=reverse)
            return np.concatenate([each.reshape(len(each), -1, len(omega)) for each in fields], axis=1)

        inside, (first, last) = at_sites(reverse=False, mirrored=False), light.admittances
        back = at_sites(reverse=False, mirrored=True) * np.array([1, -1])[: len(inside), None, None]
        outside = np.array([at_sites(reverse=True, mirrored=True) * light.power / last, back / first])
        source = -SUSCEPTIBILITY * self.volumes.sum() * 0.5j * vacuum_wavenumber(omega)
        return Response(light.ports, inside * light.tangential, outside * source / light.tangential)


class Diffraction:
    """One polarization at one angle. Unit waves have an electric field of 1 along the layers."""

    def __init__(self, grating: Grating, omega: Reals, chi: Array, sine: float, is_p: bool) -> None:
        self._grating, self._is_p, self._chi, stack = grating, is_p, chi, grating.stack
        self._vacuum = vacuum_wavenumber(omega)
        self._entrance = self._permittivity(stack.entrance, real=True)
        self._orders = np.arange(-grating.highest, grating.highest + 1)
        spacing, incident = (
            2 * math.pi / (grating.period * self._vacuum),
            sine * np.sqrt(self._entrance.real) ** stack.is_prism,
        )
        self._shifts = incident / spacing if np.any(sine) else np.zeros(1)
        """(ω,) or (1,): the incident k over 2π/period."""
        wavenumbers, self._plane_waves = grating.stretch.plane_waves(self._orders, self._shifts)
        self._along = wavenumbers * spacing[:, None]
        """k_m: (ω, order)."""
        modes = {path: self._modes(layer) for path, layer in dict(stack.flat).items()}
        self._layers = [(modes[path], layer.thickness or 0.0) for path, layer in stack.flat]
        self._ends = self._uniform(self._entrance), self._uniform(self._permittivity(stack.exit))

    @cached_property
    def admittances(self) -> tuple[Array, Array]:
        """Of the zeroth order, in the entrance and in the exit."""
        first, last = (each.second[:, 0, self._grating.highest] ** (-1 if self._is_p else 1) for each in self._ends)
        return first, last

    @property
    def power(self) -> Array:
        """The factor that makes the transmitted amplitude the root of a share of the power."""
        return np.asarray(np.sqrt(abs(self.admittances[1].real) / self.admittances[0].real))

    @property
    def tangential(self) -> Array | float:
        """The part of the incident field that lies along the layers."""
        return np.asarray(np.sqrt(self._entrance) / self.admittances[0]) if self._is_p else 1.0

    @property
    def ports(self) -> Array:
        """t and r of the zeroth order: (port, ω)."""
        _, reflected, transmitted = self._forward
        r, t = (each[:, self._grating.highest] for each in (reflected, transmitted))
        if self._is_p:  # from H to E
            r, t = -r / self.admittances[0], t / self.admittances[1]
        return np.array([t * self.power, r])

    @property
    def absorption(self) -> Reals:
        """(ω,): the share of the light that leaves in no order."""
        _, *leaving = self._forward
        flows = (
            (abs(x) ** 2 * abs(end.second[:, 0].real)).sum(axis=1) for x, end in zip(leaving, self._ends, strict=True)
        )
        return np.asarray(1 - sum(flows) / self.admittances[0].real)

    def fields(self, places: Sequence[Places], *, reverse: bool = False) -> list[Array]:
        """E (direction, depth, across, ω) of a unit wave, without the phase of its zeroth order along the layers.

        With `reverse` the wave comes from the exit, and the normal direction is reversed too.
        """
        amplitudes = self._solved(self._layers[::-1], *self._ends[::-1])[0][::-1] if reverse else self._forward[0]
        found = []
        for place, across, depths in places:
            (modes, thickness), (forward, backward) = self._layers[place], amplitudes[place]
            onward = thickness - depths if reverse else depths
            turns = 1j * (modes.wavenumbers * self._vacuum[:, None])[..., None]
            forward, backward = (
                forward[..., None] * np.exp(turns * onward),
                backward[..., None] * np.exp(turns * (thickness - onward)),
            )
            first = _times(modes.first, forward + backward)
            x = self._grating.stretch.x(across)
            waves = self._plane_waves.swapaxes(1, 2) @ np.exp(2j * math.pi * np.outer(self._orders, across))
            waves = waves * np.exp(2j * math.pi * np.outer(self._shifts, across - x))[:, None]
            if not self._is_p:
                found.append((first.swapaxes(1, 2) @ waves)[None].transpose(0, 2, 3, 1))
                continue
            # At a strip's wall ε·E_x is continuous, and so its series converges well. It is the slope of F.
            slope, normal = (
                _times(modes.first, modes.wavenumbers[..., None] * (forward - backward)),
                _times(modes.normal, first),
            )
            both = np.array([slope, normal]).swapaxes(2, 3) @ waves
            both[0] /= self._profile(self._grating.stack.flat[place].layer, x)[:, None]
            found.append(both.transpose(0, 2, 3, 1))
        return found

    @cached_property
    def _forward(self) -> tuple[list[_Amplitudes], Array, Array]:
        return self._solved(self._layers, *self._ends)

    def _solved(
        self, layers: Sequence[tuple[_Modes, float]], entrance: _Modes, exit_: _Modes
    ) -> tuple[list[_Amplitudes], Array, Array]:
        """The modes in each layer, and the orders of F that are reflected and transmitted."""
        unit, steps = np.eye(len(self._orders)), []
        admittance = exit_.second  # G = admittance·F. It is a diagonal (ω, 1, order) until it meets strips.
        for modes, thickness in reversed(layers):
            passage = np.exp(1j * modes.wavenumbers * self._vacuum[:, None] * thickness)[:, None]
            if modes.first is None and admittance.shape[1] == 1:
                reflection = (modes.second - admittance) / (modes.second + admittance)  # at its far side
                entering = 1 / (1 + reflection * passage**2)
                admittance = modes.second * (2 * entering - 1)
            elif modes.first is None:
                reflection = 2 * np.linalg.inv(modes.second * unit + admittance) * modes.second - unit
                entering = np.linalg.inv(unit + passage.swapaxes(1, 2) * reflection * passage)
                admittance = modes.second.swapaxes(1, 2) * (2 * entering - unit)
            else:
                loaded = _times(admittance, modes.first)
                reflection = np.linalg.solve(modes.second + loaded, modes.second - loaded)
                echo = passage.swapaxes(1, 2) * reflection * passage
                entering = np.linalg.inv(modes.first @ (unit + echo))
                admittance = modes.second @ (unit - echo) @ entering
            steps.append((modes.first, entering, passage, reflection))
        own, incident = entrance.second[:, 0], np.zeros(self._along.shape, complex)
        incident[:, self._grating.highest] = 1 / own[:, self._grating.highest] if self._is_p else 1
        field = np.linalg.solve(entrance.second * unit + _times(admittance, unit), (2 * own * incident)[..., None])
        reflected, amplitudes = field[..., 0] - incident, []
        for first, entering, passage, reflection in reversed(steps):
            forward = _times(entering, field)
            backward = _times(reflection, arriving := _times(passage, forward))
            amplitudes.append(_Amplitudes(forward[..., 0], backward[..., 0]))
            field = _times(first, arriving + backward)
        return amplitudes, reflected, field[..., 0]

    def _modes(self, layer: Layer) -> _Modes:
        groove = self._groove(layer)
        if layer.strips is None:
            return self._uniform(groove)
        strip, filled = self._permittivity(layer.strips.substance), layer.strips.width / self._grating.period
        shape = (
            self._plane_waves.swapaxes(1, 2) @ self._grating.stretch.toeplitz(self._orders, filled) @ self._plane_waves
        )
        unit = np.eye(len(self._orders))

        def convolution(inside: Array, outside: Array) -> Array:
            return np.asarray(outside[:, None, None] * unit + (inside - outside)[:, None, None] * shape)

        if not self._is_p:
            roots, first = _eigenmodes(convolution(strip, groove) - self._along[:, None] ** 2 * unit)
            return _Modes(roots, first, first * roots[:, None], None)
        # These matrices are functions of the strips' shape, so its eigenvectors give any power of them.
        shares, basis = np.linalg.eigh(shape)

        def power(inside: Array, outside: Array, exponent: float) -> Array:
            values = (outside[:, None] + (inside - outside)[:, None] * shares) ** exponent
            values = values if values.imag.any() else values.real
            return np.asarray((basis * values[:, None]) @ basis.swapaxes(1, 2))

        normal, root = -power(strip, groove, -1) * self._along[:, None], power(1 / strip, 1 / groove, -0.5)
        roots, vectors = _eigenmodes(root @ (unit + self._along[..., None] * normal) @ root)
        first = root @ vectors
        return _Modes(roots, first, convolution(1 / strip, 1 / groove) @ first * roots[:, None], normal)

    def _uniform(self, permittivity: Array) -> _Modes:
        roots = decaying_root(permittivity[:, None] - self._along**2)
        if not self._is_p:
            return _Modes(roots, None, roots[:, None], None)
        return _Modes(
            roots, None, (roots / permittivity[:, None])[:, None], (-self._along / permittivity[:, None])[:, None]
        )

    def _groove(self, layer: Layer) -> Array:
        return self._permittivity(layer.substance) - (SUSCEPTIBILITY * self._chi if layer.sample else 0)

    def _profile(self, layer: Layer, x: Reals) -> Array:
        """ε (ω, x), for fractions of the period from the middle of a strip."""
        groove = self._groove(layer)[:, None]
        if layer.strips is None:
            return groove
        is_strip = abs(x - x.round()) * self._grating.period < layer.strips.width / 2
        return np.where(is_strip, self._permittivity(layer.strips.substance)[:, None], groove)

    def _permittivity(self, substance: Substance | None, *, real: bool = False) -> Array:
        """(ω,)."""
        assert substance is not None
        index = index_of(substance, self._vacuum * (LIGHT_UM_PER_PS / RAD_PER_PS))
        return np.broadcast_to((index.real if real else index) ** 2 + 0j, self._vacuum.shape)


def _eigenmodes(matrices: Array) -> tuple[Array, Array]:
    """q with Im q ≥ 0 and the vectors, of symmetric matrices whose eigenvalues are q². Real ones are much quicker."""
    squares, vectors = np.linalg.eig(matrices) if matrices.imag.any() else np.linalg.eigh(matrices.real)
    roots = decaying_root(squares + 0j)
    return np.where(roots.imag < 0, -roots, roots), vectors


def _times(matrices: Array | None, other: Array) -> Array:
    """Their product, where a single row stands for a diagonal and None for the unit matrix."""
    if matrices is None:
        return other
    return np.asarray(matrices.swapaxes(1, 2) * other if matrices.shape[1] == 1 else matrices @ other)
