"""polariton2d verify"""

import typer

from polariton2d.cli.options import File
from polariton2d.progress import working


def verify(file: File) -> None:
    """Recompute a few points with the independent solver, and print the difference. Exits 1 on a mismatch."""
    with working("Starting", routine=True):
        from polariton2d.studies.verify import verify as verified

    with working("Verifying"):
        verification = verified(file)
    print(verification)
    if not verification.passed:
        raise typer.Exit(1)
