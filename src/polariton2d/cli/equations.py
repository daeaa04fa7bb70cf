"""polariton2d equations"""

from typing import Annotated

import typer

from polariton2d.cli.options import Levels, Order, Phase, components


def equations(
    order: Order = "1,1,1",
    phase: Phase = None,
    levels: Levels = 3,
    eid: Annotated[bool, typer.Option("--eid", help="Include excitation-induced dephasing.")] = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX, not plain text.")] = False,
) -> None:
    """Print the equations of motion for an order and a phase combination."""
    from polariton2d.views import equations as view

    print(view.written(view.equations(components(order, phase), levels, eid=eid), latex=latex))
