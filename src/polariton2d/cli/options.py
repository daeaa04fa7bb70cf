"""Arguments that several subcommands take."""

import tempfile
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from polariton2d.errors import InputError


class PlotFormat(StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


File = Annotated[Path, typer.Argument(metavar="FILE", help="The input file, in TOML.", show_default=False)]
Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")]
Format = Annotated[PlotFormat, typer.Option("--format", help="The file type of the plots.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Use N processes on this computer.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster at this address.")]


def output_folder(output: Path | None, default: str) -> Path:
    """The folder to write to, checked before any work is done. The first file written creates it."""
    folder = Path(default) if output is None else output
    try:
        tempfile.TemporaryFile(dir=next(each for each in (folder, *folder.parents) if each.exists())).close()
    except OSError as error:
        raise InputError(
            f"--output must be a folder that can be written to, but {folder} was not: {error.strerror}"
        ) from None
    return folder
