"""The command. Each subcommand imports what it needs when it runs, so that --help is quick."""

import atexit
import gc
import io
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from polariton2d._version import __version__
from polariton2d.cli import diagrams, equations, example, explore, figures, filtering, fit, run, verify
from polariton2d.errors import InputError, MissingExtraError
from polariton2d.progress import say, show_progress

_INTERRUPTED = 130
"""The status that Typer makes of Ctrl-C."""

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    *(example.example, run.run, verify.verify, fit.fit, filtering.through_cell, filtering.reconstruct),
    *(explore.explore, figures.figures, diagrams.diagrams, equations.equations),
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"polariton2d {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Linear, pump-probe and 2D spectra of molecules in a cavity. Bare numbers are cm-1 and ps."""


def _print_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"Warning: {message}")


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"there is not enough memory. {error}".strip()
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0 on success, 2 for bad input, 130 after Ctrl-C and 1 for any other failure."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page lacks many of our symbols
            stream.reconfigure(errors="backslashreplace")
    # Collecting garbage among the libraries' objects would take a fifth of a short run, most of it on exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings(), show_progress():
            warnings.showwarning = _print_warning
            app(arguments, prog_name="polariton2d")
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            say("\nStopped.")
        raise
    except (InputError, MissingExtraError, OSError, MemoryError) as error:
        say(f"Error: {_cause(error)}")
        sys.exit(2 if isinstance(error, InputError) else 1)
