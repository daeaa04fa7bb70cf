"""From the fields in time to the 2D spectra."""

import numpy as np
from matplotlib.figure import Figure

import polariton2d
from polariton2d.views import style
from polariton2d.views.labels import LABELS
from polariton2d.views.panels import colour_bar
from polariton2d.views.paper.common import AXIS, DOUBLE_AXIS, PULSE, WCO6, in_cavity, map_panel


def fields_and_spectra() -> Figure:
    figure = style.new_figure(12, 8)
    panels = figure.subplot_mosaic("aaa;bbb;cde", height_ratios=[1, 1, 2.4])
    sample, time, arrivals = in_cavity(WCO6), np.linspace(-3.5, 5, 851), [-2.7, -1.5, 0]

    def draw(panel: str, label: str, colour: str, order: tuple[int, ...], phase: tuple[int, ...]) -> None:
        result = polariton2d.component(sample, [PULSE] * 3, arrivals, order=order, phase=phase, time=time)
        field = result["field"].values[0].real
        panels[panel].plot(time, field / abs(field).max(), "--", color=colour, label=label)
        for pulse in np.flatnonzero(order):
            envelope = result["envelope"].values[pulse].real
            panels[panel].fill_between(
                time, envelope / envelope.max(), color=f"C{pulse}", alpha=0.5 / sum(order), linewidth=0
            )

    for pulse, unit in enumerate(((1, 0, 0), (0, 1, 0), (0, 0, 1))):
        draw("a", f"Pulse {pulse + 1}", f"C{pulse}", unit, unit)
    for name, colour, phase in (("NR", "C3", (1, -1, 1)), ("R", "C4", (-1, 1, 1)), ("2Q", "k", (1, 1, -1))):
        draw("b", name, colour, (1, 1, 1), phase)
    for panel, title in (("a", "Pulses, and the linear cavity fields"), ("b", "Third-order cavity fields")):
        panels[panel].set(xlim=time[[0, -1]], xlabel=LABELS["time"], ylabel="Re a, normalised", title=title)
        style.legend(panels[panel])

    one = polariton2d.one_quantum(sample, PULSE, waiting_time=1.5, omega1=AXIS, omega3=AXIS)
    mesh = map_panel(panels["c"], one["absorptive"], "1Q, R + NR, T = 1.5 ps")
    for panel, convention in (("d", "lab"), ("e", "folded")):
        two = polariton2d.double_quantum(
            sample, PULSE, tau=0.026, omega2=DOUBLE_AXIS, omega3=AXIS, convention=convention
        )
        map_panel(panels[panel], two["double_quantum"], f"2Q, {convention}, τ = 26 fs")
    colour_bar(mesh, [panels["e"]], "Signal, normalised")
    return figure
