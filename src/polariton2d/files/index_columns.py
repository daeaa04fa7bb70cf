"""n and k from a table, by what its headers call each column."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.files.measured import series, tables, words
from polariton2d.files.measured.formats import decoded
from polariton2d.files.measured.labelling import labelled
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.text import is_text, naming, read_bytes, read_text

_EPSILON = r"(?:eps(?:ilon)?|ε|e|permittivity|dielectric (?:function|constant))"
_INDEX = r"(?:n|(?:refractive )?index)"
_EXTINCTION = "κ|kappa|extinction|absorption index"
_REAL, _IMAGINARY = (rf"(?:{part})(?: part)?(?: of)?(?: the)?" for part in ("re|real", "im|imag|imaginary"))
_ROLES = {
    "eps2": rf"{_IMAGINARY} ?{_EPSILON}|{_EPSILON} ?(?:2|''|i|{_IMAGINARY})",
    "eps1": rf"{_REAL} ?{_EPSILON}|{_EPSILON} ?(?:1|'|r|{_REAL})",
    "eps": r"eps(?:ilon)?|ε|permittivity|dielectric (?:function|constant)",
    "alpha": words.ABSORPTION_COEFFICIENT,
    "k": rf"{_IMAGINARY} ?{_INDEX}|{_INDEX} ?(?:''|i|{_IMAGINARY})|(?<!\d)(?<!\d )k|{_EXTINCTION}",
    "n": rf"{_REAL} ?{_INDEX}|n|refractive|refraction|^index$",
}
"""Of two that match at one place, the first counts."""
_ROLE = re.compile("|".join(rf"(?<![^\W\d])(?P<{role}>{form})(?![^\W\d])" for role, form in _ROLES.items()))
_NOT_ITSELF = r"err\w*|std\w*|sigma|unc\w*|delta|δ\w?|log\w*|molar|mol|group|squared?|t|temp\w*"
_PER_CM = {"nm": 1e7, "um": 1e4, "μm": 1e4, "mm": 10.0, "cm": 1.0, "m": 0.01}
_PER_LENGTH = re.compile(r"(?:/ ?|per )([nuμmc]?m)\b|(?<![a-zμ])([nuμmc]?m)\W{0,3}1")
_SITES_HEADER = re.compile(r"(?m)^[^\w\n]*wl\W+n(\W+k)?[^\w\n]*$")
_HEADER_OF_K = re.compile(r'(?im)^[^\d\n]*(?:wl|wave)[^\n]*[,;\t ]"?k"?[,;\t ]*$')


def index_columns(path: Path, options: Mapping[str, Any]) -> tuple[Reals, Reals, tuple[Reals, Reals] | None]:
    """The frequencies and n, and k with frequencies of its own."""
    settings, found = ReadOptions(**options), dict[str, tuple[Reals, Reals]]()
    with naming(path):
        for table in _tables(path, settings):
            found |= {role: (table["omega3"].values, values) for role, values in _by_role(table, settings).items()}
    if "n" in found and (found.keys() & {"k", "alpha"} or len(found) == 1):
        return *found["n"], found.get("k") or found.get("alpha")
    if found.keys() >= {"eps1", "eps2"}:
        frequency, index = found["eps1"][0], np.sqrt(found["eps1"][1] + 1j * found["eps2"][1])
        return frequency, index.real, (frequency, index.imag)
    raise InputError(
        f"{path} must hold n, n and k, n and alpha, or eps1 and eps2, but its headers named only "
        f"{' and '.join(found)}: add the column that is missing"
    )


def _tables(path: Path, options: ReadOptions) -> list[xr.DataArray]:
    """One, or two where k stands below n, as refractiveindex.info writes them."""
    text = read_text(path, options.encoding, legacy=True) if is_text(read_bytes(path), options.encoding) else ""
    second = next((each.start() for each in _HEADER_OF_K.finditer(text) if _is_table_of_n(text[: each.start()])), None)
    if not options.unit and _SITES_HEADER.search(text):
        options = options.replace(unit="um")
    if second is None:
        raws = [decoded(path, options)]
    else:
        parts = text[:second], "\n" * text.count("\n", 0, second) + text[second:]  # on its own line numbers
        raws = [tables.of_text(part, options) for part in parts]
    return [series.arranged(labelled(raw, options), options).dropna("omega3") for raw in raws]


def _is_table_of_n(text: str) -> bool:
    """A header that merely comes again on each page names k the first time too."""
    return not _HEADER_OF_K.search(text) and re.search(r'(?im)[,;\t ]"?n"?[,;\t ]*\n\W*\d', text) is not None


def _by_role(table: xr.DataArray, options: ReadOptions) -> dict[str, Reals]:
    """An alpha comes back as its k."""
    if table.attrs["quantity"] in ("absorbance", "transmittance"):
        raise InputError("path_length and index must be given, since the file holds a spectrum, but were missing")
    if table.attrs.get("unit_assumed"):
        raise InputError('unit must be given, such as unit = "um", since the file does not state one')
    if set(table.dims) - {"column", "omega3"}:
        raise InputError(f"the file must hold columns of n and k, but held {dict(table.sizes)}")
    names = [str(name) for name in np.ravel(table.coords.get("column", "1"))]
    roles = _roles_of(names, table.attrs["notes"], is_chosen=options.column is not None)
    found = {role: row for role, row in zip(roles, table.values.reshape(len(names), -1), strict=True) if role}
    if "alpha" in found and "k" not in found:
        if not (unit := _PER_LENGTH.search(_plain(name := names[roles.index("alpha")]))):
            raise InputError(f"the header {name!r} must state its unit, but did not: write it as alpha (1/cm), say")
        found["alpha"] = found["alpha"] * _PER_CM[unit[1] or unit[2]] / (4 * np.pi * table["omega3"].values)
    return found


def _roles_of(names: list[str], notes: str, *, is_chosen: bool) -> list[str | None]:
    """Columns count as n and k by their order only if the user gave that, or if no word in the file is against it."""
    roles, in_order = [_role(name) for name in names], list[str | None](["n", "k"])[: len(names)]
    named = [role for role in roles if role]
    if len(set(named)) == len(named) and (all(roles) or {"n", "k"} <= set(named)):
        return roles
    if len(names) <= 2:
        if is_chosen and all(role in (None, usual) for role, usual in zip(roles, in_order, strict=True)):
            return in_order
        if names == ["1", "2"][: len(names)] and _mentioned(notes) in ([], ["n"], ["n", "k"]):
            return in_order
    raise InputError(
        f"the headers must tell n from k, but the columns were {names[:12]}: head them n and k, n and alpha (1/cm), "
        "or eps1 and eps2, or give the numbers of n and of k, such as column = [1, 2]"
    )


def _role(name: str) -> str | None:
    """None for a header that names several, or gives a unit to a pure number, as of a molar extinction coefficient."""
    roles = _mentioned(name)
    roles = [role for role in roles if role != "eps" or len(roles) == 1]
    is_pure = not _PER_LENGTH.search(_plain(name)) and not re.search(r"[/^*²]", name)
    return (
        roles[0] if len(roles) == 1 and (is_pure or roles == ["alpha"]) and not words.says(_NOT_ITSELF, name) else None
    )


def _mentioned(text: str) -> list[str]:
    spaced = re.sub(r"[ _()\[\]]+", " ", _plain(text)).strip()
    return list(dict.fromkeys(str(each.lastgroup) for each in _ROLE.finditer(spaced)))


def _plain(text: str) -> str:
    return words.normalized(text).replace("′", "'").replace("’", "'").replace('"', "''")
