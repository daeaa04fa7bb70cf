"""A few lines on a result, so that a wrong sign or factor of two in the input shows at once."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from polariton2d.arrays import Reals
from polariton2d.model import units
from polariton2d.model.baths import Bath
from polariton2d.model.experiment import Experiment
from polariton2d.model.sample import Sample
from polariton2d.model.setup import Setup
from polariton2d.spectra.checks import thick_windows
from polariton2d.spectra.datasets import in_words, setup_of, shares_of, swept_paths
from polariton2d.spectra.defaults import complete_pulse, critical_angle
from polariton2d.spectra.resonances import Resonances
from polariton2d.spectra.single_mode import SingleMode
from polariton2d.spectra.tilt import resonant_angles
from polariton2d.views.labels import Unit

_LISTED = 6


def summary(result: xr.Dataset, unit: Unit | None = None) -> str:
    """Frequencies are in cm⁻¹, and beside that in `unit`."""
    unit = unit or Unit()
    setup = setup_of(result)
    rows = [("Result", f"{setup.experiment.kind}, " + " x ".join(f"{n} {dim}" for dim, n in result.sizes.items()))]
    if paths := swept_paths(result):
        rows.append(("At the point", ", ".join(f"{path} = {setup.value(path):.6g}" for path in paths)))
    rows += _stack_rows(setup, unit) if setup.stack else []
    rows += _sample_rows(setup, unit)
    if (fraction := result.attrs.get("excited_fraction")) is not None:
        strength = setup.pulses.merged("pump").strength
        is_relative = strength is None and not setup.is_absolute
        note = "times strength^2 (the signal is per strength^2 too)" if is_relative else "after one pump pulse"
        rows.append(("Excited fraction", f"{fraction:.3g} {note}"))
    if (tolerance := setup.experiment.tolerance) != Experiment.model_fields["tolerance"].default:
        rows.append(("Tolerance", f"{tolerance:g} of the largest value"))
    if not paths and (shares := shares_of(result, (*setup.experiment.quantities, setup.experiment.main_signal)[0])):
        rows.append(("Shares of the signal", in_words(shares)))
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:<{width}}  {text}" for label, text in rows)


def _stack_rows(setup: Setup, unit: Unit) -> Iterator[tuple[str, str]]:
    assert setup.stack is not None
    flat, mode = setup.stack.flat, SingleMode.of(setup)
    thick, filled = (sum(layer.thickness or 0 for _, layer in each) for each in (flat, setup.stack.samples))
    yield "Stack", f"{len(flat)} layers, {thick:.4g} um thick, of which {filled:.4g} um are sample"
    yield from _angle_rows(setup, mode)
    if setup.stack.period:
        yield "Grating", f"period {setup.stack.period:.4g} um"
        return
    if windows := thick_windows(setup.stack):
        yield "Fringes", f"fine ones, from {' and '.join(windows.values())}: give windows as {' and '.join(windows)}"
        return
    if (fringe := mode.fringe) is None:
        yield from [("Fringes", "none to speak of: it has no mirrors")] * (not setup.stack.is_prism)
        return
    yield "Fringes", f"spacing {fringe.spacing:.4g} cm-1, finesse {fringe.finesse:.3g}"
    parts = [f"frequency {_frequencies(np.array([fringe.frequency]), unit)}", f"linewidth {fringe.linewidth:.4g} cm-1"]
    if setup.molecules:
        parts.append(f"coupling {math.hypot(*(each.coupling or 0 for each in mode.at_its_angle.molecules)):.4g} cm-1")
    if any(each.abundance for each in setup.molecules) and setup.experiment.pathways != ():
        parts.append(f"pump strength {mode.strength(complete_pulse([setup], setup.pulses.merged('pump'))):.3g}")
    yield "Nearest mode", ", ".join(parts)
    if setup.molecules:
        resonant = (dict(flat)[fringe.spacer].thickness or 0) + fringe.thickening(mode.line)
        detuning = f"{round(fringe.frequency - mode.line, 1) + 0.0:+g} cm-1"
        detuning += f", and zero with {fringe.spacer} about {resonant:.4g} um thick" * bool(resonant > 0)
        yield "Detuning", detuning


def _angle_rows(setup: Setup, mode: SingleMode) -> Iterator[tuple[str, str]]:
    assert setup.stack is not None
    frequency = mode.line if setup.molecules else float(setup.experiment.axes["omega3"].values.mean())
    if setup.stack.is_prism and (critical := float(critical_angle(setup.stack, np.array(frequency)))) < 90:
        yield "Critical angle", f"{critical:.2f} degrees in the prism, beyond which no light is transmitted"
    if setup.molecules and len(angles := resonant_angles(setup.stack, frequency, mode.is_p)):
        nearest, light = angles[abs(angles - abs(mode.angle)).argmin()], "p" if mode.is_p else "s"
        yield "Tilt", f"a mode of {light} light is in resonance with the molecules at {nearest:.1f} degrees"


def _sample_rows(setup: Setup, unit: Unit) -> Iterator[tuple[str, str]]:
    resonances = Resonances.seen_by(setup)
    if (cavity := resonances.sample.cavity) is not None and setup.stack is None:
        yield "Cavity", f"{_frequencies(resonances.cavity, unit)}, linewidth {cavity.linewidth:.4g} cm-1"
    for index, molecule in enumerate(setup.molecules[:_LISTED]):
        own = Resonances(Sample.model_construct(molecules=(molecule,)))
        lines = f"absorbs at {_frequencies(own.fundamentals, unit)}"
        lines += f", and once excited at {_frequencies(own.excited, unit)}" * bool(own.excited.size)
        name = "".join(letter if letter.isprintable() else " " for letter in molecule.name or "")
        yield f"Molecule {index}", f"{name}: {lines}" if name else lines
        yield from (("  Bath", _bath(bath)) for bath in molecule.bath[:_LISTED])
    if len(setup.molecules) > _LISTED:
        yield "", f"and {len(setup.molecules) - _LISTED} more"
    has_baths = any(molecule.bath for molecule in setup.molecules)
    if has_baths or setup.experiment.temperature:
        yield "Temperature", f"{setup.experiment.temperature:g} K"
    if cavity is not None and setup.molecules:
        yield "Polaritons", _frequencies(resonances.polaritons, unit) + ", if there were no bath" * has_baths
        splitting = resonances.rabi_splitting
        widths = cavity.linewidth + max(molecule.linewidth[0] for molecule in setup.molecules)
        note = "" if splitting > widths / 2 else ": weak coupling, hidden by the linewidths"
        yield "Rabi splitting", f"{_frequencies(np.array([splitting]), unit.of_widths)} (2 x coupling){note}"


def _bath(bath: Bath) -> str:
    """Its numbers as they were understood, and a table by its λ."""
    numbers = {key: value for key, value in bath.to_mapping().items() if isinstance(value, float)}
    numbers = numbers or {"reorganization_energy": bath.reorganization}
    listed = (f"{key} {value:.4g} {units.of_key(key)}".removesuffix(" 1") for key, value in numbers.items())
    return f"{bath.kind}: {', '.join(listed)}"


def _frequencies(values: Reals, unit: Unit) -> str:
    values = np.unique(values.round(6))
    if not values.size:
        return "none"
    joint, shown = (", ", values) if len(values) <= _LISTED else (" to ", values[[0, -1]])
    digits = 1 if values[0] == 0 or abs(values[0]) >= 10 else 2 - math.floor(math.log10(abs(values[0])))
    text = joint.join(f"{value:.{digits}f}" for value in shown) + " cm-1"
    if unit != Unit():
        text += " (" + joint.join(f"{value:.5g}" for value in unit.convert(shown)) + f" {unit.name})"
    elif values.max() > 8000:  # electronic
        text += " (" + joint.join(f"{value / units.ENERGY_UNITS['meV']:.1f}" for value in shown) + " meV)"
    return text
