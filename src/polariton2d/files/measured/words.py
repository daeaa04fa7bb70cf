"""Reads units, quantities, delays and angles off headers and file names.

A label has one line for each row of its header.
"""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.model import units

TIME_UNITS = {**units.TIME.factors, "us": 1e6, "μs": 1e6}
WAVELENGTH_OR_ENERGY = r"wave ?length\w*|energy|frequency|wellenl\w+|lambda|λ|wl"
ABSORPTION_COEFFICIENT = r"alpha|α|abs(?:orption|\.)? ?coeff?\w*"
_UNITS = {
    "cm-1": r"cm\W{0,3}1|1? ?/ ?cm|wave ?num(bers?)?|wellenzahl(en)?",
    "nm": r"nm|nanomet\w*",
    "um": r"[uμ]m|micromet\w*|microns?",
    "meV": r"mev",
    "eV": r"ev",
    "THz": r"thz",
}
_AXIS_NAMES = r"(wave ?(num|length)|energy|frequency|wellen|omega3|lambda|λ)\w*"
_DELTA = r"(δ|∆|d|delta) ?"
_QUANTITIES = {
    "delta_t_over_t": rf"{_DELTA}t ?(/|over) ?t0?",
    "delta_r_over_r": rf"{_DELTA}r ?(/|over) ?r0?",
    "delta_t": rf"{_DELTA}(t|transmi\w+)",
    "delta_r": r"(δ|∆|delta) ?(r|reflect\w+)|^dr$",
    "delta_a": rf"{_DELTA}(a|m? ?od|abs\w*)",
    "absorbance": r"abs|absorbance|m? ?od|optical density",
    "transmittance": r"transmi\w+|% ?t|t ?%|^t(?! ?\d? ?=)",
    "reflectance": r"reflect\w+|% ?r|r ?%|^r ?[(\[]%",
}
_LETTERS = {"A": "absorbance", "R": "reflectance"}
_SERIES_UNITS = {"waiting_time": TIME_UNITS, "angle": {"degrees": 1.0, "degree": 1.0, **units.ANGLE.factors}}
NUMBER = r"\d+(?:[.p]\d+|,\d\d?(?!\d))?(?:e[-+]?\d+)?"
"""As names have it: 1.5, 1p5 or 1,5."""
SIGN = r"-+|\+|(?<![a-z\d])(?:m|neg_?|minus_?)"


def normalized(label: str) -> str:
    return unicodedata.normalize("NFKC", label).lower().replace("−", "-")


def says(pattern: str, label: str) -> bool:
    """Whether the label holds the pattern as words of their own."""
    return re.search(rf"(?<![^\W\d])({pattern})(?![^\W\d])", normalized(label).replace("_", " ")) is not None


def is_bare_unit(text: str) -> bool:
    return len(text) < 9 and bool(stated_units(text)) and not text[:1].isdigit()


def is_axis_label(label: str) -> bool:
    is_in_its_unit = any(map(is_bare_unit, label.split("\n"))) and not says(ABSORPTION_COEFFICIENT, label)
    return is_in_its_unit or says(_AXIS_NAMES, label)


def stated_units(label: str) -> list[str]:
    """The units of frequency. In "pump at 500 nm" or "pump (nm): 500", the unit belongs to the number."""
    label = re.sub(r"(?i)\b(omega|w|ω)[13]", " ", unicodedata.normalize("NFKC", label))
    return [unit for unit, pattern in _UNITS.items() if says(rf"(?<!\d)(?<!\d )({pattern})(?![)\]]? ?[:=] ?\d)", label)]


def stated_unit(label: str) -> str | None:
    """None too if the label contradicts itself."""
    found = stated_units(label)
    return found[0] if len(found) == 1 else None


def stated_time_unit(label: str) -> str | None:
    found = [unit for unit in TIME_UNITS if says(unit, label)]
    return found[0] if len(found) == 1 else None


def stated_quantity(label: str) -> str:
    found = next((name for name, pattern in _QUANTITIES.items() if says(pattern, label)), "unknown")
    is_logarithm = re.search(r"(?<![a-z])(log|lg|ln)[\W\d_]*[tr]", normalized(label)) is not None
    return "unknown" if is_logarithm and found in ("transmittance", "reflectance") else found


def says_percent(label: str) -> bool:
    """The sign in "5% solution" belongs to its number."""
    return re.search(r"(?<!\d)(?<!\d )%|%\s?[TR]\b", label) is not None or says("percent", label)


def says_milli_od(label: str) -> bool:
    return says(rf"({_DELTA})?m ?od", label)


def spelled_out(label: str, neighbours: Sequence[str] = ()) -> str:
    """A header of one letter names a quantity, unless the columns are just lettered A, B, C."""
    letter = label.rpartition("\n")[2]
    lettered = letter in _LETTERS and any(each.rpartition("\n")[2] == chr(ord(letter) + 1) for each in neighbours)
    return f"{label}\n{_LETTERS[letter]}" if letter in _LETTERS and not lettered else label


def with_unit(text: str, role: str) -> tuple[float, float | None]:
    """The number that a text begins with, and the factor of its unit to ps or degrees, if one follows."""
    match = re.match(rf"({SIGN})?({NUMBER})(?:[ _]?({'|'.join(_SERIES_UNITS[role])})(?![a-z]))?", normalized(text))
    assert match is not None
    number = float(re.sub("[p,]", ".", match[2]))
    return -number if match[1] not in (None, "+") else number, _SERIES_UNITS[role].get(match[3])


def positions(names: Sequence[str], role: str) -> Reals | None:
    """The delays in ps or the angles in degrees, if the names differ in just one such number with its unit."""
    unit = "|".join(_SERIES_UNITS[role])
    forms = [rf"(?P<sign>{SIGN})?(?<![\d.,])(?<!(?<!\d)0_)(?P<number>{NUMBER}[ _]?(?:{unit}))(?![a-z])"]
    if role == "angle":
        forms.append(rf"(?<![a-z])(?:deg|angle|theta|aoi)[ _=:]*(?P<sign>{SIGN})?(?P<number>{NUMBER})")
    for form in forms:
        found = [list(re.finditer(form, normalized(name))) for name in names]
        if len({len(each) for each in found}) > 1 or (len(names) == 1 and len(found[0]) > 1):
            continue
        for matches in zip(*found, strict=True):
            if len({(each.string[: each.start()], each.string[each.end() :]) for each in matches}) == 1:
                return _signed(matches, role)
    return None


def _signed(matches: Sequence[re.Match[str]], role: str) -> Reals:
    sizes = np.array([size * (factor or 1) for size, factor in (with_unit(each["number"], role) for each in matches)])
    signs = [each["sign"] or "" for each in matches]
    before = matches[0].string[: matches[0].start("sign")]
    if all(sign.startswith("-") for sign in signs) and before[-1:].isalnum():  # as in "scan-100fs"
        if sizes.all() and "--" not in signs:
            raise InputError(
                f"the dash in {matches[0].string!r} must be known to be a minus sign or not, but was not: "
                f"put {{{role}}} in place of the number in a file's name, or give {key_of(role)}"
            )
        signs = [sign[1:] for sign in signs]
    return np.where([sign not in ("", "+") for sign in signs], -sizes, sizes)


def key_of(role: str) -> str:
    """The option that gives an axis by hand."""
    return "angles" if role == "angle" else role
