"""A user's file of optical constants: refractiveindex.info's YAML, columns of n and k, or an absorbance."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from polariton2d.errors import InputError, warn
from polariton2d.files.text import read_text
from polariton2d.model import base
from polariton2d.model.materials import ABSORBANCE_KEYS, material, pages_of
from polariton2d.optics.baseline import baseline
from polariton2d.optics.dispersion import MICRONS, Column, Measured, measured, sampled_formula, without_markup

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
    if options.keys() & set(ABSORBANCE_KEYS):
        return _from_absorbance(path, options)
    from polariton2d.files.index_columns import index_columns

    frequency, n, k = index_columns(path, options)
    if k is None or np.array_equal(frequency, k[0]):
        return {"frequency": frequency, "n": n, "k": None if k is None else k[1], "source": path.name}
    return _on_one_axis((MICRONS / frequency, n), (MICRONS / k[0], k[1]), path.name)


def _on_one_axis(n: Column, k: Column | None, source: str) -> dict[str, Any]:
    """n and k may each have their own wavelengths."""
    if k and -k[1].min() > max(k[1].max(), 0):  # less is noise, and counts as zero
        raise InputError(f"k must not be negative, which would be gain (the index is n + ik), but was {k[1].min():g}")
    table = Measured.of(n, k, source)
    frequency = MICRONS / np.union1d(n[0], (k or n)[0])
    frequency = frequency[(table.low <= frequency) & (frequency <= table.high)]
    return {"frequency": frequency, "n": table(frequency).real, "k": table(frequency).imag, "source": source}


def check_page(name: str, key: str, frequencies: Callable[[], list[float]]) -> None:
    """Of a book in the database without a right page, offer those that have data at the frequencies."""
    with suppress(ValueError):
        material(name)
        return
    if not (pages := pages_of(name.partition("/")[0])):
        return  # the model says what is wrong
    needed, offers = frequencies(), []
    for page in pages:
        with suppress(InputError):
            if (table := measured(page)) and all(table.low <= each <= table.high for each in needed):
                offers.append(f"{page} ({table.low:.6g} to {table.high:.6g} cm-1)")
    span = f" from {min(needed):.6g} to {max(needed):.6g} cm-1" if needed else ""
    advice = f"choose from {', '.join(offers)}" if offers else "there is none, so give an index or a file"
    raise InputError(f"{key} must name a page that has n{span}, but was {name!r}: {advice}")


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
    doubt = baseline(spectrum["omega3"].values, values)[1] if own.get("baseline") is None else 0.0
    if doubt > _SURE * np.ptp(values):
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
        if (document := yaml.safe_load(text)) is None:
            raise ValueError("it was empty")
        for entry in document["DATA"]:
            kind, detail = entry["type"].strip().partition(" ")[::2]
            if kind == "formula" and 1 <= int(detail) <= 9:
                keys = "coefficients", "range" if "range" in entry else "wavelength_range"  # as it once was
                coefficients, limits = (str(entry[key]).split() for key in keys)
                columns["n"] = sampled_formula(int(detail), list(map(float, coefficients)), *map(float, limits))
            elif kind == "tabulated" and detail in ("n", "k", "nk"):
                rows = np.array([line.split() for line in entry["data"].strip().splitlines()], float)
                columns |= {name: (rows[:, 0], values) for name, values in zip(detail, rows.T[1:], strict=True)}
            elif detail != "n2":  # the nonlinear index
                raise ValueError(f"it had the unknown type {entry['type']!r}")
        source = f"{path.name}: {without_markup(str(document.get('REFERENCES', '')))}".removesuffix(": ")
        return _on_one_axis(columns["n"], columns.get("k"), path.name) | {"source": source}
    except InputError:
        raise
    except (yaml.YAMLError, KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        reason = f"it had no {error}" if isinstance(error, KeyError) else " ".join(str(error).split())
        raise InputError(f"{path} must hold n and k as refractiveindex.info writes them, but {reason}") from None
