"""polariton2d fit"""

import warnings

import typer

from polariton2d.cli.options import File, Format, Output, PlotFormat, Scheduler, Workers, output_folder


def fit(
    file: File,
    output: Output = None,
    plot_format: Format = PlotFormat.png,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit the model to measured spectra. Writes fit.json, fitted.toml and plots. Exits 1 if it did not converge."""
    from polariton2d.studies.fitting import fit as fitted
    from polariton2d.views.plots import plot
    from polariton2d.views.style import save_figure

    folder = output_folder(output, file.stem)
    warnings.filterwarnings("ignore", "the fit did not converge")  # the report says so
    result = fitted(file, workers=workers, client=scheduler)
    result.save(folder)
    print(result)
    for index, comparison in enumerate(result.comparisons):
        save_figure(plot(comparison), folder / f"data-{index}.{plot_format}")
    print(f"Wrote fit.json, fitted.toml and the plots to {folder}")
    if not result.converged:
        raise typer.Exit(1)
