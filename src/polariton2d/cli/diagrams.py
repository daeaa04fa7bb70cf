"""polariton2d diagrams"""

from typing import Annotated

import typer

from polariton2d.cli.options import Format, Levels, Order, Output, Phase, PlotFormat, components, output_folder


def diagrams(
    output: Output = None,
    order: Order = "1,1,1",
    phase: Phase = None,
    levels: Levels = 3,
    chronological: Annotated[bool, typer.Option("--chronological", help="Leave out the other diagrams.")] = False,
    plot_format: Format = PlotFormat.png,
) -> None:
    """Draw the double-sided Feynman diagrams for an order and a phase combination."""
    from polariton2d.views import diagrams as view
    from polariton2d.views.style import save_figure

    path = output_folder(output, ".") / f"diagrams.{plot_format}"
    found = view.diagrams(components(order, phase), levels, chronological=chronological)
    save_figure(view.drawn(found), path)
    print(
        f"Wrote {len(found)} diagrams, {sum(each.is_chronological for each in found)} of them chronological, to {path}"
    )
