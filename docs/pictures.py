"""Draws the manual's pictures: all of them, or those named as arguments."""

import contextlib
import sys
import tempfile
from functools import cache, partial

import numpy as np
from generate import DOCS, EXAMPLE
from matplotlib.patches import Rectangle

import polariton2d as p2d
from polariton2d.files.inputs import InputFile, example_names, written_unit
from polariton2d.model import units
from polariton2d.solvers.perturbation import DOUBLE_QUANTUM
from polariton2d.views import diagrams, paper, style
from polariton2d.views.labels import LABELS

IMAGES = DOCS / "images"
TUTORIALS = {
    1: "fringes polaritons transient spectra",
    2: "guess linear series",
    3: "band bare polaritons cell",
    4: "polaritons beats maps esa double",
}
"""The figures that each tutorial leaves, by their names in its code."""


def of_example(name):
    tables = p2d.example(name)
    return p2d.plot(p2d.run(tables), unit=written_unit(InputFile.read(tables)))


def of_page(name, figure="figure"):
    """A figure that a page's own examples leave."""
    return names_of(name)[figure]


@cache
def names_of(name):
    names = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for code in EXAMPLE.findall((DOCS / name).read_text(encoding="utf-8")):
            exec(code, names)
    return names


def dark_state():
    figure, tables = style.new_figure(6.4, 3.8), p2d.example("disorder")
    axes = figure.subplots()
    tables["experiment"] |= {"omega3": 1964.5, "tolerance": 1e-3}
    for width, spread in ((6, 0), (6, 5), (3, 5), (6, 15)):
        tables["molecules"][0] |= {"linewidth": [width, width + 3], "inhomogeneous_width": spread}
        cut = p2d.run(tables).absorptive.squeeze()
        style.curve(axes, cut.omega1.values, cut.values / abs(cut.values).max(), label=f"γ = {width}, spread {spread}")
    axes.set(xlabel=LABELS["omega1"], ylabel="Absorptive at ω₃ = LP, normalised")
    style.legend(axes)
    return figure


def polariton_decay():
    """Each polariton's width less its share of the cavity's, from the height of its peak: 1/√T − 1 is their ratio."""
    figure, detunings = style.new_figure(7.5, 3.6), np.linspace(-900, 900, 13)
    axes, bath = figure.subplots(), {"kind": "drude", "reorganization_energy": 20, "correlation_time": "20 fs"}
    for temperature, line in ((295, "-"), (77, "--")):
        rates = []
        for detuning in detunings:
            splitting = np.hypot(detuning, 2 * 600)
            centres, light = (
                17500 + (detuning + np.array([-1, 1]) * splitting) / 2,
                (1 + np.array([-1, 1]) * detuning / splitting) / 2,
            )
            axis = np.add.outer(centres, np.linspace(-60, 60, 601)).ravel()
            sample = p2d.Sample(
                cavity=p2d.Cavity(frequency=17500 + detuning, linewidth=30),
                molecules=[p2d.Molecule(frequency=17500, coupling=600, levels=2, bath=[bath])],
            )
            peaks = p2d.linear(sample, omega3=axis, temperature=temperature, tolerance=1e-4).transmission
            rates.append(30 * light * (peaks.values.reshape(2, -1).max(axis=1) ** -0.5 - 1) * units.RAD_PER_PS)
        for name, colour, rate in zip(("Lower", "Upper"), ("#1f5fa8", "#d9771e"), np.transpose(rates), strict=True):
            style.curve(axes, detunings, rate, linestyle=line, color=colour, label=f"{name}, {temperature} K")
    axes.set(xlabel="Detuning of the cavity (cm⁻¹)", ylabel="Decay into dark states (1/ps)", ylim=(0, None))
    style.legend(axes)
    return figure


def molecule_count():
    figure, tables = style.new_figure(12, 5), p2d.example("molecule-count")
    grid, axis = figure.subplots(2, 5, sharex=True, sharey=True), {"start": 1943, "stop": 2023, "points": 128}
    del tables["sweep"]
    tables["experiment"] |= {"kind": "1q", "omega1": axis, "omega3": axis}
    for column, count in zip(grid.T, (1, 3, 10, 100, None), strict=True):
        tables["cavity"]["molecule_count"] = count
        for axes, spectrum in zip(column, p2d.run(tables).absorptive, strict=True):
            style.colour_map(axes, spectrum.omega3.values, spectrum.omega1.values, spectrum.values)
            axes.set_title(f"N = {count or '∞'}, T = {spectrum.waiting_time.item():.2g} ps", fontsize="medium")
            axes.text(0.97, 0.03, f"±{abs(spectrum).max().item():.2g} ps", transform=axes.transAxes, ha="right")
    figure.supxlabel(LABELS["omega3"])
    figure.supylabel(LABELS["omega1"])
    return figure


def quantum_picture():
    tables = p2d.example("molecule-count")
    del tables["sweep"]
    return p2d.plot(p2d.quantum_picture(tables))


def objects():
    boxes = {
        "Layer": (0.9, 4.5, "mirror, spacer or film"),
        "Bath": (0.9, 3.3, "solvent or vibration"),
        "Stack or Cavity": (3.3, 4.5, "a real cell, or one ideal mode"),
        "Molecule": (3.3, 3.3, "one for each species"),
        "Transfer, Change": (3.3, 2.1, "energy transfer, heat"),
        "Sample": (5.9, 4.5, "what the light meets"),
        "Pulses": (5.9, 3.3, "the pump and the probe"),
        "[experiment]": (5.9, 2.1, "its kind and its axes"),
        "run": (8.3, 3.9, "gives a spectrum"),
        "fit": (8.3, 2.7, "gives values with error bars"),
        "[[data]]": (8.3, 1.5, "your measured files"),
        "plot, save, analysis": (10.6, 3.9, "figures, files and slopes"),
    }
    arrows = [("Layer", "Stack or Cavity"), ("Bath", "Molecule"), ("[[data]]", "fit"), ("run", "plot, save, analysis")]
    arrows += [(part, "Sample") for part in ("Stack or Cavity", "Molecule", "Transfer, Change")]
    arrows += [(part, call) for part in ("Sample", "Pulses", "[experiment]") for call in ("run", "fit")]
    figure, half = style.new_figure(11.6, 3.4), np.array([0.95, 0.38])
    axes = figure.subplots(subplot_kw={"xlim": (-0.1, 11.6), "ylim": (1.05, 4.95)})
    axes.set_axis_off()
    for name, (x, y, about) in boxes.items():
        colour = "#fbe3c9" if name[0].islower() else "#dbe8f6"
        axes.add_patch(Rectangle((x, y) - half, *2 * half, facecolor=colour, edgecolor="0.4"))
        axes.text(x, y + 0.06, name, ha="center", weight="bold")
        axes.text(x, y - 0.22, about, ha="center", size="small")
    for start, end in ((np.array(boxes[name][:2]) for name in pair) for pair in arrows):
        edge = half * ((1, 0) if start[0] < end[0] else (0, 1))
        axes.annotate("", end - edge, start + edge, arrowprops={"arrowstyle": "-|>", "color": "0.3"})
    return figure


def explorer():
    sys.path.append(str(DOCS.parent / "benchmarks"))
    import browser

    with browser.explorer() as page:
        page.page.wait_for_timeout(1000)  # until the last plot has faded in
        page.page.screenshot(path=IMAGES / "explorer.png")


FIGURES = {
    **{name: partial(of_example, name) for name in example_names()},
    **{
        f"tutorial-{number}-{name}": partial(of_page, f"tutorial-{number}.md", name)
        for number, names in TUTORIALS.items()
        for name in names.split()
    },
    "objects": objects,
    "bragg-cell-depth": lambda: p2d.plot(p2d.depth_profile(p2d.example("bragg-cell"))),
    "centre-line-slope": partial(of_page, "analysis.md"),
    "changes": partial(of_page, "changes.md", "parts"),
    "through-cell": partial(of_page, "changes.md", "compared"),
    "reconstruct": partial(of_page, "changes.md", "recovered"),
    "grating": lambda: p2d.plot(p2d.depth_profile(p2d.example("grating"))),
    "dark-state": dark_state,
    "diagrams": lambda: diagrams.drawn(diagrams.diagrams([DOUBLE_QUANTUM], 3)),
    "fit": lambda: p2d.plot(p2d.fit(p2d.example("fit")).comparisons[0]),
    "molecule-count": molecule_count,
    "polariton-decay": polariton_decay,
    "quantum-picture": quantum_picture,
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
