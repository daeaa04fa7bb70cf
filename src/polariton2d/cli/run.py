"""polariton2d run"""

from enum import StrEnum
from typing import Annotated

import typer

from polariton2d.cli.options import File, Format, Output, PlotFormat, Scheduler, Workers, output_folder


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
    from polariton2d.files.exports import write_matrices
    from polariton2d.files.results import save
    from polariton2d.studies.run import run as computed
    from polariton2d.views.plots import plot
    from polariton2d.views.style import save_figure
    from polariton2d.views.summary import summary

    folder = output_folder(output, file.stem)
    result = computed(file, output=folder, workers=workers, client=scheduler)
    written = [folder / f"result.{ending}" for ending in dict.fromkeys(["nc", *(export or ())])]
    for path in written[1:]:
        save(result, path)
    if Export.csv in (export or ()) and write_matrices(result, folder / "maps"):
        written.append(folder / "maps")
    print(summary(result))
    written.append(folder / f"spectrum.{plot_format}")
    save_figure(plot(result), written[-1])
    print("Wrote", ", ".join(map(str, written)))
    result.close()
    if result.attrs.get("failures"):
        raise typer.Exit(1)
