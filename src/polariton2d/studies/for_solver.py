"""What a Maxwell solver needs, to compute the fields of a structure with molecules in it."""

import math

import numpy as np
import xarray as xr
from scipy import optimize

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.files.inputs import InputFile, Source
from polariton2d.matter.blocks import LINEAR
from polariton2d.model.units import RAD_PER_PS
from polariton2d.spectra.datasets import provenance
from polariton2d.spectra.defaults import with_defaults
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.laboratory import affordable
from polariton2d.spectra.structure_sources import needed_range
from polariton2d.spectra.susceptibility import OF_CHI, Susceptibility
from polariton2d.spectra.widths import narrowest_width

_STEPS_A_WIDTH, _FEWEST, _MOST = 8, 41, 2001
_CENTRES = 120


def for_solver(source: Source) -> xr.Dataset:
    """What your own Maxwell solver needs for the `[structure]` of an input. Its file need not exist yet.

    Args:
        source: An input file's path, or a mapping with its tables.

    Returns:
        The frequencies `omega` to compute, in cm⁻¹, and the molecules' `susceptibility` χ at them. Add χ to the
        permittivity wherever there are molecules. A sharper resonance of the structure needs more frequencies.

        A solver in time takes χ as Lorentz poles: χ = `offset` + Σ strength·ω₀²/(ω₀² − ω² − iγω), with the
        `strength`, the `frequency` ω₀ and the `linewidth` γ of each `pole`. `of_the_poles` is that sum at `omega`.
        It is a little off for a broad line, and `tolerance` must allow for that.

    Example:
        >>> import polariton2d as p2d
        >>> tables = p2d.example("grating")
        >>> del tables["stack"]
        >>> needs = p2d.for_solver(tables | {"structure": {"file": "fields.npz"}})
        >>> round(needs.susceptibility.imag.idxmax().item())  # where the molecules absorb
        1730
    """
    setup = with_defaults(InputFile.read(source).setup())
    if setup.structure is None or not setup.molecules:
        raise InputError("structure and molecules must be given for a Maxwell solver, but one was missing")
    low, high = needed_range(detection := Detection(setup))
    if low <= 0:
        raise InputError("pulses.sigma must keep the spectrum at positive frequencies, but was too short")
    width = narrowest_width(setup, (low + high) / 2)
    low, high = min(low, high - width), max(high, low + width)
    omega = np.linspace(low, high, int(np.clip(_STEPS_A_WIDTH * (high - low) / width, _FEWEST, _MOST)) | 1)
    chi = Susceptibility(detection.problem.conditions, OF_CHI * setup.experiment.tolerance).in_permittivity(omega)
    (frequency, linewidth, strength), offset, fitted = _poles(detection, omega, chi, width)
    in_wavenumbers = {"units": "cm-1"}
    variables = {
        "susceptibility": ("omega", chi, {"units": "1"}),
        "of_the_poles": ("omega", fitted, {"units": "1"}),
        "frequency": ("pole", frequency, in_wavenumbers),
        "linewidth": ("pole", linewidth, in_wavenumbers),
        "strength": ("pole", strength, {"units": "1"}),
        "offset": ((), offset, {"units": "1"}),
    }
    return xr.Dataset(variables, {"omega": ("omega", omega, in_wavenumbers)}, provenance(setup.to_toml()))


def _poles(detection: Detection, omega: Reals, chi: Array, width: float) -> tuple[Reals, float, Array]:
    """(frequency, linewidth and strength; pole), the offset, and their sum. All strengths are positive, as FDTD needs.

    They are the molecules' own where those suffice, and otherwise chosen from a grid too.
    """
    conditions, tolerance = detection.problem.conditions, detection.setup.experiment.tolerance
    groups = affordable(conditions.medium(1, tolerance)).linear_groups
    own = np.concatenate([group.liouvillian(LINEAR).eigenvalues.ravel() for group in groups]) / RAD_PER_PS
    own = own[:: math.ceil(len(own) / _CENTRES)]
    centres, widths = np.meshgrid(np.linspace(omega[0], omega[-1], _CENTRES), width * 2.0 ** np.arange(-1, 4))

    def fitted(centres: Reals, linewidth: Reals) -> tuple[Reals, float, Array]:
        frequency, linewidth = np.hypot(centres, linewidth / 2)[linewidth > 0], linewidth[linewidth > 0]
        shapes = frequency**2 / (frequency**2 - omega[:, None] ** 2 - 1j * np.outer(omega, linewidth))
        columns = np.column_stack([shapes, np.outer(np.ones(len(omega)), [1, -1])])
        real = np.vstack([columns.real, columns.imag])
        weights = optimize.nnls(real, np.append(chi.real, chi.imag), maxiter=100 * real.shape[1])[0]
        poles = np.array([frequency, linewidth, weights[:-2]])
        return poles[:, weights[:-2] > 0], float(weights[-2] - weights[-1]), columns @ weights

    few = fitted(detection.carrier - own.imag, -2 * own.real)
    if (misfit := abs(few[2] - chi).max()) <= tolerance * abs(chi).max():
        return few
    many = fitted(np.append(detection.carrier - own.imag, centres), np.append(-2 * own.real, widths))
    return many if abs(many[2] - chi).max() < misfit / 2 else few
