"""Which options cannot be used together, and why. The refusals and the manual's table are both made from this."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from polariton2d.model.experiment import ORDERS
from polariton2d.model.pulses import UNPOLARIZED

_Keys = Callable[[Any], list[str]]
"""From a `Setup` to the keys by which it uses an option, as a message names them."""


def _where(is_used: Callable[[Any], object], key: str) -> _Keys:
    """The key may quote the setup's experiment, as {0.order}."""
    return lambda setup: [key.format(setup.experiment)] if is_used(setup) else []


def _of_molecules(is_used: Callable[[Any], object], key: str) -> _Keys:
    return lambda setup: [f"molecules.{index}{key}" for index, each in enumerate(setup.molecules) if is_used(each)]


def _of_layers(is_used: Callable[[Any], object], key: str) -> _Keys:
    return lambda setup: [path + key for path, x in dict(setup.stack.flat if setup.stack else ()).items() if is_used(x)]


def _of_beams(is_used: Callable[[Any], object], key: str) -> _Keys:
    def keys(setup: Any) -> list[str]:
        beams = {f"pulses.{role}": getattr(setup.pulses, role) for role in ("pump", "probe", "local_oscillator")}
        return [f"{path}.{key}" for path, beam in ({"pulses": setup.pulses} | beams).items() if beam and is_used(beam)]

    return keys


def _of_changes(is_used: Callable[[Any], object], key: str) -> _Keys:
    return lambda setup: [f"changes.{index}{key}" for index, each in enumerate(setup.changes) if is_used(each)]


def _is_crossed(setup: Any) -> bool:
    angles = (setup.pulses.merged(role).angle or 0 for role in ("pump", "probe"))
    return setup.experiment.kind != "linear" and len(set(angles)) > 1


def _is_aligned_without_a_stack(setup: Any) -> bool:
    return not setup.is_absolute and {each.orientation for each in setup.molecules} == {"aligned"}


_KIND, _ORDER = 'kind = "{0.kind}"', "experiment.order = {0.order!r}"
OPTIONS: dict[str, _Keys] = {
    "A bare sample": _where(lambda x: x.is_thin, "a bare sample, which has no cavity and no stack"),
    "A cavity": _where(lambda x: x.cavity, "a cavity, which is no stack"),
    "A stack": _where(lambda x: x.stack, "a stack"),
    "A grating": _where(lambda x: x.stack and x.stack.period, "a grating (stack.period)"),
    "A structure": _where(lambda x: x.structure, "a structure"),
    "Aligned dipoles": _of_molecules(lambda x: x.orientation == "aligned", '.orientation = "aligned"'),
    "A molar absorptivity": _of_molecules(lambda x: x.molar_absorptivity is not None, ".molar_absorptivity"),
    "An ideal mirror": _of_layers(lambda x: x.reflectivity is not None, ".reflectivity"),
    "A spread of thickness": _of_layers(lambda x: x.thickness_spread, ".thickness_spread"),
    "Several modes": _where(lambda x: x.cavity and x.cavity.modes, "cavity.modes"),
    "A standing wave": _where(lambda x: x.cavity and x.cavity.profile != "uniform", 'cavity.profile = "standing-wave"'),
    "A finite number of molecules": _where(
        lambda x: x.cavity and x.cavity.molecule_count, "a finite number of molecules (cavity.molecule_count)"
    ),
    "Excitation-induced dephasing": _of_molecules(lambda x: x.eid, ".eid"),
    "Disorder": _of_molecules(lambda x: x.inhomogeneous_width, ".inhomogeneous_width"),
    "A bath": _of_molecules(lambda x: x.bath, ".bath"),
    "Isotropic dipoles": _of_molecules(lambda x: x.orientation != "aligned", '.orientation = "isotropic"'),
    "Dipoles that are vectors": _of_molecules(lambda x: x.has_vectors, ", whose dipoles are vectors,"),
    "Only aligned dipoles, outside a stack": _where(
        _is_aligned_without_a_stack, 'molecules that are all aligned, and not of orientation = "isotropic"'
    ),
    "Transfers": _where(lambda x: x.transfers, "transfers"),
    "Changes": _where(lambda x: x.changes, "changes"),
    "A change by the absorbed light": _of_changes(lambda x: x.absorbed_in, ".absorbed_in"),
    "A change by the incident light": _of_changes(lambda x: not x.absorbed_in, ", which has no absorbed_in,"),
    "A change of a thickness spread": _of_changes(
        lambda x: any(path.endswith("thickness_spread") for path in x.path), ".path, a thickness_spread,"
    ),
    "A temperature": _where(lambda x: x.experiment.temperature, "experiment.temperature"),
    "A polarization other than 0": _of_beams(lambda x: x.polarization, "polarization"),
    "Unpolarized light": _of_beams(lambda x: x.polarization == UNPOLARIZED, f'polarization = "{UNPOLARIZED}"'),
    "Crossed beams": _where(_is_crossed, "pulses.angle, different for pump and probe,"),
    "Crossed beams in a stack": _where(
        lambda x: x.stack and _is_crossed(x), "pulses.angle, different for pump and probe in a stack,"
    ),
    "A local oscillator": _where(lambda x: x.pulses.local_oscillator, "pulses.local_oscillator"),
    "A local oscillator that bypasses the sample": _where(
        lambda x: x.pulses.local_oscillator and x.pulses.local_oscillator.path == "bypass",
        'pulses.local_oscillator.path = "bypass"',
    ),
    "A linear spectrum": _where(lambda x: x.experiment.kind == "linear", _KIND),
    "A pump-probe spectrum": _where(lambda x: x.experiment.kind == "pump-probe", _KIND),
    "A 2D spectrum, or delays": _where(lambda x: x.experiment.kind in ("1q", "2q", "delays"), _KIND),
    "A 1Q spectrum": _where(lambda x: x.experiment.kind == "1q", _KIND),
    "A 2Q spectrum, or delays": _where(lambda x: x.experiment.kind in ("2q", "delays"), _KIND),
    "A series of angles": _where(lambda x: x.experiment.angle is not None, "experiment.angle"),
    "Orders 5 to 9": _where(lambda x: x.experiment.order in ORDERS[1:], _ORDER),
    "All orders": _where(lambda x: x.experiment.order == "all", _ORDER),
    "A choice of pathways": _where(lambda x: x.experiment.pathways is not None, "experiment.pathways"),
    "Detection in reflection": _where(
        lambda x: x.experiment.detection == "reflection", 'experiment.detection = "reflection"'
    ),
    "Detection of the absorption": _where(
        lambda x: x.experiment.detection == "absorption", 'experiment.detection = "absorption"'
    ),
    "ΔT/T, ΔR/R or ΔA": _where(lambda x: x.experiment.quantity, "experiment.quantity"),
}


class Conflict(NamedTuple):
    """None of `others` can be used with `option`."""

    option: str
    others: tuple[str, ...]
    reason: str


FINITE = "A finite number of molecules"
CONFLICTS = (
    Conflict(
        FINITE,
        ("Several modes", "A standing wave", "Crossed beams"),
        "the exact equations are those of one mode, to which all molecules couple alike",
    ),
    Conflict(
        FINITE,
        ("Disorder", "A bath", "Isotropic dipoles"),
        "the exact equations need molecules that are all alike within a species",
    ),
    Conflict(
        FINITE,
        ("Excitation-induced dephasing", "Transfers", "A choice of pathways"),
        "this is defined only for the mean field",
    ),
    Conflict(FINITE, ("A temperature", "Orders 5 to 9", "All orders"), "the exact equations hold two quanta at most"),
    Conflict("Orders 5 to 9", ("A stack", "A bath"), 'the order must be 3 or "all" in a stack, and with a bath'),
    Conflict("Orders 5 to 9", ("A 2D spectrum, or delays",), 'the order must be 3 or "all" with two pump pulses'),
    Conflict("Dipoles that are vectors", ("Orders 5 to 9", "All orders"), "there the order must be 3"),
    Conflict("A choice of pathways", ("Orders 5 to 9", "All orders"), "pathways are the terms of the third order"),
    Conflict("All orders", ("Crossed beams in a stack",), "the angle must be the same for all light in the layers"),
    Conflict("A grating", ("An ideal mirror",), "it reflects no evanescent order: give the mirror's own layers"),
    Conflict("A grating", ("A spread of thickness", "Changes", "All orders"), "this is computed only for flat layers"),
    Conflict(
        "A structure",
        ("A series of angles", "Unpolarized light", "Changes", "Orders 5 to 9", "All orders"),
        "its fields are those of one beam in one unchanged structure",
    ),
    Conflict("A structure", ("Aligned dipoles",), "its fields are computed with one χ for all directions"),
    Conflict("A structure", ("A molar absorptivity",), "its solvent's index is not known: give transition_dipole"),
    Conflict("A bare sample", ("Detection in reflection",), "a thin sample reflects nothing"),
    Conflict("A bare sample", ("A series of angles",), "a thin sample looks alike from all angles"),
    Conflict(
        "Only aligned dipoles, outside a stack",
        ("A polarization other than 0",),
        "they are taken to lie along the light's polarization",
    ),
    Conflict(
        "Unpolarized light",
        ("A pump-probe spectrum", "A 2D spectrum, or delays"),
        "the polarization must be an angle in a nonlinear signal",
    ),
    Conflict("A local oscillator", ("A linear spectrum", "A pump-probe spectrum"), "the probe itself is detected"),
    Conflict(
        "Detection of the absorption",
        ("ΔT/T, ΔR/R or ΔA", "A local oscillator that bypasses the sample"),
        "what is absorbed is no beam, to divide by or to interfere with",
    ),
    Conflict("A 2Q spectrum, or delays", ("Changes",), "a change shows only in pump-probe and 1Q spectra"),
    Conflict(
        "A 1Q spectrum", ("A change by the incident light",), "the absorbing layer gives a change its shape along ω₁"
    ),
    Conflict("A local oscillator", ("Changes",), "a change is one of the probe's own spectrum"),
    Conflict("A bare sample", ("A change by the absorbed light",), "only a stack has layers"),
    Conflict("A cavity", ("A change by the absorbed light",), "only a stack has layers"),
    Conflict(
        "A change by the absorbed light",
        ("A change of a thickness spread",),
        "each thickness then absorbs and changes on its own",
    ),
)
IN_VAIN = Conflict("A linear spectrum", ("Changes",), "it has no pump (a fit may still hold linear data)")
"""Of a whole input. Fits and the explorer also take the linear spectrum of a setup that has changes."""


def conflicts(setup: Any, rules: Sequence[Conflict] = CONFLICTS, *, with_finite_number: bool = False) -> Iterator[str]:
    """The refusals of a `Setup`. `with_finite_number` judges it as if it had a `molecule_count`."""
    for option, others, reason in rules:
        own = ["a finite number of molecules"] if with_finite_number and option == FINITE else OPTIONS[option](setup)
        for key in (key for other in others if own for key in OPTIONS[other](setup)):
            yield f"{key} cannot be used with {own[0].removesuffix(',')}, since {reason}"
