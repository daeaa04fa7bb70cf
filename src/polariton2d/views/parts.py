"""A signal beside its parts: that of the molecules, and those of the changes."""

import xarray as xr

from polariton2d.spectra.datasets import parts_of, shares_of
from polariton2d.views import style
from polariton2d.views.grid import MOST_PANELS


def side_by_side(result: xr.Dataset, whole: xr.DataArray) -> xr.DataArray | None:
    """Along a first dimension whose labels give each one's share. None where there is nothing to tell apart."""
    parts, shares = parts_of(result, str(whole.name)), shares_of(result, str(whole.name))
    if len(parts) < 2:
        return None
    labels = ["All together", *(f"{name[0].upper()}{name[1:28]}: {share:.1%}" for name, share in shares.items())]
    joined = xr.concat([whole, *parts.values()], xr.DataArray(labels, dims="source")).rename(whole.name)
    if {"omega1", "waiting_time"} <= {*joined.dims}:  # each delay is then a row of panels
        delays = style.selection(joined.sizes["waiting_time"], max(1, MOST_PANELS // len(labels)))
        joined = joined.isel(waiting_time=delays).transpose("waiting_time", ...)
    return joined
