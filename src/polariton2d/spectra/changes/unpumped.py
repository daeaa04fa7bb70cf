"""The cell at rest as the probe sees it, and the same with its inputs moved."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.model.axes import Axis
from polariton2d.model.changes import Change, moved
from polariton2d.model.experiment import Experiment
from polariton2d.model.materials import Drude, IndexTable, Substance
from polariton2d.model.pulses import Pulse, Pulses
from polariton2d.model.setup import Setup
from polariton2d.model.stack import Stack
from polariton2d.optics.dispersion import index_of
from polariton2d.optics.layers import Layers
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.susceptibility import Susceptibility

_OF_THE_LINEAR_SPECTRUM = re.compile(
    r"(cavity|stack|molecules|transfers)\..+|experiment\.temperature|pulses\.(angle|polarization)"
)
_INDEX = re.compile(r"(stack(?:\.layers\.\d+)+(?=\.index|\.material\.[nk])|stack\.entrance|stack\.exit)\.?(.*)")
_PARTS = dict.fromkeys(("", "0", "index", "index.0", "n", "material.n"), 0)
_PARTS |= dict.fromkeys(("1", "index.1", "k", "material.k"), 1)
"""The ways to name n and k."""
_AT_ONCE = re.compile(r"stack.*\.(thickness|damping|plasma_frequency|(index|entrance|exit)\.[01]|n|k)")
"""The inputs of which a stack takes many values in one go."""
_APART_FROM_DIPOLES = ("concentration", "thickness", "thickness_spread", "reflectivity", "damping", "plasma_frequency")
"""Keys that do not enter the dipole for which a `molar_absorptivity` stands."""
_BEYOND = 1.001
"""A table of an index reaches so far beyond the axis, which may be a single point."""


def linear_of(setup: Setup, pulse: Pulse, frequencies: Reals) -> Setup:
    """The linear spectrum that light in the direction and the polarization of a pulse sees."""
    given = setup.experiment
    experiment = Experiment(kind="linear", temperature=given.temperature, tolerance=given.tolerance)
    experiment = experiment.model_copy(update={"omega3": Axis(tuple(frequencies.tolist()))})
    pulses = Pulses(angle=pulse.angle, polarization=pulse.polarization)
    return setup.model_copy(update={"experiment": experiment, "pulses": pulses, "changes": ()})


def probed(setup: Setup) -> Setup:
    return linear_of(setup, setup.pulses.merged("probe"), setup.experiment.axes["omega3"].values)


def with_offsets(setup: Setup, offsets: Mapping[str, float]) -> Setup:
    tables = {path.partition(".")[0] for path in offsets}
    return setup.model_copy(update={key: moved(getattr(setup, key), offsets, key) for key in tables})


class UnpumpedCell:
    """`linear` is the probe's linear spectrum, in which each of the changes' paths leads to numbers."""

    def __init__(self, detection: Detection) -> None:
        setup = detection.setup
        self.linear, self._changes, self._problem = probed(setup), setup.changes, detection.problem
        self._paths = {path: self._explicit(path) for change in setup.changes for path in change.path}
        if foreign := [
            each for each in numbered(setup.changes) if not _OF_THE_LINEAR_SPECTRUM.fullmatch(self._paths[each[1]])
        ]:
            raise InputError(*(without_effect(*each) for each in foreign))
        if all(path.endswith(_APART_FROM_DIPOLES) for path in self._paths):  # finding them is slow
            molecules = detection.with_dipoles.molecules
            self.linear = self.linear.model_copy(update={"molecules": molecules})
        has_dipoles = all(molecule.molar_absorptivity is None for molecule in self.linear.molecules)
        self.keeps_chi = has_dipoles and all(path.startswith(("stack.", "cavity.", "pulses.")) for path in self._paths)

    @property
    def is_wedged(self) -> bool:
        stack = self.linear.stack
        return bool(stack and (stack.spreads or any(path.endswith("thickness_spread") for path in self._paths)))

    @property
    def is_at_once(self) -> bool:
        """Whether many offsets take one pass through the optics, and not a linear spectrum each."""
        return self.keeps_chi and not self.is_wedged and all(map(_AT_ONCE.fullmatch, self._paths.values()))

    def _explicit(self, path: str) -> str:
        """Any substance has an n and a k to move: it becomes a pair of them, or a table."""
        stack, match = self.linear.stack, _INDEX.fullmatch(path)
        if stack is None or match is None or match[2] not in _PARTS:
            return re.sub(r"^pulses\.probe\.", "pulses.", path)
        places = (match[1], f"{match[1]}.index", f"{match[1]}.material")
        if (place := next((each for each in places if each in stack.substances), None)) is None:
            return path
        substance, part = stack.substances[place], _PARTS[match[2]]
        if is_table := isinstance(substance, str | Drude | IndexTable):
            axis = self.linear.experiment.axes["omega3"].values
            axis = np.unique([axis.min() / _BEYOND, *axis, axis.max() * _BEYOND])
            index = index_of(substance, axis)
            substance = IndexTable(frequency=axis, n=index.real, k=index.imag)
        elif isinstance(substance, float):
            substance = substance, 0.0
        self.linear = _with(self.linear, place.split("."), substance)
        return f"{place}.{'nk'[part] if is_table else part}"

    def _summed(self, offsets: Mapping[str, Any]) -> dict[str, Any]:
        """From the paths as the user wrote them, of which several may name one input."""
        summed: dict[str, Any] = {}
        for path, offset in offsets.items():
            summed[self._paths[path]] = summed.get(self._paths[path], 0.0) + offset
        return summed

    def moved(self, offsets: Mapping[str, float]) -> Setup:
        return with_offsets(self.linear, {path: float(x) for path, x in self._summed(offsets).items()})

    def each_moved(self, offsets: Mapping[str, Reals]) -> Iterator[Setup]:
        return (self.moved(dict(zip(offsets, node, strict=True))) for node in zip(*offsets.values(), strict=True))

    def amplitudes(self, offsets: Mapping[str, Reals], accuracy: float) -> tuple[Array, float]:
        """t and r as (node, port, ω₃) for offsets (node,), with the accuracy of χ. The layers are flat."""
        problem, stack, summed = self._problem, self.linear.stack, self._summed(offsets)
        susceptibility = Susceptibility(problem.conditions, accuracy)
        chi, error = susceptibility(problem.omega), susceptibility.error
        if stack and self.is_at_once:
            varied = self.linear.model_copy(update={"stack": _varied(stack, summed)})
            cell = replace(problem.conditions, sample=varied).cell
            assert isinstance(cell, Layers)
            thicker = {path.removesuffix(".thickness"): x[:, None] for path, x in summed.items()}
            ports = cell.thickened(thicker).ports(problem.omega, chi, problem.probe.sine, problem.probe.polarization)
            ports = ports.reshape(len(ports), -1, len(problem.omega)).swapaxes(0, 1)
            return np.broadcast_to(ports, (len(next(iter(summed.values()))), *ports.shape[1:])), error
        found = []
        for each in (Detection(setup).problem for setup in self.each_moved(offsets)):
            own = chi if self.keeps_chi else Susceptibility(each.conditions, accuracy)(each.omega)
            found.append(each.conditions.cell.ports(each.omega, own, each.probe.sine, each.probe.polarization))
        return np.array(found), error

    def problems(self) -> Iterator[str]:
        for index, path in numbered(self._changes):
            try:
                self.moved({path: 0.0})
            except InputError as error:
                hint = ". Move its n or k, or give a Drude metal" * (path.endswith((".damping", ".plasma_frequency")))
                yield f"changes.{index}.path must lead to a number of the linear spectrum, but {error}{hint}"


def numbered(changes: Sequence[Change]) -> list[tuple[int, str]]:
    """Each path, with the index of its change."""
    return [(index, path) for index, change in enumerate(changes) for path in change.path]


def without_effect(index: int, path: str) -> str:
    return f"changes.{index}.path must be an input that this linear spectrum depends on, but was {path}"


def _varied(stack: Stack, offsets: Mapping[str, Reals]) -> Stack:
    """With a function for each substance that moves, which gives its index as (node, ω)."""

    def index(substance: Substance, own: dict[str, Reals], frequency: Reals) -> Array:
        if isinstance(substance, Drude):
            return index_of(substance.model_copy(update={x: getattr(substance, x) + own[x] for x in own}), frequency)
        return np.asarray(index_of(substance, frequency) + sum(1j ** _PARTS[key] * x for key, x in own.items()))

    for place, substance in stack.substances.items():
        if own := {path[len(place) + 1 :]: x[:, None] for path, x in offsets.items() if path.startswith(f"{place}.")}:
            stack = _with(stack, place.split(".")[1:], partial(index, substance, own))
    return stack


def _with(node: Any, steps: list[str], value: Any) -> Any:
    """A copy with a value at a path, unchecked."""
    if not steps:
        return value
    step, *rest = steps
    if isinstance(node, tuple):
        return tuple(_with(each, rest, value) if str(place) == step else each for place, each in enumerate(node))
    return node.model_copy(update={step: _with(getattr(node, step), rest, value)})
