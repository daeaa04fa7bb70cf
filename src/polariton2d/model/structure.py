"""Any structure, known by the linear fields that a Maxwell solver has found in it."""

import os
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from polariton2d.model.base import Model


def _path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError("must be the path of a file")
    return str(value)


def _function_or_its_name(value: Any) -> Any:
    if not callable(value) and not isinstance(value, str):
        raise ValueError("must be a function")
    return value


class Structure(Model):
    """The fields of any Maxwell solver. It takes the place of `[stack]`, and its molecules are given as in a stack."""

    file: Annotated[str, PlainValidator(_path)] | None = Field(
        default=None, description="The fields, as NumPy's .npz, NetCDF or MATLAB."
    )
    solver: Annotated[Any, PlainValidator(_function_or_its_name)] = Field(
        default=None,
        description="In Python, in place of `file`: a function that takes frequencies in cm⁻¹ and the molecules' χ at "
        "them, and returns a mapping with the same arrays. A result keeps only its name.",
    )

    @classmethod
    def _key_problems(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        if not keys.keys() & {"file", "solver"}:
            yield "file must be given, or else solver, but both were missing"

    def to_text(self) -> dict[str, str]:
        """The table as far as an input file can hold it."""
        if self.file:
            return {"file": self.file}
        return {"solver": self.solver if isinstance(self.solver, str) else getattr(self.solver, "__name__", "solver")}
