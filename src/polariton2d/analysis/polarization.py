"""From signals with the pump parallel and perpendicular to the probe."""

import xarray as xr

from polariton2d.analysis.arrays import Spectrum, checked, named
from polariton2d.errors import InputError
from polariton2d.model import base
from polariton2d.model.help import documented
from polariton2d.spectra.datasets import stored_unit

_SAME_AXIS = 1e-9


@documented()
def magic_angle(parallel: Spectrum, perpendicular: Spectrum) -> xr.DataArray:
    """(∥ + 2⊥)/3: the isotropic signal, which rotation leaves alone.

    Returns:
        A DataArray on the same axes and in the same unit.

    Example:
        >>> parallel = p2d.run(p2d.example("pump-probe")).delta_transmission
        >>> p2d.analysis.magic_angle(parallel, parallel / 3).dims
        ('waiting_time', 'omega3')
    """
    along, across = _pair(parallel, perpendicular)
    return ((along + 2 * across) / 3).rename(along.name).assign_attrs(along.attrs)


@documented()
def anisotropy(parallel: Spectrum, perpendicular: Spectrum, *, floor: float = 1e-3) -> xr.DataArray:
    """The anisotropy (∥ − ⊥)/(∥ + 2⊥), which decays as the molecules turn.

    Args:
        floor: The fraction of a spectrum's largest isotropic signal below which the result is NaN.

    Returns:
        A DataArray of pure numbers, on the same axes.

    Example:
        >>> parallel = p2d.run(p2d.example("pump-probe")).delta_transmission
        >>> round(p2d.analysis.anisotropy(parallel, parallel / 3).max().item(), 6)
        0.4
    """
    if isinstance(floor, bool) or not isinstance(floor, int | float) or not 0 <= floor < 1:
        raise InputError(f"floor must be a fraction from 0 to 1, but was {base.shown(floor)}")
    along, across = _pair(parallel, perpendicular)
    whole = along + 2 * across
    largest = abs(whole).max([dim for dim in whole.dims if str(dim).startswith("omega")])
    return named((along - across) / whole.where(abs(whole) > floor * largest), "anisotropy")


def _pair(parallel: Spectrum, perpendicular: Spectrum) -> tuple[xr.DataArray, xr.DataArray]:
    """On one grid. Left to itself, xarray would keep only the points that they share."""
    along, across = checked(parallel), checked(perpendicular)
    if (unit := stored_unit(along)) != stored_unit(across):
        raise InputError(f"perpendicular must be in the unit of parallel, {unit}, but was in {stored_unit(across)}")
    if dict(along.sizes) != dict(across.sizes):
        raise InputError(
            f"perpendicular must have the axes of parallel, {dict(along.sizes)}, but had {dict(across.sizes)}"
        )
    for dim in along.dims:
        one, other = along[dim].values, across[dim].values
        if not (abs(one - other) <= _SAME_AXIS * abs(one).max() if one.dtype.kind == "f" else one == other).all():
            raise InputError(f"perpendicular must have the {dim} of parallel, but had others: use its interp_like")
    return along, across.assign_coords({dim: along[dim].variable for dim in along.dims if dim in along.coords})
