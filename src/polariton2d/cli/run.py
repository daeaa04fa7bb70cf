"""polariton2d run"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
    mention_unlisted,
    output_folder,
)
from polariton2d.errors import InputError, collected_warnings, recorded_warnings, warn
from polariton2d.progress import say, track, working

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from polariton2d.files.folder import Manifest
    from polariton2d.files.inputs import InputFile


class Export(StrEnum):
    csv = "csv"
    mat = "mat"


@recorded_warnings()
def run(
    file: File,
    output: Output = None,
    plot_format: Format = PlotFormat.png,
    export: Annotated[list[Export] | None, typer.Option(help="Also write this format. May be repeated.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    unit: Annotated[
        str | None, typer.Option(help="Of the plots: cm-1, meV, eV, THz, nm or um. Default: FILE's.")
    ] = None,
) -> None:
    """Compute a spectrum, and write result.nc and its plots (by default to a folder named after FILE)."""
    with working("Starting", routine=True):
        from polariton2d.files.folder import Manifest, claimed
        from polariton2d.files.inputs import InputFile, written_unit
        from polariton2d.files.paths import typed_path
        from polariton2d.files.results import RESULT
        from polariton2d.model.setup import Setup
        from polariton2d.studies import parallel
        from polariton2d.studies.run import carried_out, planned
        from polariton2d.views.labels import Unit
        from polariton2d.views.style import save_figure

        file = typed_path(file, "FILE")
        folder, source = output_folder(output, file.stem), InputFile.read(file)
        where, plan = parallel.Workers(workers, scheduler), planned(source)
        unit = Unit.named(unit or written_unit(source)).name
    with claimed(folder), carried_out(plan, folder, where) as result:
        manifest = Manifest(folder, "run")
        with working("Drawing and exporting", routine=True):
            figures, lines = _drawn(result, source, unit, isinstance(plan, Setup))
            written = [folder / RESULT]
            written += [
                manifest.write(f"{name}.{plot_format}", partial(save_figure, figures[name])) for name in figures
            ]
            exported, refusals = _export(result, manifest, export or [])
        print(*lines, sep="\n")
        print("Wrote", ", ".join(map(str, written + exported)))
        mention_unlisted(manifest)
    if refusals:
        for error in refusals[:-1]:
            say(f"Error: {error}")
        raise refusals[-1]
    if result.attrs.get("failures"):
        raise typer.Exit(1)


def _drawn(
    result: "xr.Dataset", source: "InputFile", unit: str, is_single: bool
) -> tuple[dict[str, "Figure"], list[str]]:
    """The figures by their files' names, and the lines to print."""
    from polariton2d.spectra.datasets import setup_of
    from polariton2d.studies.cell import depth_profile
    from polariton2d.studies.quantum import finite_size, quantum_picture
    from polariton2d.views.labels import Unit
    from polariton2d.views.plots import plot
    from polariton2d.views.quantum import at_few_delays, level_table, molecules_needed
    from polariton2d.views.summary import summary

    figures = {"spectrum": plot(result, unit=unit)}
    lines = [summary(result, Unit(unit))]
    lines += [f"In the plot: {note}" for note in figures["spectrum"].get_supxlabel().splitlines()]
    if "stack" in source.tables:
        with _extra("The stack's plot"):  # as where a sweep replaces a value that cannot be computed
            stack = (setup := source.setup()).stack
            if stack is not None and any(layer.thickness for _, layer in stack.flat):
                figures["stack"] = plot(depth_profile(setup), unit=unit)
    elif is_single and (setup := source.setup()).cavity and setup.cavity.molecule_count:
        with _extra("The quantum picture"):
            picture = quantum_picture(setup)
            figures["quantum"] = plot(picture, unit=unit)
            lines.append(level_table(picture, Unit(unit)))
        if setup.experiment.kind != "linear":
            with _extra("The number of molecules needed"):
                lines.append(molecules_needed(finite_size(at_few_delays(setup_of(result)))))
    return figures, lines


@contextmanager
def _extra(what: str) -> Iterator[None]:
    """Its failure costs the run nothing, and the run has given its warnings already."""
    try:
        with collected_warnings():
            yield
    except InputError as error:
        warn(f"{what} is left out: {error}")


def _export(result: "xr.Dataset", manifest: "Manifest", formats: list[Export]) -> tuple[list[Path], list[Exception]]:
    """What was written, and what could not be. One format's failure does not cost the others."""
    from polariton2d.files import exports
    from polariton2d.files.folder import MAPS

    def table(ending: Export) -> list[Path]:
        writer = exports.write_csv if ending is Export.csv else exports.write_matlab
        return [manifest.write(f"result.{ending}", partial(writer, result))]

    def maps() -> list[Path]:
        found = exports.matrices(result)
        return list({manifest.write(f"{MAPS}/{name}", found[name].write).parent for name in track(found, "Maps")})

    steps: list[Callable[[], list[Path]]] = [partial(table, ending) for ending in dict.fromkeys(formats)]
    written, refusals = [], list[Exception]()
    for step in [*steps, maps] if Export.csv in formats else steps:
        try:
            written += step()
        except (InputError, PermissionError) as error:
            refusals.append(error)
    return written, refusals
