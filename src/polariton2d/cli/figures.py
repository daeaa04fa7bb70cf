"""polariton2d figures"""

from polariton2d.cli.options import Output, output_folder


def figures(output: Output = None) -> None:
    """Draw the theory of the figures of arXiv:2604.21158, and its movie."""
    from polariton2d.views.paper import draw_all

    for path in draw_all(output_folder(output, "figures")):
        print(f"Wrote {path}")
