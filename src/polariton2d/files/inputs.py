"""The input file: a thin layer of TOML over the model objects."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from polariton2d.errors import InputError, warn
from polariton2d.files.text import read_text
from polariton2d.model import base
from polariton2d.model.setup import Setup

Source = str | os.PathLike[str] | Mapping[str, Any] | Setup
"""A path, a mapping shaped like the file, or the model object itself."""

_STUDIES = ("sweep", "data", "fit")


@dataclass(frozen=True)
class InputFile:
    """The tables of an input file, not yet validated, and the folder that its paths start from."""

    tables: Mapping[str, Any]
    folder: Path

    @classmethod
    def read(cls, source: Source) -> "InputFile":
        if isinstance(source, Setup):
            return cls(source.to_mapping(), Path())
        if isinstance(source, Mapping):
            return cls(source, Path())
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"source must be a path or a mapping, but was {base.shown(source)}")
        path = Path(source)
        try:
            return cls(tomllib.loads(read_text(path)), path.parent)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f"{path} must be valid TOML, but was not: {error}. "
                'Numbers take a decimal point, and a value with a unit takes straight quotes, as in "100 fs"'
            ) from None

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
            setup = Setup.from_mapping({**tables, "pulses": self._with_spectra(tables.get("pulses"), "pulses")})
        except InputError as error:
            raise InputError(*problems, *error.problems) from None
        if problems:
            raise InputError(*problems)
        return setup

    def _with_spectra(self, pulse: Any, key: str) -> Any:
        """Put the numbers in place of `spectrum = { file = ... }`, so that a result holds its whole input."""
        if not isinstance(pulse, Mapping):
            return pulse
        if key.endswith(".spectrum") and "file" in pulse:
            return self._measured_spectrum(pulse, key)
        return {name: self._with_spectra(value, f"{key}.{name}") for name, value in pulse.items()}

    def _measured_spectrum(self, table: Mapping[str, Any], key: str) -> dict[str, Any]:
        from polariton2d.files.measured import read

        if not isinstance(table["file"], str):
            raise InputError(f"{key}.file must be a path, but was {base.shown(table['file'])}")
        try:
            spectrum = read(self.folder / table["file"], **{str(k): v for k, v in table.items() if k != "file"})
        except InputError as error:
            raise InputError(*(f"{key}: {problem}" for problem in error.problems)) from None
        if spectrum.ndim != 1:
            raise InputError(f"{key}.file must give one spectrum, but gave {dict(spectrum.sizes)}: choose a column")
        if negative := int((spectrum < 0).sum()):
            warn(f"{key}: {negative} negative intensities in {table['file']} are taken as zero")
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


def example(name: str) -> dict[str, Any]:
    """A shipped input, as a mapping that `run` takes. `polariton2d example` lists the names."""
    return tomllib.loads(example_text(name))
