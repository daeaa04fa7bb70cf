"""The signal of the changes: of all together, and of each name alone."""

import itertools
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError, collected_warnings, warn
from polariton2d.model import units
from polariton2d.model.changes import labels_of
from polariton2d.model.setup import Setup
from polariton2d.model.stack import Stack
from polariton2d.progress import track
from polariton2d.spectra.changes.absorption import absorbed, absorber_problems, spot
from polariton2d.spectra.changes.course import Courses
from polariton2d.spectra.changes.interpolation import interpolated
from polariton2d.spectra.changes.unpumped import UnpumpedCell, numbered, with_offsets, without_effect
from polariton2d.spectra.datasets import part_name
from polariton2d.spectra.detection import PORT_SIGNS, Detection
from polariton2d.spectra.outcome import UNPUMPED
from polariton2d.spectra.signals import Variables
from polariton2d.spectra.tolerance import solved

_ALWAYS_MATTER = ("thickness", "damping", "plasma_frequency", "reflectivity", "concentration", "frequency", "coupling")
"""Other keys may have no effect on a linear spectrum, which a trial shows."""
_TRIAL = 0.01
"""Of an input's value."""
_MARGIN, _FINER, _FINEST = 0.2, 0.01, 1e-10
"""Of the tolerance, for the interpolation. The steps and the end of the linear spectra's own tolerance."""
_FEW_POINTS = 16
"""Where one pass computes them all, so many are quicker to compute than to interpolate."""
_OF_CHI = 12
"""The error of a difference of intensities, in accuracies of χ."""
_ROUNDING = 1e-14
"""Of the light."""
_CLEAR = 1e-5
"""A layer that absorbs less of the pump was probably not meant."""


def signal_of_changes(detection: Detection, *, in_parts: bool) -> tuple[Variables, float]:
    """The kind's variables, the light as `UNPUMPED` and `in_parts` each name's main signal. Then their error."""
    setup, experiment = detection.setup, detection.setup.experiment
    if setup.stack and (problems := list(absorber_problems(setup, setup.stack))):
        raise InputError(*problems)
    courses = Courses(setup)
    cell = _Changing(detection, courses.at_the_delays, in_parts)
    cell.refuse_paths_without_effect()
    if setup.stack and setup.stack.spreads and any(change.absorbed_in for change in setup.changes):
        variables, error = _over_the_spot(cell, setup.stack)
    else:
        variables, error = cell.signal()
    largest = max(abs(values).max() for name, values in variables.items() if name != UNPUMPED)
    if error > experiment.tolerance * largest:
        warn(
            f"the tolerance of {experiment.tolerance:g} is not met by the changes, whose signal is a small difference "
            f"of linear spectra: its largest value is {largest:.1e}, and errors may reach {error:.1e}"
        )
    courses.warn_if_too_fast()
    for layer, (share, _) in cell.absorbers.items():
        if share < _CLEAR:
            warn(f"{layer} absorbs only {share:.1g} of the pump, so the changes with it as absorbed_in hardly show")
    return variables, error


def _over_the_spot(whole: "_Changing", stack: Stack) -> tuple[Variables, float]:
    """Each thickness of a wedge absorbs its own share of the pump. Their signals are larger than their average."""
    accuracy = _MARGIN**2 * whole.setup.experiment.tolerance
    finer = whole.setup.model_copy(
        update={"experiment": whole.setup.experiment.replace(tolerance=max(accuracy, _FINEST))}
    )
    (offsets, weights), sums, error = spot(whole.setup, accuracy), Variables(), 0.0
    for node in track(range(len(weights)), "Thicknesses"):
        flat = {f"{path}.thickness": float(x[node]) for path, x in offsets.items()}
        flat |= {f"{path}.thickness_spread": -width for path, width in stack.spreads.items()}
        variables, own = _Changing(Detection(with_offsets(finer, flat)), whole.courses, whole.in_parts).signal()
        sums = {name: sums.get(name, 0) + weights[node] * values for name, values in variables.items()}
        error += weights[node] * own
    return sums, float(error + accuracy * abs(sums[whole.setup.experiment.main_signal]).max())


@dataclass(frozen=True)
class _Changing:
    detection: Detection
    courses: Reals
    """(T, change)."""
    in_parts: bool

    @property
    def setup(self) -> Setup:
        return self.detection.setup

    @cached_property
    def unpumped(self) -> UnpumpedCell:
        return UnpumpedCell(self.detection)

    @property
    def is_2d(self) -> bool:
        return self.setup.experiment.kind == "1q"

    @cached_property
    def absorbers(self) -> dict[str, tuple[float, Array]]:
        """By layer, as `absorbed` gives them. Folding needs each ω₁ mirrored about the carrier too."""
        setup = self.setup
        omega1 = setup.experiment.axes["omega1"].values if self.is_2d else np.empty(0)
        if setup.experiment.convention == "folded":
            omega1 = np.concatenate([omega1, 2 * (setup.pulses.merged("pump").carrier or 0.0) - omega1])
        layers = list(dict.fromkeys(change.absorbed_in for change in setup.changes if change.absorbed_in))
        return dict(zip(layers, zip(*absorbed(setup, layers, omega1), strict=True), strict=True)) if layers else {}

    def refuse_paths_without_effect(self) -> None:
        unpumped, setup = self.unpumped, self.setup
        for index, path in numbered(setup.changes):
            if units.key_of(path) in _ALWAYS_MATTER or path.startswith("stack."):
                continue
            try:
                unpumped.moved({path: 0.0})
                step = max(_TRIAL * np.max(np.abs(setup.value(path) or 1 / _TRIAL)), abs(setup.changes[index].by))
                light, change, _ = self._seen({path: np.array([0.0, step])}, setup.experiment.tolerance)
            except InputError:  # it is at its upper limit, or is refused in its turn
                continue
            if abs(change).max() <= _ROUNDING * light.max():
                raise InputError(without_effect(index, path))

    def signal(self) -> tuple[Variables, float]:
        setup, pump = self.setup, self.setup.pulses.merged("pump")
        dose = pump.fluence if setup.stack else pump.strength and pump.strength**2
        sizes = [x.by * (self.absorbers[x.absorbed_in][0] if x.absorbed_in else 1.0) for x in setup.changes]
        amounts = self.courses * sizes * (1.0 if dose is None else dose)
        labels = labels_of(setup.changes) * self.in_parts
        chosen = np.array([[label in (None, x.label) for x in setup.changes] for label in (None, *labels)])
        # Along ω₁ each absorbing layer has its own shape, so their changes are made one after the other.
        turns = [list(self.absorbers).index(x.absorbed_in or "") if self.is_2d else 0 for x in setup.changes]
        made = chosen[:, None] & (np.arange(max(turns) + 1)[:, None] >= turns)
        points = made[:, :, None] * amounts  # (whole or name, turn, T, change)
        self._refuse_the_impossible(points)
        light, signals, error = self._converged(points.reshape(-1, len(sizes)))
        signals = signals.reshape(*points.shape[:-1], *light.shape)
        variables, main = self._variables(signals[0]), setup.experiment.main_signal
        variables |= {part_name(main, x): self._variables(y)[main] for x, y in zip(labels, signals[1:], strict=True)}
        variables[UNPUMPED] = light[int(setup.experiment.detection == "reflection")]
        gain = max(abs(shape).max() for _, shape in self.absorbers.values()) if self.is_2d else 1.0
        return variables, float(gain * error + _MARGIN * setup.experiment.tolerance * abs(variables[main]).max())

    def _variables(self, signals: Array) -> Variables:
        """From 2S as (turn, T, port, ω₃)."""
        experiment = self.setup.experiment
        if not self.is_2d:
            return {f"delta_{port}": np.array(signs) @ signals[0] for port, signs in PORT_SIGNS.items()}
        each = np.diff(np.array(PORT_SIGNS[experiment.detection]) @ signals, axis=0, prepend=0) / 2
        shapes, count = np.array([shape for _, shape in self.absorbers.values()]), len(experiment.axes["omega1"])
        both = np.einsum("lw,sltv->stwv", shapes, np.array([each, each.conj()]))
        nonrephasing, rephasing = both[:, :, :count] + (both[:, :, count:].conj() if shapes.shape[1] > count else 0)
        return {"rephasing": rephasing, "nonrephasing": nonrephasing, "absorptive": (rephasing + nonrephasing).real}

    def _offsets(self, amounts: Reals) -> dict[str, Reals]:
        """(…) by path, from the amounts (…, change)."""
        changes = self.setup.changes
        return {path: amounts @ [path in each.path for each in changes] for _, path in numbered(changes)}

    def _refuse_the_impossible(self, points: Reals) -> None:
        """Each input is tried where it is least and where it is greatest: all together first, as that is quick."""
        offsets, delays = self._offsets(points), self.setup.experiment.axes["waiting_time"].values
        with suppress(InputError):
            for end in (np.min, np.max):
                if any((extremes := {path: end(x) for path, x in offsets.items()}).values()) or end is np.max:
                    self.unpumped.moved(extremes)
            return
        if problems := list(self.unpumped.problems()):
            raise InputError(*problems)
        for path, find in itertools.product(offsets, (np.argmin, np.argmax)):
            place = np.unravel_index(find(offsets[path]), points.shape[:-1])
            try:
                self.unpumped.moved({each: float(x[place]) for each, x in offsets.items()})
            except InputError as error:
                found = [(index, each) for index, each in numbered(self.setup.changes) if points[place][index]]
                found = [(index, each) for index, each in found if each in str(error)] or found
                keys = " and ".join(dict.fromkeys(f"changes.{index}.by" for index, _ in found))
                alone = ". Each name is also made alone, so give one name to changes that need each other"
                raise InputError(
                    f"{keys} must keep the input valid, but at T = {delays[place[2]]:g} ps did not: "
                    f"{error}{alone * bool(place[0])}"
                ) from None

    def _converged(self, points: Reals) -> tuple[Reals, Array, float]:
        """As `_differences`. The errors of two linear spectra largely cancel, and a finer try shows how far."""
        asked = tolerance = self.setup.experiment.tolerance
        light, signals, bound = self._differences(points, tolerance)
        error = bound
        while error > (1 - 2 * _MARGIN) * asked * abs(signals).max() and tolerance > _FINEST:
            tolerance = max(_FINER * tolerance, _FINEST)
            try:
                finer = self._differences(points, tolerance)
            except InputError:  # past a limit
                break
            if finer[2] > bound / 2:
                break
            error = min(finer[2], float(abs(finer[1] - signals).max()))
            light, signals, bound = finer
        rounding = _ROUNDING * abs(light).max() * bool(signals.any())
        return light, signals, error + rounding

    def _differences(self, points: Reals, tolerance: float) -> tuple[Reals, Array, float]:
        """The light (port, ω₃), its change 2S (point, port, ω₃), and a bound on the error from the linear spectra."""
        light, errors = np.empty(0), [0.0]

        def differences(amounts: Reals) -> Array:
            nonlocal light
            light, found, error = self._seen(self._offsets(np.vstack([0 * amounts[:1], amounts])), tolerance)
            errors.append(error)
            return found if self.is_2d else found.real

        def is_small(corrections: Array, values: Array) -> bool:
            """Beside the largest signal at each port, and beside its largest ratio to the light."""
            floor, sizes = light + _ROUNDING * light.max() + np.finfo(float).tiny, abs(values).max(axis=0)
            largest = np.minimum(sizes.max(axis=1)[:, None], (sizes / floor).max(axis=1)[:, None] * floor)
            allowed = _MARGIN * self.setup.experiment.tolerance * largest + _ROUNDING * floor
            return bool((abs(corrections) <= allowed).all())

        is_few = len(points) <= _FEW_POINTS and self.unpumped.is_at_once
        signals = differences(points) if is_few else interpolated(differences, points, is_small)
        return light, signals, max(errors) * bool(points.any())

    def _seen(self, offsets: dict[str, Reals], tolerance: float) -> tuple[Reals, Array, float]:
        """The same for some offsets (node,), of which the first are those of the cell at rest."""
        unpumped = self.unpumped
        if unpumped.is_wedged:
            experiment = {"experiment": unpumped.linear.experiment.model_copy(update={"tolerance": tolerance})}
            with collected_warnings():  # of the tolerance, which is judged by the difference
                found = [solved(Detection(each.model_copy(update=experiment))) for each in unpumped.each_moved(offsets)]
            light = np.array([[each.variables["transmission"], each.variables["reflection"]] for each in found])
            return light[0], light[1:] - light[0], 2 * max(each.error for each in found)
        ports, accuracy = unpumped.amplitudes(offsets, _MARGIN * tolerance / _OF_CHI)
        change = ports[1:] - ports[0]
        if self.setup.is_thin:  # which leaves the light as it is
            light, signals = np.outer([1.0, 0.0], np.ones(ports.shape[-1])), 2 * change
        else:
            light, signals = _by_port(abs(ports[0]) ** 2), _by_port((ports[1:] + ports[0]).conj() * change)
        size = abs(signals).max() if unpumped.keeps_chi else abs(ports[:, 0] - self.setup.is_thin).max()
        return light, signals, float(_OF_CHI * accuracy * size)


def _by_port(intensities: Array) -> Array:
    """(…, port, ω₃), summed over the polarizations."""
    return np.asarray(intensities.reshape(*intensities.shape[:-2], -1, 2, intensities.shape[-1]).sum(axis=-3))
