"""The input file: a thin layer of TOML over the model objects."""

import os
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from polariton2d.errors import InputError, reworded, warn
from polariton2d.files.fields import FieldsFile
from polariton2d.files.materials import ENDINGS, check_page, index_table
from polariton2d.files.paths import typed_path
from polariton2d.files.text import read_text
from polariton2d.model import base, units
from polariton2d.model.combinations import IN_VAIN, conflicts
from polariton2d.model.experiment import Experiment
from polariton2d.model.help import documented
from polariton2d.model.setup import Setup

Source = str | os.PathLike[str] | Mapping[str, Any] | Setup
"""A path, a mapping shaped like the file, or the model object itself."""

_STUDIES = ("sweep", "data", "fit")
_WITH_FILES = ("pulses", "stack", "structure")
_MATERIAL_KEYS = ("material", "entrance", "exit")
_DEEPEST = 40
"""Steps of a path. Layers may hold layers, and Python's stack is finite."""


@dataclass(frozen=True)
class InputFile:
    """The tables of an input file, not yet validated, and the folder that its paths start from."""

    tables: Mapping[str, Any]
    folder: Path

    @classmethod
    def read(cls, source: Source) -> "InputFile":
        if isinstance(source, Setup):
            return cls(source.to_mapping(), Path())
        if hasattr(source, "data_vars"):
            raise InputError('source must be an input, but was a result: its input is the text attrs["input"]')
        if isinstance(source, Mapping):
            return cls(source, Path())
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"source must be a path or a mapping, but was {base.shown(source)}")
        path = typed_path(source, "source")
        if not os.path.lexists(path) and os.path.lexists(f"{path}.txt"):
            raise InputError(f"{path} must exist, but only {path}.txt did, whose ending Windows hides: rename it")
        text = read_text(path)
        try:
            return cls(tomllib.loads(text), path.parent)
        except (ValueError, RecursionError) as error:  # also a whole number of thousands of digits
            raise InputError(f"{path} must be valid TOML, but was not: {error}. {_advice(text, error)}") from None

    def setup(self) -> Setup:
        """The model. The tables `sweep`, `data` and `fit` are left to the studies that use them."""
        tables, problems = {}, []
        for key, table in self.tables.items():
            if key in Setup.model_fields:
                tables[key] = table
            elif key not in _STUDIES:
                known = [*Setup.model_fields, *_STUDIES]
                problems.append(f"{key} is not a known table: {base.suggestion(str(key), known)}")
        try:
            setup = Setup.from_mapping(tables | {key: self._with_files(tables.get(key), key) for key in _WITH_FILES})
        except InputError as error:
            raise InputError(*problems, *error.problems) from None
        problems += [] if "data" in self.tables else conflicts(setup, [IN_VAIN])
        if problems:
            raise InputError(*problems)
        return setup

    def _frequencies(self) -> list[float]:
        """The ends of the detected range, or else the molecules' lines. Empty if the input does not tell."""
        molecules, omega3 = self.tables.get("molecules"), base.given(self.tables.get("experiment"), "omega3")
        with suppress(ValueError):
            if axis := Experiment.from_mapping({"kind": "linear", "omega3": omega3}).omega3:
                return [min(axis.listed), max(axis.listed)]
            lines = [base.given(each, "frequency") for each in molecules] if isinstance(molecules, list) else []
            return [base.frequency(line) for line in lines if line is not None]
        return []

    def _with_files(self, value: Any, path: str) -> Any:
        """Put the numbers in place of each `{ file = ... }`, so that a result holds its whole input."""
        key = path.rpartition(".")[2]
        if path.count(".") > _DEEPEST:
            raise InputError(f"{path.partition('.')[0]} must be nested at most {_DEEPEST} deep, but was deeper")
        if key in _MATERIAL_KEYS and isinstance(value, str | os.PathLike) and str(value).lower().endswith(ENDINGS):
            value = {"file": value}
        if key in _MATERIAL_KEYS and isinstance(value, str):
            check_page(value, path, self._frequencies)
        if key == "layers" and isinstance(value, list):
            return [self._with_files(each, f"{path}.{place}") for place, each in enumerate(value)]
        if not isinstance(value, Mapping):
            return value
        if path == "structure" and "file" in value:
            if not isinstance(value.get("solver"), FieldsFile | None):
                raise InputError("structure.solver must not be given together with file, but was")
            file = typed_path(value["file"], "structure.file", self.folder).absolute()
            return {**value, "file": file, "solver": FieldsFile(file)}
        if "file" not in value or key not in ("spectrum", *_MATERIAL_KEYS):
            return {name: self._with_files(each, f"{path}.{name}") for name, each in value.items()}
        file = typed_path(value["file"], f"{path}.file", self.folder)
        options = {str(name): each for name, each in value.items() if name != "file"}
        with reworded(lambda problem: problem if path in problem else f"{path}: {problem}"):
            return _measured_spectrum(file, options, path) if key == "spectrum" else index_table(file, options)


def written_unit(file: InputFile) -> str:
    """The unit that most of an input's frequencies were written in, such as "eV". In a tie the axes decide."""
    tables, molecules = file.tables, file.tables.get("molecules")
    written = [base.given(tables.get("experiment"), axis) for axis in ("omega3", "omega1", "omega2")]
    for molecule in molecules if isinstance(molecules, list | tuple) else ():
        written += [base.given(molecule, "frequency"), base.given(molecule, "frequencies")]
    written += [base.given(tables.get("cavity"), "frequency"), base.given(tables.get("pulses"), "carrier")]
    votes = Counter(_unit_of(value) for value in written if value is not None)
    return votes.most_common(1)[0][0] if votes else "cm-1"


def _unit_of(value: Any) -> str:
    """Of a frequency, or of the first point of an axis."""
    if isinstance(value, Mapping):
        value = value.get("start")
    elif base.is_list(value):
        value = next(iter(value), None)
    text = units.canonical_unit(value) if isinstance(value, str) else ""
    known = (*units.ENERGY_UNITS, *units.WAVELENGTH_UNITS)
    return max((unit for unit in known if text.endswith(unit)), key=len, default="cm-1")


def _advice(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if unseen := [letter for letter in line if not letter.isprintable() and letter != "\t"]:
        return f"That line holds the invisible character {unseen[0]!a}: type it afresh"
    if "\\" in line:
        return "A path with backslashes takes single quotes, as in 'C:\\data\\spectrum.csv'"
    return 'Numbers take a decimal point, and a value with a unit takes straight quotes, as in "100 fs"'


def _measured_spectrum(file: Path, options: Mapping[str, Any], key: str) -> dict[str, Any]:
    from polariton2d.files.measured import read

    spectrum = read(file, **options).dropna("omega3")
    if spectrum.ndim != 1:
        raise InputError(f"{key}.file must give one spectrum, but gave {dict(spectrum.sizes)}: choose a column")
    if negative := int((spectrum < 0).sum()):
        warn(f"{key}: {negative} negative intensities in {file.name} are taken as zero")
    return {"frequency": spectrum["omega3"].values, "intensity": spectrum.values.clip(min=0)}


def example_names() -> list[str]:
    files = (resources.files("polariton2d") / "examples").iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


def example_text(name: str) -> str:
    if name not in example_names():
        raise InputError(
            f"the example must be a shipped one, but was {name!r}: {base.suggestion(name, example_names())}"
        )
    return (resources.files("polariton2d") / "examples" / f"{name}.toml").read_text(encoding="utf-8")


@documented()
def example(name: str) -> dict[str, Any]:
    """One of the input files that come with the package.

    Args:
        name: Such as "gold-cell". The command `polariton2d example` lists them.

    Returns:
        The input as nested dictionaries, which you may edit and give to `run`.

    Example:
        >>> p2d.example("wco6")["cavity"]
        {'frequency': 1983, 'linewidth': 11}
    """
    return tomllib.loads(example_text(name))
