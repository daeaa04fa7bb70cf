"""What is refused before any work is done, and what is only doubtful."""

import math
from collections.abc import Iterator

import numpy as np

from polariton2d.errors import InputError, collected_warnings, warn
from polariton2d.matter.blocks import LINEAR
from polariton2d.matter.operators import Operators
from polariton2d.model.changes import labels_of
from polariton2d.model.molecules import CustomMolecule, Species
from polariton2d.model.pulses import Pulse
from polariton2d.model.sample import Sample
from polariton2d.model.setup import Setup
from polariton2d.model.stack import Stack
from polariton2d.model.units import RAD_PER_PS
from polariton2d.spectra.changes.unpumped import probed
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.finite_checks import finite_problems
from polariton2d.spectra.resonances import Resonances
from polariton2d.spectra.stack_checks import stack_problems, warn_of_opaque_layers

MAX_RESULT_BYTES = 2e9
MAX_FULL_RUNS = 20_000
_BYTES_PER_POINT = {"linear": 24, "pump-probe": 24, "1q": 40, "2q": 16, "delays": 48}
_NEAT = 20
"""In mol/L. Few liquids but water have more."""
_LONGEST_PULSE = 20
"""In ps. A probe as long as this has a spectrum narrower than any band in a liquid."""
_THINNEST_WINDOW = 100.0
"""In µm. A cover slip has 170."""
_ROUNDING = 1e-12
"""Dividing by the probe's spectrum magnifies rounding errors of about this size."""


def check(detection: Detection) -> None:
    setup = detection.setup
    if setup.experiment.kind != "linear" and not setup.has_own_signal:  # the pulses' spectra then do not count
        if too_large := list(_size_problems(setup)):
            raise InputError(*too_large)
        check(Detection(probed(setup)))
        return
    order = 1 if setup.experiment.kind == "linear" else setup.experiment.order
    problems = [*_size_problems(setup), *damping_problems(setup, setup.experiment.temperature, nonlinear=order != 1)]
    problems += _bath_problems(setup)
    pulses = {}
    if order != 1:
        problems += _light_problems(detection)
        pulses = {"pump": setup.pulses.merged("pump"), "probe": setup.pulses.merged("probe")}
    if unseen := setup.experiment.kind in ("2q", "delays") and detection.why_unseen():
        if setup.experiment.kind == "2q":
            problems.append(f"pulses.angle must let the double-quantum signal be detected, but {unseen}")
        else:
            warn(f"double_quantum is left out of the result: {unseen}")
    problems += stack_problems(detection, setup.stack) if setup.stack else []
    if setup.cavity and setup.cavity.molecule_count:
        problems += finite_problems(setup, setup.cavity.molecule_count)
    if problems:
        with collected_warnings() as misses:  # which may well be the cause
            _warn_of_a_miss("pump", pulses.get("pump", Pulse()), setup, _lowest_lines(setup, 0.0))
        raise InputError(*problems, *misses)
    if setup.stack and order != 1:
        warn_of_opaque_layers(setup.stack, detection.axis("omega3"))
    warn_of_doubts(setup, pulses, setup.experiment.temperature, order)


def result_bytes(setup: Setup) -> int:
    experiment = setup.experiment
    parts = (len(labels_of(setup.changes)) + 1) * (1 + len(experiment.quantities)) if setup.changes else 0
    each = _BYTES_PER_POINT[experiment.kind] + 16 * len(experiment.quantities) + 8 * parts
    return math.prod(map(len, experiment.axes.values())) * each


def _size_problems(setup: Setup) -> Iterator[str]:
    delays = {name: len(axis) for name, axis in setup.experiment.axes.items() if not name.startswith("omega")}
    if setup.experiment.order == "all" and math.prod(delays.values()) > MAX_FULL_RUNS:
        yield (
            f"experiment.{' and '.join(delays)} must hold at most {MAX_FULL_RUNS} sets of delays, "
            f'the work limit for order = "all", but held {math.prod(delays.values())}'
        )
    if (size := result_bytes(setup)) > MAX_RESULT_BYTES:
        axes = {name: len(axis) for name, axis in setup.experiment.axes.items()}
        shape = " × ".join(f"{count} {name}" for name, count in axes.items())
        yield (
            f"experiment.{max(axes, key=axes.__getitem__)} must be short enough for a result within the memory "
            f"limit of {MAX_RESULT_BYTES / 1e9:g} GB, but {shape} would take {size / 1e9:.3g} GB: "
            "ask for fewer points, or make one axis a sweep"
        )


def _bath_problems(sample: Sample) -> Iterator[str]:
    for index, molecule in ((i, each) for i, each in enumerate(sample.molecules) if each.reorganization):
        levels = molecule.operators()
        relaxed = np.where(levels.quanta, levels.energies - levels.quanta**2 * molecule.reorganization, np.inf)
        if relaxed.min() <= 0:
            yield (
                f"molecules.{index}.bath must stay within the limit that leaves the ground state lowest, at any "
                f"tolerance, but its reorganization energy of {molecule.reorganization:.4g} cm-1 was so strong that "
                f"the level of {levels.quanta[relaxed.argmin()]} quanta relaxes to {relaxed.min():.4g} cm-1"
            )


def _light_problems(detection: Detection) -> Iterator[str]:
    least = _ROUNDING / detection.setup.experiment.tolerance
    for pulse, spectrum in detection.spectra.items():
        light, axis = abs(spectrum), detection.axis("omega3")
        if light.min() < least:
            lit = axis[light >= least]
            usable = f"Of this axis, {lit.min():.6g} to {lit.max():.6g} is usable" if lit.size else "Move the axis"
            yield (
                f"experiment.omega3 must stay where the {pulse} has enough light for a reliable result "
                f"(an amplitude above {least:.0e} of its peak), but it had {light.min():.1e} at "
                f"{axis[light.argmin()]:.6g} cm-1. {usable}; or change the {pulse}'s carrier, or its "
                "sigma or fwhm, of which a bare number is in ps"
            )


def damping_problems(sample: Sample, temperature: float, *, nonlinear: bool) -> Iterator[str]:
    """A line that never decays is infinitely sharp. The cavity damps only what it couples to linearly."""
    for index, molecule in enumerate(sample.molecules):
        if all(molecule.linewidth) or molecule.inhomogeneous_width or molecule.rotation_time or molecule.acting_baths:
            continue
        operators = Operators.of(molecule, 0.0, temperature)
        rate, frequency = operators.slowest_decay(LINEAR)
        in_cavity = sample.cavity is not None and molecule.coupling
        if nonlinear and (rate or in_cavity):
            rate, frequency = operators.slowest_decay((3, 1), beyond=1 if in_cavity else None)
        elif in_cavity:
            continue
        if not rate and not any(link.donor == index for link in sample.links):
            yield (
                f"molecules.{index}.linewidth must damp the transition at {frequency / RAD_PER_PS:.6g} cm-1, "
                f"which nothing else does, but was {list(molecule.linewidth)}: give it a width or a lifetime"
            )


def warn_of_doubts(sample: Sample, pulses: dict[str, Pulse], temperature: float, order: int | str) -> None:
    warn_of_open_profile(sample)
    for side, path in (thick_windows(sample.stack) if sample.stack else {}).items():
        warn(
            f"{path} is as thick as a window, so it adds fine fringes that a spectrometer seldom resolves: "
            f"leave that layer out, and give its index or material as stack.{side}"
        )
    doubts = []
    lines = _lowest_lines(sample, temperature)
    if (cavity := sample.cavity) is not None:
        coupling = math.hypot(*(molecule.coupling or 0.0 for molecule in sample.molecules))
        if coupling > 0.1 * min([cavity.frequency, *lines]):
            doubts.append(f"the coupling of {coupling:g} cm-1 is over a tenth of the frequency (ultrastrong)")
        if cavity.linewidth > 0.2 * cavity.frequency:
            doubts.append("the cavity's linewidth is over a fifth of its frequency")
    for index, (molecule, line) in enumerate(zip(sample.molecules, lines, strict=True)):
        if max(*molecule.linewidth, molecule.inhomogeneous_width) > 0.2 * line:
            doubts.append(f"the width of molecules.{index} is over a fifth of its frequency")
        if cavity is not None and abs(cavity.frequency - line) > (cavity.frequency + line) / 4:
            doubts.append(f"molecules.{index} is detuned from the cavity by over half their mean frequency")
        if (molecule.concentration or 0) > _NEAT:
            warn(
                f"molecules.{index}.concentration is {molecule.concentration:g} mol/L, as of a neat liquid or more: "
                f'for millimolar, write "{molecule.concentration:g} mM"'
            )
        _warn_of_short_ladder(index, molecule, temperature, order)
    for place, transfer in enumerate(sample.transfers):
        (donor,), (acceptor,) = sample.find(transfer.donor), sample.find(transfer.acceptor)
        if transfer.per_ps and sample.molecules[donor].abundance and not sample.molecules[acceptor].abundance:
            warn(f"transfers.{place} is left out, since molecules.{acceptor}.concentration is 0 and nothing can accept")
    for name, pulse in pulses.items():
        if pulse.width and pulse.carrier and pulse.width * pulse.carrier * RAD_PER_PS < 3:
            doubts.append(f"the {name} lasts only about one optical cycle")
        _warn_of_a_miss(name, pulse, sample, lines)
    if (shortest := min((pulse.fwhm or pulse.sigma or 0 for pulse in pulses.values()), default=0)) >= _LONGEST_PULSE:
        warn(f'the pulses last {shortest:g} ps, since a bare duration is in ps: did you mean "{shortest:g} fs"?')
    if doubts:
        warn(f"the rotating-wave approximation (RWA) is doubtful: {'; '.join(doubts[:4])}")


def thick_windows(stack: Stack) -> dict[str, str]:
    """The paths of outer layers that should be the `entrance` or the `exit`. A spread averages their fringes away."""
    layers = [each for each in stack.flat if each.layer.thickness != 0]
    ends = {"entrance": layers[0], "exit": layers[-1]} if len(layers) > 1 else {}  # one alone is an etalon
    return {
        side: path
        for side, (path, layer) in ends.items()
        if (layer.thickness or 0) >= _THINNEST_WINDOW and not layer.sample and not layer.thickness_spread
    }


def _lowest_lines(sample: Sample, temperature: float) -> list[float]:
    return [molecule.operators(temperature).lines(1)[0].min() for molecule in sample.molecules]


def warn_of_open_profile(sample: Sample) -> None:
    """It takes the sample as the user gave it: a copy by `with_values` has every default filled in."""
    cavity, coupled = sample.cavity, any(molecule.coupling for molecule in sample.molecules)
    if cavity and cavity.modes and coupled and "profile" not in cavity.model_fields_set:
        warn(
            'cavity.profile was left out, so it is "uniform": all of cavity.modes meet the molecules at one place, '
            'which is not a filled cell. Give profile = "standing-wave" for that, or "uniform" to keep this model'
        )


def _warn_of_a_miss(name: str, pulse: Pulse, sample: Sample, lines: list[float]) -> None:
    if pulse.carrier and pulse.width and lines:
        reach = 5 / (pulse.width * RAD_PER_PS)  # beyond which a Gaussian's intensity is below 10⁻¹⁰
        if min(abs(pulse.carrier - line) for line in lines) > reach:
            low, high = Resonances(sample, pulse.angle or 0.0).span()
            if not low - reach < pulse.carrier < high + reach:
                advice = ". If that is meant, set pathways = [] and say in [[changes]] what it does" * (name == "pump")
                warn(
                    f"the {name}, at {pulse.carrier:.6g} cm-1, has no light at the resonances, {low:.6g} to {high:.6g}"
                    + advice
                )


def _warn_of_short_ladder(index: int, molecule: Species, temperature: float, order: int | str) -> None:
    if isinstance(molecule, CustomMolecule) or (not temperature and order in (1, 3, "all")):
        return  # the user's own levels are taken to be all that there are
    levels = molecule.operators(temperature)
    top, key = levels.quanta.max(), "levels" if hasattr(molecule, "levels") else "quanta"
    climb = 2 if isinstance(order, str) else (order + 1) // 2
    if top > 1 and climb > top:
        warn(f"molecules.{index}.{key} cuts the ladder short: order {order} reaches {climb} quanta, not only {top}")
    elif (hot := np.sum(levels.boltzmann(temperature)[levels.quanta > max(top - climb, 0)])) > 1e-3:
        warn(
            f"molecules.{index}.{key} is too few for the temperature of {temperature:g} K: "
            f"{hot:.2%} of the molecules start where light would lift them off the top of the ladder"
        )
