"""Runs whatever an input describes."""

import os
from pathlib import Path
from typing import Any

import xarray as xr

from polariton2d.files.inputs import InputFile, Source
from polariton2d.files.results import save
from polariton2d.spectra.compute import compute
from polariton2d.studies.parallel import Workers
from polariton2d.studies.sweep import Sweep, run_sweep


def run(
    source: Source, *, output: str | os.PathLike[str] | None = None, workers: int | None = None, client: Any = None
) -> xr.Dataset:
    """The spectrum of an input file, or of a mapping shaped like one, in cm⁻¹ and ps.

    With `output`, it is also saved as result.nc in that folder. A sweep then streams there, resumes
    where it stopped, and comes back lazily. Its points run on `workers` local processes, or on a
    Dask `client` (or its scheduler's address).
    """
    file, where = InputFile.read(source), Workers(workers, client)
    folder = None if output is None else Path(output)
    if "sweep" in file.tables and file.tables["sweep"] != {}:
        return run_sweep(Sweep.of(file), folder, where)
    result = compute(file.setup())
    if folder is not None:
        save(result, folder / "result.nc")
    return result
