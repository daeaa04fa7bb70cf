"""Draws the manual's pictures: all of them, or those named as arguments."""

import contextlib
import sys
import tempfile
from functools import partial

from generate import DOCS, EXAMPLE

import polariton2d as p2d
from polariton2d.files.inputs import InputFile, written_unit
from polariton2d.solvers.hierarchy import DOUBLE_QUANTUM
from polariton2d.views import diagrams, paper, style

IMAGES = DOCS / "images"
EXAMPLES = "wco6 bragg-cell dye disorder donor-acceptor three-modes biexciton dispersion detuning-sweep"


def of_example(name):
    tables = p2d.example(name)
    return p2d.plot(p2d.run(tables), unit=written_unit(InputFile.read(tables)))


def of_page(name):
    """The `figure` that a page's own examples leave."""
    names = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for code in EXAMPLE.findall((DOCS / name).read_text(encoding="utf-8")):
            exec(code, names)
    return names["figure"]


def dark_state():
    figure, tables = style.new_figure(6.4, 3.8), p2d.example("disorder")
    axes = figure.subplots()
    tables["experiment"] |= {"omega3": 1964.5, "tolerance": 1e-3}
    for width, spread in ((6, 0), (6, 5), (3, 5), (6, 15)):
        tables["molecules"][0] |= {"linewidth": [width, width + 3], "inhomogeneous_width": spread}
        cut = p2d.run(tables).absorptive.squeeze()
        style.curve(axes, cut.omega1.values, cut.values / abs(cut.values).max(), label=f"γ = {width}, spread {spread}")
    axes.set(xlabel=style.LABELS["omega1"], ylabel="Absorptive at ω₃ = LP, normalised")
    style.legend(axes)
    return figure


def explorer():
    sys.path.append(str(DOCS.parent / "benchmarks"))
    import browser

    with browser.explorer() as page:
        page.page.screenshot(path=IMAGES / "explorer.png")


FIGURES = {
    **{name: partial(of_example, name) for name in EXAMPLES.split()},
    "bragg-cell-depth": lambda: p2d.plot(p2d.depth_profile(p2d.example("bragg-cell"))),
    "centre-line-slope": partial(of_page, "analysis.md"),
    "dark-state": dark_state,
    "diagrams": lambda: diagrams.drawn(diagrams.diagrams([DOUBLE_QUANTUM], 3)),
    "fit": lambda: p2d.plot(p2d.fit(p2d.example("fit")).comparisons[0]),
    "panels": partial(of_page, "plots.md"),
}
"""Each returns a figure, which is saved under its name."""
OTHERS = {"paper": lambda: list(paper.draw_all(IMAGES / "paper")), "explorer": explorer}
"""Each writes its own files."""


def draw_images(names=()):
    for name in names or [*FIGURES, *OTHERS]:
        if name in OTHERS:
            OTHERS[name]()
        else:
            style.save_figure(FIGURES[name](), IMAGES / f"{name}.png", dpi=100)


if __name__ == "__main__":
    draw_images(sys.argv[1:])
