"""polariton2d run"""

from collections.abc import Callable
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from polariton2d.cli.options import (
    File,
    Format,
    Output,
    PlotFormat,
    Scheduler,
    Workers,
    mention_strangers,
    output_folder,
)
from polariton2d.errors import InputError, collected_warnings, warn
from polariton2d.progress import say, track, working

if TYPE_CHECKING:
    import xarray as xr

    from polariton2d.files.folder import Ledger
    from polariton2d.files.inputs import InputFile


class Export(StrEnum):
    csv = "csv"
    mat = "mat"


def run(
    file: File,
    output: Output = None,
    plot_format: Format = PlotFormat.png,
    export: Annotated[list[Export] | None, typer.Option(help="Also write this format. May be repeated.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Compute a spectrum, and write result.nc and its plots (by default to a folder named after FILE)."""
    with working("Starting", routine=True):
        from polariton2d.files.folder import Ledger, claimed
        from polariton2d.files.inputs import InputFile
        from polariton2d.files.paths import typed_path
        from polariton2d.files.results import RESULT
        from polariton2d.studies import parallel
        from polariton2d.studies.run import carried_out, planned
        from polariton2d.views.summary import summary

        file = typed_path(file, "FILE")
        folder, source = output_folder(output, file.stem), InputFile.read(file)
        where, plan = parallel.Workers(workers, scheduler), planned(source)
    with claimed(folder), carried_out(plan, folder, where) as result:
        ledger = Ledger(folder, "run")
        with working("Drawing and exporting", routine=True):
            lines = summary(result)
            written = [folder / RESULT, *_draw(result, source, ledger, plot_format)]
            exported, refusals = _export(result, ledger, export or [])
        print(lines)
        print("Wrote", ", ".join(map(str, written + exported)))
        mention_strangers(ledger)
    if refusals:
        for error in refusals[:-1]:
            say(f"Error: {error}")
        raise refusals[-1]
    if result.attrs.get("failures"):
        raise typer.Exit(1)


def _draw(result: "xr.Dataset", source: "InputFile", ledger: "Ledger", ending: str) -> list[Path]:
    from polariton2d.studies.cell import depth_profile
    from polariton2d.views.plots import plot
    from polariton2d.views.style import save_figure

    written = [ledger.write(f"spectrum.{ending}", partial(save_figure, plot(result)))]
    if "stack" in source.tables:
        try:
            with collected_warnings():  # the run has given them
                setup = source.setup()
                if setup.stack is None or not any(layer.thickness for _, layer in setup.stack.flat):
                    return written
                profile = depth_profile(setup)
        except InputError as error:  # as where a sweep replaces a value that cannot be computed
            warn(f"stack.{ending} is left out: {error}")
        else:
            written.append(ledger.write(f"stack.{ending}", partial(save_figure, plot(profile))))
    return written


def _export(result: "xr.Dataset", ledger: "Ledger", formats: list[Export]) -> tuple[list[Path], list[Exception]]:
    """What was written, and what could not be. One format's failure does not cost the others."""
    from polariton2d.files import exports
    from polariton2d.files.folder import MAPS

    def table(ending: Export) -> list[Path]:
        writer = exports.write_csv if ending is Export.csv else exports.write_matlab
        return [ledger.write(f"result.{ending}", partial(writer, result))]

    def maps() -> list[Path]:
        found = exports.matrices(result)
        return list({ledger.write(f"{MAPS}/{name}", found[name].write).parent for name in track(found, "Maps")})

    steps: list[Callable[[], list[Path]]] = [partial(table, ending) for ending in dict.fromkeys(formats)]
    written, refusals = [], list[Exception]()
    for step in [*steps, maps] if Export.csv in formats else steps:
        try:
            written += step()
        except (InputError, PermissionError) as error:
            refusals.append(error)
    return written, refusals
