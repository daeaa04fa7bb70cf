"""A whole calculation: sample, pulses and experiment."""

import copy
import difflib
from collections.abc import Collection, Iterator, Mapping
from typing import Any, Literal, Self

import tomli_w
from pydantic import Field

from polariton2d.errors import InputError
from polariton2d.model.base import given
from polariton2d.model.combinations import conflicts
from polariton2d.model.experiment import Experiment
from polariton2d.model.molecules import MAX_STATES
from polariton2d.model.pulses import Pulses
from polariton2d.model.sample import Sample

ROLES: tuple[Literal["pump", "probe"], ...] = ("pump", "probe")
_TOLERANCE_OF_A_GRATING = 1e-3
_ALTERNATIVES = (
    ("sigma", "fwhm", "spectrum"),
    ("rate", "time"),
    ("transition_dipole", "molar_absorptivity"),
    ("index", "material"),
)
"""Keys of which a table holds one: setting one by its path takes the others out."""


class Setup(Sample):
    """Everything that one input file says about one spectrum."""

    pulses: Pulses = Field(default_factory=Pulses, description="Default: short, and amid the resonances.")
    experiment: Experiment = Field(description="What is measured.")

    def model_post_init(self, context: Any, /) -> None:
        super().model_post_init(context)
        if (
            self.structure or (self.stack and self.stack.period)
        ) and "tolerance" not in self.experiment.model_fields_set:
            self.__dict__["experiment"] = self.experiment.replace(tolerance=_TOLERANCE_OF_A_GRATING)

    @classmethod
    def _key_problems(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        yield from super()._key_problems(keys)
        experiment, pulses = keys.get("experiment"), keys.get("pulses")
        order = given(experiment, "order")
        strengths = given(pulses, "strength"), given(given(pulses, "pump"), "strength")
        tables = {"pulses": pulses} | {f"pulses.{role}": given(pulses, role) for role in ROLES}
        is_absolute = bool(keys.keys() & {"stack", "structure"})
        unused, used = ("strength", "fluence") if is_absolute else ("fluence", "strength")
        for path in (path for path, table in tables.items() if given(table, unused) is not None):
            yield f"{path}.{unused} is {'not used' if is_absolute else 'used only'} in a stack: give {used}"
        is_higher = isinstance(order, int | float | str) and order != 3
        if is_higher and not is_absolute and all(each is None for each in strengths):
            yield f"pulses.pump.strength must be given with order = {order!r}, but was missing"

    def _value_problems(self) -> Iterator[str]:
        yield from super()._value_problems()
        if not self.molecules and not self.changes and self.experiment.kind != "linear":
            yield f'molecules must be given for kind = "{self.experiment.kind}", but was missing'
        if self.experiment.pathways == () and not self.changes:
            yield "experiment.pathways must not be empty unless [[changes]] say what else the pump does, but was"
        yield from conflicts(self)

    @property
    def has_own_signal(self) -> bool:
        """Whether the molecules' nonlinear signal is asked for."""
        return bool(self.molecules) and self.experiment.kind != "linear" and self.experiment.pathways != ()

    @property
    def sample(self) -> Sample:
        return Sample(**{key: getattr(self, key) for key in Sample.model_fields})

    def to_mapping(self) -> dict[str, Any]:
        """The tables that describe it. Behind a prism the default `detection` follows the angle, so it stays open."""
        tables, experiment = super().to_mapping(), self.experiment
        if self.stack and self.stack.is_prism and experiment.kind != "linear":
            tables["experiment"]["detection"] = experiment.detection
            if "detection" not in experiment.model_fields_set:
                del tables["experiment"]["detection"]
        return tables

    def to_toml(self) -> str:
        """The input file that describes this setup."""
        return tomli_w.dumps(self.to_text_tables())

    def to_text_tables(self) -> dict[str, Any]:
        """As `to_mapping`, with a structure's function by its name."""
        return self.to_mapping() | ({"structure": self.structure.to_text()} if self.structure else {})

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A validated copy with inputs set by their paths, such as "molecules.0.linewidth.1"."""
        table = self.to_mapping()
        if "tolerance" not in self.experiment.model_fields_set:  # its default depends on the sample
            del table["experiment"]["tolerance"]
        for path, value in values.items():
            parent, key = _locate(table, path)
            if isinstance(parent, dict):
                for rival in next((keys for keys in _ALTERNATIVES if key in keys), ()):
                    parent.pop(rival, None)
            parent[key] = copy.deepcopy(value)
        return self.from_mapping(table)

    def value(self, path: str) -> Any:
        """The input at a path, in cm⁻¹ and ps. None where it is left open. A list of one number is that number."""
        table = self.to_mapping()
        table["pulses"] |= {role: self.pulses.merged(role).to_mapping() for role in ROLES}
        parent, key = _locate(table, path)
        value = parent.get(key) if isinstance(parent, dict) else parent[key]
        return value[0] if isinstance(value, list) and len(value) == 1 and isinstance(value[0], float) else value


def by_path(table: Mapping[str, Any], leaves: Collection[str] = ()) -> dict[str, Any]:
    """A table keyed by paths. TOML nests a path that lacks its quotes; a table with keys from `leaves` is a value."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping) and value and not value.keys() & set(leaves):
            flat |= {f"{key}.{path}": leaf for path, leaf in by_path(value, leaves).items()}
        else:
            flat[str(key)] = value
    return flat


def _locate(table: dict[str, Any], path: str) -> tuple[Any, Any]:
    """The list or table that holds a path's last step, and that step. It opens missing tables."""
    node: Any = table
    steps = path.split(".")
    for depth, step in enumerate(steps):
        key: Any = step
        if isinstance(node, list):
            if steps[depth - 1] == "linewidth" and step.isdecimal():  # the last rung's width repeats
                node += node[-1:] * (min(int(step) + 1, MAX_STATES) - len(node))
            if not step.isdecimal() or int(step) >= len(node):
                raise InputError(
                    f"{path} must have an index from 0 to {len(node) - 1} after "
                    f"{'.'.join(steps[:depth])}, but had {step!r}"
                )
            key = int(step)
        elif not isinstance(node, dict):
            raise InputError(f"{path} must end at {'.'.join(steps[:depth])}, which is one value, but went on")
        if depth == len(steps) - 1:
            break
        if isinstance(node, dict) and step not in node:
            if steps[depth - 1 : depth] != ["pulses"] or step not in Pulses.model_fields:
                near = difflib.get_close_matches(step, node, n=1)
                hint = f": did you mean {near[0]}?" if near else ""
                raise InputError(f"{path} must lead through the input, but that had no {step}{hint}")
            node[step] = {}
        node = node[key]
    return node, key
