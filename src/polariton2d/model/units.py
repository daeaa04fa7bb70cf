"""Units. The model holds cm⁻¹ and ps, and the solvers rad/ps."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

# Exact by the definition of the SI.
_LIGHT = 299_792_458.0
_PLANCK = 6.626_070_15e-34
_CHARGE = 1.602_176_634e-19
_BOLTZMANN = 1.380_649e-23
_AVOGADRO = 6.022_140_76e23
_DEBYE = 1e-21 / _LIGHT
# CODATA 2022.
_VACUUM_PERMITTIVITY = 8.854_187_8188e-12
_HBAR = _PLANCK / (2 * math.pi)

RAD_PER_PS = 2 * math.pi * _LIGHT * 1e-10
"""1 cm⁻¹ as an angular frequency."""
WAVENUMBERS_PER_KELVIN = _BOLTZMANN / (_PLANCK * _LIGHT * 100)
_EV = _CHARGE / (_PLANCK * _LIGHT * 100)

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
LIGHT_UM_PER_PS = _LIGHT * 1e-6
SUSCEPTIBILITY = 1e3 * _AVOGADRO * _DEBYE**2 / (_VACUUM_PERMITTIVITY * _HBAR) * 1e-12
"""nμ²/(ε₀ħ) in rad/ps, for 1 mol/L and 1 D."""
EXPOSURE = 1e-2 * _DEBYE**2 / (2 * _VACUUM_PERMITTIVITY * _LIGHT * _HBAR**2) * 1e-12
"""∫|μE/ħ|² dt in 1/ps, for 1 µJ/cm² in vacuum and 1 D."""

ENERGY_UNITS = {"cm-1": 1.0, "meV": _EV / 1000, "eV": _EV, "THz": 1e10 / _LIGHT}
"""Wavenumber = value × factor."""
WAVELENGTH_UNITS = {"nm": 1e7, "um": 1e4}
"""Wavenumber = factor / value."""

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")


def canonical_unit(unit: str) -> str:
    """One spelling for each unit: cm⁻¹, cm^-1 and 1/cm give cm-1, and µm gives um."""
    plain = _plain(unit).replace("^", "").replace("μ", "u").replace(" ", "")
    return re.sub(r"^1?/(\w+)$", r"\1-1", plain)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity and the units that it takes. A bare number is in the first of them."""

    noun: str
    factors: Mapping[str, float]
    reciprocals: Mapping[str, float] = field(default_factory=dict)

    def parse(self, value: object) -> float:
        """The finite number that `value` stands for, or a ValueError that says what it must be."""
        if isinstance(value, str) and (match := _QUANTITY.fullmatch(_plain(value))):
            number = self._convert(float(match[1]), canonical_unit(match[2]))
        elif isinstance(value, Real) and not isinstance(value, bool):
            number = math.inf if isinstance(value, int) and abs(value) > 10**300 else float(value)
        else:
            raise ValueError(f"must be {self._described()}")
        if not math.isfinite(number):
            raise ValueError("must be finite")
        return number

    def _convert(self, number: float, unit: str) -> float:
        if not unit:
            return number
        if unit in self.factors:
            return number * self.factors[unit]
        if unit in self.reciprocals:
            if number <= 0:
                raise ValueError("must be a positive wavelength")
            return self.reciprocals[unit] / number
        if unit in WAVELENGTH_UNITS and "cm-1" in self.factors:
            raise ValueError(f"must be {self._described()} (a wavelength gives only a position)")
        raise ValueError(f"must be {self._described()}")

    def _described(self) -> str:
        units = [*self.factors, *self.reciprocals]
        return f"{self.noun} in the unit {', '.join(units)}" if units else self.noun


FREQUENCY = Dimension("a frequency", ENERGY_UNITS, WAVELENGTH_UNITS)
ENERGY = Dimension("a width, shift or coupling", ENERGY_UNITS)
RATE = Dimension("a rate", {**ENERGY_UNITS, "ps-1": 1 / RAD_PER_PS, "ns-1": 1e-3 / RAD_PER_PS})
TIME = Dimension("a time", {"ps": 1.0, "fs": 1e-3, "ns": 1e3})
CHIRP = Dimension("a group-delay dispersion", {"ps2": 1.0, "fs2": 1e-6})
ANGLE = Dimension("an angle", {"deg": 1.0, "°": 1.0, "rad": 180 / math.pi})
TEMPERATURE = Dimension("a temperature", {"K": 1.0})
LENGTH = Dimension("a length", {"um": 1.0, "nm": 1e-3, "mm": 1e3})
CONCENTRATION = Dimension("a concentration", {"mol/L": 1.0, "M": 1.0, "mM": 1e-3, "uM": 1e-6, "mmol/L": 1e-3})
DIPOLE = Dimension("a dipole", {"D": 1.0, "Debye": 1.0, "debye": 1.0})
ABSORPTIVITY = Dimension("a molar absorptivity", {"L/(molcm)": 1.0, "M-1cm-1": 1.0})
FLUENCE = Dimension("a fluence", {"uJ/cm2": 1.0, "nJ/cm2": 1e-3, "mJ/cm2": 1e3, "J/m2": 100.0})
NUMBER = Dimension("a number", {})

DIMENSIONS = {
    "1": NUMBER,
    "cm-1": ENERGY,
    "ps": TIME,
    "ps2": CHIRP,
    "degree": ANGLE,
    "K": TEMPERATURE,
    "um": LENGTH,
    "mol/L": CONCENTRATION,
    "D": DIPOLE,
    "L/(mol cm)": ABSORPTIVITY,
    "uJ/cm2": FLUENCE,
}
"""By the unit of a bare number."""
_KEYS = {
    "cm-1": "frequency frequencies carrier linewidth mode_linewidth coupling anharmonic_shift anharmonic_shifts mixing "
    "pair_exchange eid inhomogeneous_width hamiltonian rate omega1 omega2 omega3 axis_offset omega1_offset resolution "
    "plasma_frequency damping reorganization_energy width spectral_density",
    "ps": "sigma fwhm lifetime correlation_time rotation_time redistribution_time time delay tau waiting_time "
    "rise decay period",
    "ps2": "chirp",
    "degree": "angle polarization phase angle_offset angle_spread",
    "K": "temperature",
    "um": "thickness thickness_spread path_length",
    "mol/L": "concentration",
    "D": "transition_dipole",
    "L/(mol cm)": "molar_absorptivity",
    "uJ/cm2": "fluence",
}


def shown(unit: str) -> str:
    """A unit as a label has it. Nothing for a pure number."""
    return {"1": "", "cm-1": "cm⁻¹", "ps2": "ps²", "um": "µm", "uJ/cm2": "µJ/cm²"}.get(unit, unit)


def key_of(path: str) -> str:
    """The last name in a path such as molecules.0.linewidth.1."""
    return next((step for step in reversed(path.split(".")) if not step.isdecimal()), path)


def of_key(path: str) -> str:
    """The unit of a bare number at a path."""
    if path.startswith("stack.") and key_of(path) in ("period", "width"):  # elsewhere a time, and a frequency
        return "um"
    return next((unit for unit, keys in _KEYS.items() if key_of(path) in keys.split()), "1")
