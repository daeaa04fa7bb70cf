"""A user's file of optical constants: refractiveindex.info's YAML, columns of n and k, or an absorbance."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from polariton2d.errors import InputError, warn
from polariton2d.files.text import read_text
from polariton2d.model import base
from polariton2d.model.materials import ABSORBANCE_KEYS
from polariton2d.optics.baseline import baseline
from polariton2d.optics.dispersion import MICRONS, Column, Measured, sampled_formula, without_markup

YAML_ENDINGS = (".yml", ".yaml")
ENDINGS = (*YAML_ENDINGS, ".csv", ".txt", ".dat", ".tsv", ".xlsx")
_ABSORBING = ("absorbance", "transmittance")
_FEWEST_POINTS = 8
_MOSTLY_HIGH = 0.6
"""Of the range of its values. A spectrum whose median lies higher looks like a transmittance."""
_SURE = 0.015
"""Of the strongest band. A baseline that is less sure gets a warning."""
_DARKEST = 1e-10
"""It stands in for a transmittance that noise has taken to zero or below."""


def index_table(path: Path, options: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of an `IndexTable`."""
    if path.suffix.lower() in YAML_ENDINGS:
        if options:
            raise InputError(f"{next(iter(options))} is not used with a YAML file, which says all itself")
        return _from_yaml(path)
    from polariton2d.files.measured import read

    if options.keys() & set(ABSORBANCE_KEYS):
        return _from_absorbance(path, options)
    columns = read(path, **options)
    if columns.attrs["quantity"] in _ABSORBING:
        raise InputError(f"path_length and index must be given, since {path} holds a spectrum, but were missing")
    if "unit" not in options and columns.attrs.get("unit_assumed"):
        raise InputError(f'unit must be given, such as unit = "um", since {path} does not state one')
    values = columns.values.reshape(-1, columns.sizes["omega3"])
    if len(values) > 2 or {"omega1", "waiting_time"} & set(columns.dims):
        raise InputError(f"{path} must have the columns n and k beside its axis, but had {len(values)}: give column")
    named = [str(name).strip().lower() for name in np.ravel(columns.coords.get("column", "n"))]
    n, *k = values[::-1] if named == ["k", "n"] else values
    return {"frequency": columns["omega3"].values, "n": n, "k": k[0] if k else None, "source": path.name}


def _from_absorbance(path: Path, options: Mapping[str, Any]) -> dict[str, Any]:
    from polariton2d.files.measured import read

    own = {key: value for key, value in options.items() if key in ABSORBANCE_KEYS}
    spectrum = read(path, **{key: value for key, value in options.items() if key not in (*own, "window")}).squeeze()
    if spectrum.dims != ("omega3",):
        raise InputError(f"{path} must give one spectrum, but gave {dict(spectrum.sizes)}: choose a column")
    if (quantity := spectrum.attrs["quantity"]) not in (*_ABSORBING, "unknown"):
        raise InputError(f"quantity must be absorbance or transmittance, but was {quantity}")
    whole, spectrum = spectrum["omega3"].values, spectrum.sel(omega3=slice(*_window(options))).dropna("omega3")
    if (values := spectrum.values).size < _FEWEST_POINTS:
        raise InputError(
            f"window must hold {_FEWEST_POINTS} points or more of {path}, which runs from {whole[0]:.6g} to "
            f"{whole[-1]:.6g} cm-1, but held {values.size}"
        )
    if quantity == "unknown" and np.median(values) > values.min() + _MOSTLY_HIGH * np.ptp(values):
        raise InputError(f'quantity must be given, since {path} has dips and no peaks: "transmittance" or "absorbance"')
    values = -np.log10(values.clip(min=_DARKEST)) if quantity == "transmittance" else values
    if own.get("baseline") is None and (doubt := baseline(spectrum["omega3"].values, values)[1]) > _SURE * np.ptp(
        values
    ):
        warn(
            f"the baseline of {path.name} may be off by {doubt:.1g}, since its bands leave no clear stretch: "
            "give baseline, or a wider range"
        )
    return {"frequency": spectrum["omega3"].values, "absorbance": values, "source": path.name, **own}


def _window(options: Mapping[str, Any]) -> list[float]:
    if (window := options.get("window")) is None:
        return [np.finfo(float).tiny, np.inf]
    with suppress(ValueError):
        if base.is_list(window) and len(window) == 2:
            return sorted(base.each(base.frequency, window))
    raise InputError(f"window must be a list of two frequencies, but was {base.shown(window)}")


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
