"""Arguments that several subcommands take."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from polariton2d.errors import InputError
from polariton2d.progress import say

if TYPE_CHECKING:
    from polariton2d.files.folder import Manifest
    from polariton2d.solvers.perturbation import Component


class PlotFormat(StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


File = Annotated[Path, typer.Argument(metavar="FILE", help="The input file, in TOML.", show_default=False)]
Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")]
Format = Annotated[PlotFormat, typer.Option("--format", help="The file type of the plots.")]
Order = Annotated[str, typer.Option(help="How often each pulse acts.")]
Phase = Annotated[str | None, typer.Option(help="The phase vector, such as --phase=-1,1,1. Default: all signals.")]
Levels = Annotated[int, typer.Option(min=2, max=10, help="Levels of the ladder.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Use N processes on this computer.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster at this address.")]


def output_folder(output: Path | None, default: str) -> Path:
    """The folder to write to, checked before any work is done. The first file written creates it."""
    from polariton2d.files.atomic import check_writable
    from polariton2d.files.paths import typed_path

    folder = typed_path(default if output is None else output, "--output")
    check_writable(folder, "--output")
    return folder


def mention_unlisted(manifest: "Manifest") -> None:
    if paths := manifest.unlisted():
        more = f" and {len(paths) - 3} more" if len(paths) > 3 else ""
        say(f"Not of this run, and left as they are: {', '.join(map(str, paths[:3]))}{more}")


def components(order: str, phase: str | None) -> "list[Component]":
    from polariton2d.views.notation import chosen_components

    return chosen_components(
        _whole_numbers(order, "--order"), None if phase is None else _whole_numbers(phase, "--phase")
    )


def _whole_numbers(text: str, option: str) -> list[int]:
    try:
        return [int(part) for part in text.strip("()[] ").split(",")]
    except ValueError:
        raise InputError(f"{option} must be whole numbers between commas, such as 1,-1,1, but was {text!r}") from None
