"""What `help` shows, put together from descriptions that are each written once."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, get_args

from pydantic import BaseModel

from polariton2d.model import units

_F = TypeVar("_F", bound=Callable[..., Any])

_ARGUMENTS = {
    "source": "The path of an input file, or a mapping of the same shape, such as `example` gives.",
    "sample": "A `Sample`: the molecules, and the cavity or the stack that holds them.",
    "pulses": "The `Pulses`. Default: short ones, amid the resonances.",
    "arrivals": "The time in ps at which each pulse arrives.",
    "time": "The times in ps: a number, a list, or a mapping of start, stop and points.",
    "phase": "The signal's phase vector v, with a whole number for each pulse. The rephasing one is (-1, 1, 1).",
    "temperature": "In kelvin.",
    "tolerance": "The largest error, as a fraction of the largest value.",
    "workers": "The number of processes on this computer that work side by side.",
    "client": "A Dask client, or the address of its scheduler, to work on a cluster instead.",
    "spectrum": "A DataArray, or a Dataset for its main variable. Dimensions that are not used are kept.",
    "parallel": "The signal ∥, with the pump and the probe polarized alike.",
    "perpendicular": "The signal ⊥, with their polarizations at right angles, on the same axes.",
    "omega1": "A window (lowest, highest) of excitation frequencies, in cm⁻¹ or with their unit. Default: all.",
    "omega2": "A window of double-quantum frequencies, likewise.",
    "omega3": "A window (lowest, highest) of detection frequencies, in cm⁻¹ or with their unit. Default: all.",
}
"""Arguments that several functions take. A function's own `Args:` come first."""

_EXAMPLES = {
    "Bath": 'kind="drude", reorganization_energy=200, correlation_time="60 fs"',
    "Cavity": 'frequency="5.043 um", linewidth=11',
    "Change": 'name="heat", path="cavity.frequency", by=-0.1, decay="50 ps"',
    "CoupledModes": "frequencies=[2015, 2084], dipoles=[1, 0.8], coupling=20, linewidth=5",
    "CustomMolecule": "hamiltonian=[[0, 0], [0, 1983]], dipole_operator=[[0, 1], [1, 0]], linewidth=6",
    "Layer": 'material="Au", thickness="10 nm"',
    "LocalOscillator": 'delay="-500 fs", path="bypass"',
    "Mode": "frequency=2120, linewidth=11",
    "Molecule": "frequency=1983, coupling=18.5, anharmonic_shift=-15, linewidth=6",
    "Pulse": 'carrier=1983, fwhm="120 fs"',
    "Pulses": 'carrier=1983, fwhm="120 fs", pump=p2d.Pulse(polarization=54.7)',
    "Sample": "molecules=[p2d.Molecule(frequency=1983, anharmonic_shift=-15, linewidth=6)]",
    "Spectrum": "frequency=range(1900, 2060, 20), intensity=[0, 1, 4, 9, 9, 4, 1, 0]",
    "Stack": 'entrance="CaF2", exit="CaF2", layers=[p2d.Layer(index=1.375, thickness=12.5, sample=True)]',
    "Strips": 'material="Si", width="1.2 um"',
    "Structure": 'file="fields.npz"',
    "Transfer": 'donor=0, acceptor=1, rate="0.05 /ps"',
}
"""Typical keys of each public model object."""


def unit_and_meaning(model: type[BaseModel], key: str) -> tuple[str, str]:
    """Of one key of a table. A pure number has no unit."""
    field = model.model_fields[key]
    choices = re.findall(r"'([^']+)'", str(field.annotation)) if "Literal" in str(field.annotation) else []
    listed = " One of " + ", ".join(f'`"{each}"`' for each in choices) + "." if choices else ""
    path = f"stack.{key}" if model.__name__ in ("Stack", "Strips") else key
    unit = "rad" if (model.__name__, key) == ("Spectrum", "phase") else units.shown(units.of_key(path))
    return unit, f"{field.description}{listed}"


def keywords(model: type[BaseModel], keys: Iterable[str]) -> list[inspect.Parameter]:
    """Keys of a table as the parameters of a call."""
    fields = {key: model.model_fields[key] for key in keys}
    defaults = {key: None if x.default_factory else x.default for key, x in fields.items() if not x.is_required()}
    absent = inspect.Parameter.empty
    return [inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=defaults.get(key, absent)) for key in fields]


def _line(name: str, meaning: str) -> str:
    return textwrap.fill(f"{name}: {meaning}", 116, initial_indent=" " * 4, subsequent_indent=" " * 8)


def _key_line(model: type[BaseModel], key: str) -> str:
    unit, meaning = unit_and_meaning(model, key)
    return _line(f"{key} ({unit})" if unit else key, meaning)


def of_model(model: type[BaseModel], text: str) -> str:
    """The docstring `text`, with the keys, the result and an example."""
    name = model.__name__
    parts = [
        inspect.cleandoc(text),
        "\n".join(["Args:", *(_key_line(model, key) for key in model.model_fields)]),
        "Returns:\n    A checked object that never changes. Its `replace` gives a copy with other values.\n"
        '    A bare number is in the unit shown above, and any other unit goes in quotes, as in "2.1 eV".',
    ]
    if name in _EXAMPLES:
        parts.append(f"Example:\n    >>> import polariton2d as p2d\n    >>> made = p2d.{name}({_EXAMPLES[name]})")
    return "\n\n".join(parts)


def documented(model: type[BaseModel] | None = None) -> Callable[[_F], _F]:
    """Complete the `Args:` of a function. Its `**keys: Unpack[...]` are keys of `model`, and get their own names."""

    def complete(function: _F) -> _F:
        signature, head = inspect.signature(function), inspect.cleandoc(function.__doc__ or "")
        head, returns, tail = head.partition("\n\nReturns:")
        head, _, own = head.partition("\n\nArgs:\n")
        written = {each[1]: each[0] for each in re.finditer(r"(?m)^ {4}(\w+):.*(\n {8}.*)*", own)}
        parameters, lines = [], []
        for name, parameter in signature.parameters.items():
            if model and parameter.kind is parameter.VAR_KEYWORD:
                keys = get_args(parameter.annotation)[0].__annotations__
                parameters += keywords(model, keys)
                lines += [_key_line(model, key) for key in keys]
            else:
                parameters.append(parameter)
                lines.append(written.get(name) or _line(name, _ARGUMENTS.get(name, "")))
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        tail = tail.replace("Example:\n", "Example:\n    >>> import polariton2d as p2d\n")
        function.__doc__ = "\n".join([head, "\nArgs:", *lines]) + returns + tail
        return function

    return complete
