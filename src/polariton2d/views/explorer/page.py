"""One visitor's page."""

import itertools
from concurrent.futures import Executor, Future
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from bokeh.document import Document
from bokeh.events import Tap
from bokeh.layouts import column, row
from bokeh.models import Button, CheckboxButtonGroup, ColumnDataSource, RadioButtonGroup, Select, Toggle

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.model.experiment import PATHWAYS
from polariton2d.views.explorer.controls import Control, plain_text
from polariton2d.views.explorer.panels import Curves, Map, Overlay
from polariton2d.views.explorer.state import Explorer, Picture, saved
from polariton2d.views.style import LABELS, POLARITON, TWO_POLARITON

_PARTS = {"R + NR": "absorptive", "R": "rephasing", "NR": "nonrephasing"}
_PORTS = ("transmission", "reflection", "absorption")


def _signal(result: xr.Dataset, name: str) -> Reals:
    """Mere rounding errors, as of a harmonic ladder, are shown as the zero that they are."""
    values: Reals = result[name].values[0].real
    return values if abs(values).max() > result.attrs["error_estimate"] else np.zeros(values.shape)


class Page:
    """Spectra are computed off the server's thread, one at a time, and always for the latest wishes."""

    def __init__(self, document: Document, *, explorer: Explorer, worker: Executor, folder: Path) -> None:
        self._document, self._explorer, self._worker, self._folder = document, explorer, worker, folder
        self._wanted, self._busy = explorer.first_changes, False
        self._picture = worker.submit(explorer.picture, dict(self._wanted)).result()
        self._controls = {knob.path: Control(knob, explorer.number, self._change) for knob in explorer.knobs()}
        self._status = plain_text(name="status", color="#555")
        document.title = "polariton2d"
        plots = column(self._toolbar(), *self._plots(), self._status, sizing_mode="stretch_width")
        document.add_root(row(self._sidebar(), plots, sizing_mode="stretch_width"))
        self._show()

    def _sidebar(self) -> Any:
        children = []
        for group, controls in itertools.groupby(self._controls.values(), key=lambda each: each.knob.group):
            children += [plain_text(group, **{"font-weight": "bold"}), *(control.layout for control in controls)]
        return column(*children, width=325, styles={"height": "98vh", "overflow-y": "auto", "overflow-x": "hidden"})

    def _toolbar(self) -> Any:
        active = [PATHWAYS.index(name) for name in self._wanted["experiment.pathways"]]
        pathways = CheckboxButtonGroup(labels=["GSB + SE", "ESA", "2QC", "EID"], active=active, name="pathways")
        pathways.on_change(
            "active", lambda attr, old, new: self._change("experiment.pathways", [PATHWAYS[i] for i in new])
        )
        self._part: Any = RadioButtonGroup(labels=list(_PARTS), active=0, name="part")
        self._part.on_change("active", lambda attr, old, new: self._show())
        lock = Toggle(label="Lock scales", name="lock")
        lock.on_change("active", lambda attr, old, new: self._lock(new))
        self._kind: Any = Select(
            options=list(self._explorer.setups), value=self._explorer.first_kind, name="kind", width=110
        )
        buttons = [Button(label=label, name=label, button_type="primary") for label in ("Save input", "Save result")]
        for button, ending in zip(buttons, ("toml", "nc"), strict=True):
            button.on_event("button_click", partial(self._save, ending))
        return row(pathways, self._part, lock, self._kind, *buttons)

    def _plots(self) -> list[Any]:
        results, detection = self._picture.results, LABELS["omega3"]
        self._curves = {"linear": Curves("linear", "Linear", detection, "Share of the light", _PORTS)}
        if "pump-probe" in results:
            self._curves["pump-probe"] = Curves("pump-probe", "Pump-probe", detection, "ΔT", ["delta_transmission"])
        shown = {"1q": ("1Q (click for cuts)", "absorptive"), "2q": ("2Q (click for cuts)", "double_quantum")}
        self._maps = {
            kind: Map(kind, title, results[kind][name]) for kind, (title, name) in shown.items() if kind in results
        }
        self._cuts = (
            [Curves(f"cut {axis}", "", detection, "Signal (ps)", ["signal"]) for axis in "xy"] if self._maps else []
        )
        self._guides = [ColumnDataSource({"at": []}) for _ in range(2)]
        for curves in self._curves.values():
            curves.add_guides(self._guides[0])
        for kind, each in self._maps.items():
            each.add_guides(self._guides[0], self._guides[kind == "2q"], TWO_POLARITON if kind == "2q" else POLARITON)
        self._point: tuple[str, float, float] | None = None
        for kind, panel in self._maps.items():
            panel.plot.on_event(Tap, partial(self._tapped, kind))
        columns: list[list[Any]] = [list(self._curves.values()), list(self._maps.values()), self._cuts]
        rows = [[each.plot for each in panels if each] for panels in itertools.zip_longest(*columns)]
        self._overlays = [Overlay(f"data {i}", each) for i, each in enumerate(self._explorer.measurements)]
        names = [plain_text(each.name, **{"font-weight": "bold"}) for each in self._explorer.measurements]
        measured = [
            column(name, each.plot, sizing_mode="stretch_width")
            for name, each in zip(names, self._overlays, strict=True)
        ]
        rows[:0] = [measured[start : start + 3] for start in range(0, len(measured), 3)]
        return [row(*plots, sizing_mode="stretch_width") for plots in rows]

    def _change(self, path: str, value: Any) -> None:
        self._wanted[path] = value
        self._compute()

    def _compute(self) -> None:
        if not self._busy and self._wanted != self._picture.changes:
            self._busy, changes = True, dict(self._wanted)
            future = self._worker.submit(self._explorer.picture, changes)
            future.add_done_callback(
                lambda done: self._document.add_next_tick_callback(partial(self._computed, changes, done))
            )

    def _computed(self, changes: dict[str, Any], future: Future[Picture]) -> None:
        self._busy = False
        try:
            self._picture = future.result()
        except InputError as error:
            self._refuse(changes, str(error))
        else:
            self._show()
        self._compute()

    def _refuse(self, changes: dict[str, Any], message: str) -> None:
        """Go back to the last good value of each input that was new, unless the user has moved on since."""
        good = self._picture.changes
        for path, value in changes.items():
            if good.get(path) != value and self._wanted[path] == value:
                del self._wanted[path]
                self._wanted |= {path: good[path]} if path in good else {}
                if path in self._controls:
                    self._controls[path].complain(message)
                else:
                    self._status.text = message

    def _show(self) -> None:
        picture, resonances = self._picture, self._picture.resonances
        results = picture.results
        self._document.hold("combine")
        try:
            self._curves["linear"].show(
                results["linear"]["omega3"].values, *(results["linear"][name].values for name in _PORTS)
            )
            if (signal := results.get("pump-probe")) is not None:
                self._curves["pump-probe"].show(signal["omega3"].values, _signal(signal, "delta_transmission"))
            for source, lines in zip(self._guides, (resonances.polaritons, resonances.two_polaritons), strict=True):
                source.data = {"at": lines.tolist() if len(lines) <= 10 else []}
            for kind, panel in self._maps.items():
                name = list(_PARTS.values())[self._part.active] if kind == "1q" else "double_quantum"
                panel.show(_signal(results[kind], name))
            for overlay, match in zip(self._overlays, picture.matches, strict=True):
                overlay.show(match)
            self._show_cuts()
            self._status.text = " ".join([*self._explorer.notes, *(f"Warning: {each}." for each in picture.warnings)])
        finally:
            self._document.unhold()

    def _tapped(self, kind: str, event: Any) -> None:
        self._point = kind, event.x, event.y
        self._show_cuts()

    def _show_cuts(self) -> None:
        if not self._maps:
            return
        if self._point is None:  # through the largest peak
            kind, panel = next(iter(self._maps.items()))
            peak = np.unravel_index(abs(panel.values).argmax(), panel.values.shape)
            self._point = kind, panel.x[peak[1]], panel.y[peak[0]]
        kind, x, y = self._point
        panel = self._maps[kind]
        across, up = int(abs(panel.x - x).argmin()), int(abs(panel.y - y).argmin())
        for each in self._maps.values():
            each.mark(*(([panel.x[across]], [panel.y[up]]) if each is panel else ([], [])))
        self._cuts[0].show(panel.x, panel.values[up])
        self._cuts[1].show(panel.y, panel.values[:, across])
        self._cuts[0].plot.title.text = f"{kind.upper()} cut at ω{'₁' if kind == '1q' else '₂'} = {panel.y[up]:.1f}"
        self._cuts[1].plot.title.text = f"{kind.upper()} cut at ω₃ = {panel.x[across]:.1f}"
        self._cuts[1].plot.xaxis.axis_label = LABELS[panel.vertical]

    def _lock(self, locked: bool) -> None:
        for panel in self._maps.values():
            panel.locked = locked
        for curves in self._curves.values():
            curves.lock(locked)
        self._show()

    def _save(self, ending: str) -> None:
        try:
            self._status.text = (
                f"Saved {saved(self._picture.results[self._kind.value], self._folder, ending).resolve()}"
            )
        except OSError as error:
            self._status.text = f"Not saved: {error}"
