"""polariton2d explore"""

from pathlib import Path
from typing import Annotated

import typer

from polariton2d.cli.options import Output, output_folder
from polariton2d.errors import import_extra


def explore(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Default: the example wco6.")] = None,
    output: Output = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Default: any free one.", show_default=False)] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in the browser.")] = True,
) -> None:
    """Drag sliders and watch the spectra follow, on a page that only this computer can reach."""
    import_extra("bokeh", "explore", "The explorer")
    from polariton2d.files.inputs import InputFile, example
    from polariton2d.views.explorer.server import serve
    from polariton2d.views.explorer.state import Explorer

    folder = output_folder(output, "explored")
    serve(Explorer.of(InputFile.read(file or example("wco6"))), folder, port, browser=browser)
