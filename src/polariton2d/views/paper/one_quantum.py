"""1Q and pump-probe spectra."""

import xarray as xr
from matplotlib.figure import Figure

import polariton2d
from polariton2d import Sample
from polariton2d.views import style
from polariton2d.views.panels import colour_bar
from polariton2d.views.paper.common import AXIS, CAVITY, HARMONIC, LATE, PULSE, WCO6, curve_panel, in_cavity, map_panel

_PATHWAYS = {"GSB + SE": "gsb_se", "ESA": "esa"}


def long_waiting_time() -> Figure:
    return polariton2d.plot(
        polariton2d.one_quantum(in_cavity(WCO6), PULSE, waiting_time=LATE, omega1=AXIS, omega3=AXIS)
    )


def zero_waiting_time() -> Figure:
    sample = in_cavity(WCO6, eid=10, name="With EID, β = 10 cm⁻¹")
    return polariton2d.plot(polariton2d.one_quantum(sample, PULSE, waiting_time=0, omega1=AXIS, omega3=AXIS))


def stationary_pathways() -> Figure:
    figure = style.new_figure(11.5, 3.8)
    for axes, shift in zip(figure.subplots(1, 2, sharey=True), (-15, 0), strict=True):
        sample = in_cavity(HARMONIC, anharmonic_shift=shift)
        curves = {
            label: polariton2d.pump_probe(sample, PULSE, waiting_time=100, omega3=AXIS, pathways=[name])[
                "delta_transmission"
            ]
            for label, name in _PATHWAYS.items()
        }
        curve_panel(axes, {**curves, "Sum": curves["GSB + SE"] + curves["ESA"]}, "ΔT", f"Δ = {shift} cm⁻¹")
    return figure


def pathway_maps() -> Figure:
    figure = style.new_figure(12, 7.4)
    for row, shift in zip(figure.subplots(2, 3), (-15, 0), strict=True):
        sample = in_cavity(HARMONIC, anharmonic_shift=shift)
        parts = {
            label: polariton2d.one_quantum(sample, PULSE, waiting_time=LATE, omega1=AXIS, omega3=AXIS, pathways=[name])[
                "absorptive"
            ]
            for label, name in _PATHWAYS.items()
        }
        parts["Sum"] = parts["GSB + SE"] + parts["ESA"]
        limit = max(float(abs(part).max()) for part in parts.values())
        meshes = [
            map_panel(axes, parts[label], f"{label}, Δ = {shift} cm⁻¹", limit)
            for axes, label in zip(row, parts, strict=True)
        ]
        colour_bar(meshes[0], list(row), f"Absorptive / {limit:.2f} ps")
    return figure


def bleach() -> Figure:
    figure = style.new_figure(11.5, 3.8)
    for axes, delay in zip(figure.subplots(1, 2, sharey=True), (0, LATE), strict=True):
        curves = {}
        for eid in (10, 0):
            signal = polariton2d.pump_probe(in_cavity(WCO6, eid=eid), PULSE, waiting_time=delay, omega3=AXIS)[
                "delta_transmission"
            ]
            curves[f"β = {eid} cm⁻¹"] = signal / abs(signal).max()
        curve_panel(axes, curves, "ΔT, normalised", f"T = {delay} ps")
    return figure


def relative_bleach(concentration: float, length: float) -> xr.DataArray:
    """The EID pathway over the peak transmission. The number of molecules follows both n and L."""
    sample = Sample(
        cavity=CAVITY.replace(linewidth=11 / length),
        molecules=[WCO6.replace(coupling=18.5 * concentration**0.5, eid=10)],
    )
    axis = {**AXIS, "points": 1601}
    signal = polariton2d.pump_probe(sample, PULSE, waiting_time=0, omega3=axis, pathways=["eid"])["delta_transmission"]
    intensity = 1 / (concentration * length**2)  # θ² ∝ κ/(nL)
    return intensity * signal / polariton2d.linear(sample, omega3=axis)["transmission"].max()


def bleach_trends() -> Figure:
    figure = style.new_figure(11.5, 3.8)
    left, right = figure.subplots(1, 2, sharey=True)
    label = "ΔT over the peak transmission"
    curve_panel(left, {f"n = {n} n₀": relative_bleach(n, 1) for n in (0.5, 1, 2)}, label, "Concentration", guides=False)
    curve_panel(right, {f"L = {size} L₀": relative_bleach(1, size) for size in (0.5, 1, 2)}, "", "Cavity length")
    return figure
