"""Runs whatever an input describes."""

import os
from pathlib import Path
from typing import Any

import xarray as xr

from polariton2d.errors import recorded_warnings
from polariton2d.files.folder import claimed
from polariton2d.files.inputs import InputFile, Source
from polariton2d.files.paths import typed_path
from polariton2d.files.reruns import superseding
from polariton2d.files.results import RESULT, save
from polariton2d.model.help import documented
from polariton2d.model.setup import Setup
from polariton2d.progress import working
from polariton2d.spectra.compute import compute
from polariton2d.studies.parallel import Workers
from polariton2d.studies.sweep import Sweep, run_sweep


@recorded_warnings()
@documented()
def run(
    source: Source, *, output: str | os.PathLike[str] | None = None, workers: int | None = None, client: Any = None
) -> xr.Dataset:
    """Compute the spectrum that an input describes, or each point of its sweep.

    Args:
        output: A folder in which it is also saved as result.nc, and which takes one run at a time. A sweep then streams
            there, resumes where it stopped, and is read only as you use it.

    Returns:
        A Dataset with axes in cm⁻¹ and ps. Its variables are those of `linear`, `pump_probe`, `one_quantum`,
        `double_quantum` or `delays`, by `experiment.kind`, and `attrs["input"]` holds the whole input.

    Example:
        >>> p2d.run(p2d.example("wco6")).absorptive.shape
        (2, 256, 256)
    """
    file, where = InputFile.read(source), Workers(workers, client)
    if output is None:
        return carried_out(planned(file), None, where)
    folder, plan = typed_path(output, "output"), planned(file)
    with claimed(folder):
        return carried_out(plan, folder, where)


def planned(file: InputFile) -> Setup | Sweep:
    if "sweep" not in file.tables or file.tables["sweep"] == {}:
        return file.setup()
    with working("Planning the sweep", routine=True):
        return Sweep.of(file)


def carried_out(plan: Setup | Sweep, folder: Path | None, where: Workers) -> xr.Dataset:
    """The caller has claimed the folder."""
    if isinstance(plan, Sweep):
        with working("Sweep"):
            return run_sweep(plan, folder, where)
    with working("Spectrum"):
        result = compute(plan)
        if folder is not None:
            with superseding(folder):
                save(result, folder / RESULT)
    return result
