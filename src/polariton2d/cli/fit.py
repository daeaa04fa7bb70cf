"""polariton2d fit"""

import warnings
from functools import partial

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
from polariton2d.progress import working


def fit(
    file: File,
    output: Output = None,
    plot_format: Format = PlotFormat.png,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit the model to measured spectra. Writes fit.json, fitted.toml and plots. Exits 1 if it did not converge."""
    with working("Starting", routine=True):
        from polariton2d.files.folder import Ledger, claimed
        from polariton2d.files.paths import typed_path
        from polariton2d.studies.fitting import fit as fitted
        from polariton2d.views.plots import plot
        from polariton2d.views.style import save_figure

    folder = output_folder(output, typed_path(file, "FILE").stem)
    warnings.filterwarnings("ignore", "the fit did not converge")  # the report says so
    with claimed(folder):
        with working("Fit"):
            result = fitted(file, workers=workers, client=scheduler)
        print(result)
        result.save(folder)
        ledger = Ledger(folder, "fit")
        ledger.clear()
        with working("Drawing", routine=True):
            for index, comparison in enumerate(result.comparisons):
                ledger.write(f"data-{index}.{plot_format}", partial(save_figure, plot(comparison)))
        print(f"Wrote fit.json, fitted.toml and the plots to {folder}")
        mention_strangers(ledger)
    if not result.converged:
        raise typer.Exit(1)
