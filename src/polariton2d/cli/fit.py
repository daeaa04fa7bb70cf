"""polariton2d fit"""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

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
from polariton2d.progress import working

Against = Annotated[
    Path | None, typer.Option(metavar="OTHER", help="Also fit this input to the same data, and compare the two models.")
]


def fit(
    file: File,
    output: Output = None,
    plot_format: Format = PlotFormat.png,
    workers: Workers = None,
    scheduler: Scheduler = None,
    against: Against = None,
) -> None:
    """Fit the model to measured spectra. Writes fit.json, fitted.toml, arrays and plots.

    Exits 1 if it did not converge. After Ctrl-C it writes the best point so far.
    """
    with working("Starting", routine=True):
        from polariton2d.files.folder import claimed
        from polariton2d.files.inputs import InputFile, written_unit
        from polariton2d.files.paths import typed_path
        from polariton2d.fitting import procedure
        from polariton2d.fitting.result import write
        from polariton2d.views.plots import plot
        from polariton2d.views.style import save_figure

    folder = output_folder(output, typed_path(file, "FILE").stem)
    if against:
        InputFile.read(against)  # a slip in its name should not wait for the first fit
    warnings.filterwarnings("ignore", "the fit did not converge")  # the report says so
    with claimed(folder):
        try:
            result = procedure.fit(file, workers=workers, client=scheduler)
        except procedure.Interrupted as stop:
            print(stop.result)
            write(stop.result, folder)
            print(f"Wrote the best point so far to {folder}. To carry on, fit {folder / 'fitted.toml'}")
            raise
        print(result)
        manifest = write(result, folder)
        if against and result.converged:
            other = procedure.fit(against, workers=workers, client=scheduler)
            result = replace(result, verdict=result.compare(other, workers=workers, client=scheduler))
            print(f"\nThe other model, {against}:\n{other}\n\n{result.verdict}")
            manifest = write(result, folder)
        with working("Drawing", routine=True):
            unit = written_unit(InputFile.read(file))
            for index, comparison in enumerate(result.comparisons):
                manifest.write(f"data-{index}.{plot_format}", partial(save_figure, plot(comparison, unit=unit)))
        print(f"Wrote fit.json, fitted.toml, the arrays and the plots to {folder}")
        mention_unlisted(manifest)
    if not result.converged:
        raise typer.Exit(1)
