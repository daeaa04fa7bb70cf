"""Labelled lines at a sample's resonances."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from polariton2d.errors import InputError, collected_warnings
from polariton2d.model.setup import Setup
from polariton2d.spectra.datasets import setup_of
from polariton2d.spectra.resonances import Resonances
from polariton2d.studies.quantum import quantum_picture
from polariton2d.views import style
from polariton2d.views.arrangement import SPECTRAL, Panel
from polariton2d.views.colours import PALE, POLARITON, TWO_POLARITON
from polariton2d.views.labels import Unit

Lines = list[tuple[str, float]]
"""Names, and frequencies in cm⁻¹."""
_MOST_STEPS = 40
"""Along a line that moves with an angle or a swept input."""
_MOST_PAIRED = 4
_MOST_MARKS = 24


@dataclass(frozen=True)
class Guides:
    """The undamped polaritons of a result's input, or the exact levels of its N molecules."""

    attributes: Mapping[Any, Any]
    unit: Unit
    is_exact: bool

    def draw(self, axes: Axes, panel: Panel, *, is_dark: bool = False, top: Axes | None = None) -> None:
        """`top` shares the horizontal axis, and takes its labels."""
        for dim, other, side in ((panel.across, panel.second, "x"), (panel.second, panel.across, "y")):
            if dim not in SPECTRAL or (side == "y" and not panel.is_map):
                continue
            array, colour = panel.array, PALE if is_dark else TWO_POLARITON if dim == "omega2" else POLARITON
            moves = other is not None and (other == "angle" or "." in other)
            if moves:
                array = array.sortby(other).isel({other: style.selection(array.sizes[other], _MOST_STEPS)})
            found = [self._lines(point, dim, moves) for point in (array.transpose(other, ...) if moves else [array])]
            if all(lines == found[0] for lines in found):
                shown = [(name, float(self.unit.convert(value))) for name, value in found[0]]
                style.named_guides(axes, side, shown, colour, is_labelled=side == "y" or top is None)
                if top is not None and side == "x":
                    style.named_guides(top, side, shown, colour)
            elif panel.is_map and len({len(lines) for lines in found}) == 1 and len(found[0]) <= style.MOST_GUIDES:
                self._moving(axes, side, self.unit.values(array[other]), found, colour)
        if self.is_exact and {panel.across, panel.second} == {"omega1", "omega3"} and panel.is_map:
            self._transitions(axes, panel)

    def _moving(self, axes: Axes, side: str, steps: Any, found: list[Lines], colour: str) -> None:
        limits = axes.get_xlim() if side == "x" else axes.get_ylim()
        middle = self.unit.convert([value for lines in found for _, value in lines]).mean()
        for branch in zip(*found, strict=True):
            values = self.unit.convert([value for _, value in branch])
            points = np.array([values, steps] if side == "x" else [steps, values])
            axes.plot(*points, color=colour, scalex=False, scaley=False, **style.GUIDE)
            if (seen := np.flatnonzero((min(limits) < values) & (values < max(limits)))).size:
                offset, point = 14 if values.mean() > middle else -14, points[:, seen[len(seen) // 2]]
                style.tag(axes, branch[0][0], point, (offset, 0) if side == "x" else (0, offset), colour)

    def _transitions(self, axes: Axes, panel: Panel) -> None:
        """A 1Q map shows a state with two quanta at ω₁ = E₁ and ω₃ = E₂ − E₁."""
        if (setup := self._setup(panel.array)) is None:
            return
        pairs = list(itertools.product(_exact(setup, 1), _exact(setup, 2)))
        for (_, first), (name, second) in pairs if len(pairs) <= _MOST_MARKS else ():
            point = self.unit.convert([second - first, first])[:: 1 if panel.across == "omega3" else -1]
            axes.plot(*point, "x", color=TWO_POLARITON, markersize=5, scalex=False, scaley=False)
            style.tag(axes, name, point, (0, 7), TWO_POLARITON, rotation=90, va="bottom", fontsize="x-small")

    def _setup(self, point: xr.DataArray) -> Setup | None:
        return known_setup(xr.Dataset(coords=point.coords, attrs=self.attributes))

    def _lines(self, point: xr.DataArray, dim: str, moves: bool) -> Lines:
        if (setup := self._setup(point)) is None:
            return []
        if self.is_exact:
            return _exact(setup, 2 if dim == "omega2" else 1)
        # Vibrations share out the coupling, and a table may hold some. A stack's nearest mode jumps between fringes.
        baths = {bath.kind for molecule in setup.molecules for bath in molecule.bath}
        if baths & {"vibration", "table"} or (moves and setup.stack is not None):
            return []
        role: Literal["pump", "probe"] = "probe" if dim == "omega3" else "pump"
        has_angle = "angle" in point.coords and point["angle"].size == 1
        resonances = Resonances(setup, point["angle"].item()) if has_angle else Resonances.seen_by(setup, role)
        lines = list(zip(_names(resonances), resonances.polaritons.tolist(), strict=True))
        if dim != "omega2":
            return lines
        pairs = itertools.combinations_with_replacement(lines if len(lines) <= _MOST_PAIRED else [], 2)
        return [(f"2{one}" if one == other else f"{one}+{other}", a + b) for (one, a), (other, b) in pairs]


def known_setup(result: xr.Dataset) -> Setup | None:
    """None for what has lost its input, for a train of pulses, and for a sweep's failed point."""
    try:
        return setup_of(result) if "input" in result.attrs else None
    except InputError:
        return None


def _names(resonances: Resonances) -> list[str]:
    count, numbers = len(resonances.polaritons), range(1, len(resonances.polaritons) + 1)
    if resonances.sample.cavity is None:
        return ["ω₀₁"] if count == 1 else [f"ν{n}" for n in numbers]
    if not resonances.rabi_splitting:
        return ["Mode" if value in resonances.cavity else "ω₀₁" for value in resonances.polaritons]
    return {2: ["LP", "UP"], 3: ["LP", "MP", "UP"]}.get(count) or [f"P{n}" for n in numbers]


def _exact(setup: Setup, quanta: int) -> Lines:
    """The states that light reaches from the ground state."""
    with collected_warnings():  # they are about g²
        picture = quantum_picture(setup, time=0)
    levels = zip(*(picture[name].values.tolist() for name in ("level", "quanta", "energy")), strict=True)
    return [(name.replace(" + ", "+"), energy) for name, n, energy in levels if n == quanta and "dark" not in name]
