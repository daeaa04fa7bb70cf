"""polariton2d verify"""

import typer

from polariton2d.cli.options import File


def verify(file: File) -> None:
    """Recompute a few points with the independent solver, and print the difference. Exits 1 on a mismatch."""
    from polariton2d.studies.verify import verify as verified

    verification = verified(file)
    print(verification)
    if not verification.passed:
        raise typer.Exit(1)
