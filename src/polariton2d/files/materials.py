"""A user's file of optical constants: refractiveindex.info's YAML, or columns of the frequency, n and k."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from polariton2d.errors import InputError
from polariton2d.files.text import read_text
from polariton2d.optics.dispersion import MICRONS, Column, Measured, sampled_formula, without_markup

YAML_ENDINGS = (".yml", ".yaml")
ENDINGS = (*YAML_ENDINGS, ".csv", ".txt", ".dat", ".tsv", ".xlsx")


def index_table(path: Path, options: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of an `IndexTable`."""
    if path.suffix.lower() in YAML_ENDINGS:
        if options:
            raise InputError(f"{next(iter(options))} is not used with a YAML file, which says all itself")
        return _from_yaml(path)
    from polariton2d.files.measured import read

    columns = read(path, **options)
    if "unit" not in options and columns.attrs.get("unit_assumed"):
        raise InputError(f'unit must be given, such as unit = "um", since {path} does not state one')
    values = columns.values.reshape(-1, columns.sizes["omega3"])
    if len(values) > 2 or {"omega1", "waiting_time"} & set(columns.dims):
        raise InputError(f"{path} must have the columns n and k beside its axis, but had {len(values)}: give column")
    named = [str(name).strip().lower() for name in np.ravel(columns.coords.get("column", "n"))]
    n, *k = values[::-1] if named == ["k", "n"] else values
    return {"frequency": columns["omega3"].values, "n": n, "k": k[0] if k else None, "source": path.name}


def _from_yaml(path: Path) -> dict[str, Any]:
    import yaml

    text, columns = read_text(path), dict[str, Column]()
    try:
        document = yaml.safe_load(text)
        for entry in document["DATA"]:
            kind, detail = entry["type"].split()
            if kind == "formula" and 1 <= int(detail) <= 9:
                coefficients, limits = (str(entry[key]).split() for key in ("coefficients", "wavelength_range"))
                columns["n"] = sampled_formula(int(detail), list(map(float, coefficients)), *map(float, limits))
            elif kind == "tabulated" and detail in ("n", "k", "nk"):
                rows = np.array([line.split() for line in entry["data"].strip().splitlines()], float)
                columns |= {name: (rows[:, 0], values) for name, values in zip(detail, rows.T[1:], strict=True)}
        table = Measured.of(columns["n"], columns.get("k"), "")
    except (yaml.YAMLError, KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        reason = f"it had no {error}" if isinstance(error, KeyError) else " ".join(str(error).split())
        raise InputError(f"{path} must hold n and k as refractiveindex.info writes them, but {reason}") from None
    # n and k may each have their own wavelengths.
    frequency = MICRONS / np.unique(np.concatenate([wavelength for wavelength, _ in columns.values()]))
    frequency = frequency[(table.low <= frequency) & (frequency <= table.high)]
    source = f"{path.name}: {without_markup(str(document.get('REFERENCES', '')))}".removesuffix(": ")
    return {"frequency": frequency, "n": table(frequency).real, "k": table(frequency).imag, "source": source}
