"""polariton2d through-cell, and polariton2d reconstruct"""

import tomllib
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from polariton2d.cli.options import File, Format, Output, PlotFormat, output_folder
from polariton2d.errors import InputError, recorded_warnings

if TYPE_CHECKING:
    import xarray as xr

Bare = Annotated[str, typer.Argument(metavar="BARE", help="The transient of the sample alone, as a file or a pattern.")]
Measured = Annotated[str, typer.Argument(metavar="MEASURED", help="The cell's transient, as a file or a pattern.")]
Reading = Annotated[
    list[str] | None,
    typer.Option("--read", metavar="KEY=VALUE", help="How to read the data, such as unit=nm. May be repeated."),
]


@recorded_warnings()
def through_cell(
    file: File,
    bare: Bare,
    measured: Annotated[str | None, typer.Option(metavar="DATA", help="The cell's own transient, to compare.")] = None,
    output: Output = None,
    plot_format: Format = PlotFormat.png,
    reading: Reading = None,
) -> None:
    """Predict the transient of FILE's cell from that of the bare sample, as if the cell were only a filter."""
    from polariton2d.studies import filtering

    folder = output_folder(output, file.stem)
    result = filtering.through_cell(file, _read(bare, reading), _read(measured, reading) if measured else None)
    print(
        f"Largest change  {abs(result['bare']).max():.3g} mOD bare, {abs(result['delta_a']).max():.3g} mOD in the cell"
    )
    if measured:
        print(f"R^2 = {result.attrs['r_squared']:.5f}, with the prediction times {result.attrs['scale']:.3g}")
    _write(result, file, folder, plot_format)


@recorded_warnings()
def reconstruct(
    file: File,
    measured: Measured,
    noise: Annotated[float | None, typer.Option(metavar="mOD", help="Of the data. Default: found from them.")] = None,
    output: Output = None,
    plot_format: Format = PlotFormat.png,
    reading: Reading = None,
) -> None:
    """Take the sample's own transient out of the one that was measured through FILE's cell."""
    from polariton2d.studies import filtering

    folder = output_folder(output, file.stem)
    result = filtering.reconstruct(file, _read(measured, reading), noise=noise)
    print(f"Largest change  {abs(result['delta_a']).max():.3g} mOD")
    print(f"Uncertainty     {result['uncertainty'].min():.2g} to {result['uncertainty'].max():.2g} mOD")
    print(f"Noise           {result['noise'].min():.2g} to {result['noise'].max():.2g} mOD in the data")
    print(f"Resolution      {result.attrs['resolution']:.3g} cm-1")
    _write(result, file, folder, plot_format)


def _read(name: str, pairs: list[str] | None) -> "xr.DataArray":
    from polariton2d.files.measured import read

    options = {}
    for key, sign, text in (pair.partition("=") for pair in pairs or ()):
        if not sign:
            raise InputError(f"--read must be KEY=VALUE, such as unit=nm, but was {key!r}")
        try:
            options[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:  # a word needs no quotes
            options[key.strip()] = text.strip()
    return read(name, **options)


def _write(result: "xr.Dataset", file: Path, folder: Path, plot_format: PlotFormat) -> None:
    from polariton2d.files.folder import Manifest, claimed
    from polariton2d.files.inputs import InputFile, written_unit
    from polariton2d.files.results import save
    from polariton2d.views.plots import plot
    from polariton2d.views.style import save_figure

    figure, command = plot(result, unit=written_unit(InputFile.read(file))), result.attrs["kind"]
    writers = {"nc": partial(save, result), "csv": partial(save, result), plot_format: partial(save_figure, figure)}
    with claimed(folder):
        manifest = Manifest(folder, command)
        manifest.clear()
        print("Wrote", ", ".join(str(manifest.write(f"{command}.{ending}", writers[ending])) for ending in writers))
