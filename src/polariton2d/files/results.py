"""Saved results.

NetCDF has no complex type that every reader knows, so a complex variable is stored with a last
dimension `part`, of its real and imaginary part.
"""

import os
from pathlib import Path

import numpy as np
import xarray as xr

from polariton2d.errors import InputError
from polariton2d.files import exports
from polariton2d.files.atomic import replacing
from polariton2d.spectra.datasets import FORMAT_VERSION

PART = "part"


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result as NetCDF (.nc), MATLAB (.mat) or one long table (.csv), by the path's ending.

    An earlier file stays whole until the new one is complete. Only NetCDF can be loaded again.
    """
    path = Path(path)
    writers = {".nc": _write_netcdf, ".mat": exports.write_matlab, ".csv": exports.write_csv}
    if path.suffix.lower() not in writers:
        raise InputError(f"path must end in {', '.join(writers)}, but was {str(path)!r}")
    with replacing(path) as temporary:
        writers[path.suffix.lower()](result, temporary)


def _write_netcdf(result: xr.Dataset, path: Path) -> None:
    split = {
        name: ((*array.dims, PART), np.asarray(array.values, complex, order="C")[..., None].view(float), array.attrs)
        for name, array in result.data_vars.items()
        if np.iscomplexobj(array)
    }
    result.assign(split).drop_encoding().to_netcdf(path, engine="h5netcdf")


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """The Dataset that was saved as `path`, complex values included. A folder stands for its result.nc."""
    path = Path(path)
    if path.is_dir():
        path /= "result.nc"
    try:
        stored = xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False)
    except (OSError, ValueError) as error:
        reason = "could not be read as NetCDF" if path.exists() else "does not exist"
        raise InputError(f"{path} must be a saved result, but {reason}") from error
    version = stored.attrs.get("format_version")
    if not isinstance(version, int | np.integer) or "input" not in stored.attrs:
        raise InputError(f"{path} must be a result of polariton2d, but had no format_version or no input")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} must have a format version up to {FORMAT_VERSION}, but had {version}: upgrade polariton2d"
        )
    joined = {
        name: (array.dims[:-1], np.ascontiguousarray(array.values).view(complex)[..., 0], array.attrs)
        for name, array in stored.data_vars.items()
        if PART in array.dims
    }
    return stored.assign(joined)
