"""`plot`: the standard figure of each kind of result, and of whatever is read or derived."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polariton2d.errors import InputError
from polariton2d.model import base
from polariton2d.model.help import documented
from polariton2d.model.setup import Setup
from polariton2d.spectra.datasets import COORDINATES, as_dataset, main_variable, swept_paths
from polariton2d.views import cross_section, depth, filtering, parts, quantum, style
from polariton2d.views.choices import Choices
from polariton2d.views.comparisons import comparison_plot
from polariton2d.views.grid import PanelGrid
from polariton2d.views.guides import known_setup
from polariton2d.views.labels import Unit, is_numeric, literal, title

_MOST_NAMES = 4
_FRACTIONS = ("transmission", "reflection", "absorption")


@documented()
def plot(
    result: xr.Dataset | xr.DataArray,
    ax: Axes | str | None = None,
    unit: str = "cm-1",
    *,
    variable: str | None = None,
    ranges: Mapping[str, Any] | None = None,
    horizontal: str | None = None,
    scale: Literal["linear", "asinh"] | None = None,
    limit: float | None = None,
    shared: bool | None = None,
    levels: int | Sequence[float] | None = None,
    guides: bool | Literal["exact"] = True,
) -> Figure:
    """The figure of a result, a sweep, a fit's comparison, a measured spectrum, or anything derived from them.

    Red is positive. Of complex values the real part is drawn.

    Args:
        result: A Dataset or a DataArray.
        ax: Axes of Matplotlib, to draw the main panel in. A name in this place is the `variable`.
        unit: Of the frequencies: cm-1, meV, eV, THz, nm or um.
        variable: Another than the main one.
        ranges: The ends of axes by their names, such as `{"omega3": (1950, 2010)}`, in the unit shown.
        horizontal: The dimension along the horizontal axis.
        scale: Of the colours. "asinh", the default of 2D spectra, brings out weak peaks.
        limit: The end of the colour scale. Default: the largest value.
        shared: Whether all panels have one scale. Default: in a sweep and in a fit's comparison.
        levels: The contours' values, or their count on each side of zero. Default: 6 on 2D spectra.
        guides: Lines at the undamped polaritons, or with "exact" at the levels of `cavity.molecule_count` molecules.

    Returns:
        A Matplotlib figure. Call its `savefig` or `show`.

    Example:
        >>> p2d.plot(p2d.run(p2d.example("linear")), unit="meV").savefig("linear.png")
    """
    if isinstance(ax, str) and variable is None:
        ax, variable = None, ax
    if not isinstance(ax, Axes | None):
        raise InputError(f"ax must be one Axes of Matplotlib, but was {base.shown(ax)}")
    choices = Choices(
        Unit.named(unit), {} if ranges is None else ranges, horizontal, scale, limit, shared, levels, guides
    )
    result = choices.cropped(_with_own_axes(as_dataset(result, "result")))
    _check(result, variable)
    if variable is None and (figure := _own_kind(result, ax, choices)):
        return figure
    setup = known_setup(result)
    if guides == "exact" and not (setup and setup.cavity and setup.cavity.molecule_count):
        raise InputError('guides = "exact" needs a result with cavity.molecule_count in its input, but there was none')
    grid, arrays = PanelGrid(result, choices), [result[variable]] if variable else _main_arrays(result, setup)
    if ax is not None:
        grid.main_panel(ax, result[main_variable(result) or arrays[0].name] if len(arrays) > 1 else arrays[0])
        return ax.figure.figure
    if variable is None and not swept_paths(result) and (in_parts := parts.side_by_side(result, arrays[0])) is not None:
        grid, arrays = PanelGrid(result, replace(choices, shared=shared is not False)), [in_parts]
    figure = grid.figure(arrays)
    names = [molecule.name for molecule in setup.molecules if molecule.name] if setup else []
    if 0 < len(names) <= _MOST_NAMES:
        figure.suptitle(literal(" + ".join(names)))
    if "within" in result.attrs and "molecules_needed" in result and variable != "molecules_needed":
        style.footnote(figure, quantum.molecules_needed(result))
    return figure


def _with_own_axes(result: xr.Dataset) -> xr.Dataset:
    """A swept axis of the experiment goes by its own name."""
    swept = {f"experiment.{axis}": axis for axis in COORDINATES if axis in result.coords}
    return result.swap_dims({path: axis for path, axis in swept.items() if path in result.dims})


def _check(result: xr.Dataset, variable: str | None) -> None:
    names = [str(name) for name, array in result.data_vars.items() if is_numeric(array) and array.size]
    if not names:
        raise InputError(f"result must have numbers to draw, but had none: {dict(result.sizes)}")
    if variable is not None and variable not in names:
        hint = base.suggestion(str(variable), names)
        raise InputError(f"variable must be one of the result's, but was {base.shown(variable)}: {hint}")


def _own_kind(result: xr.Dataset, ax: Axes | None, choices: Choices) -> Figure | None:
    """The figure of a result that is no spectrum, if it is whole."""
    for view in (depth, cross_section, quantum):
        if all(name in result and result[name].dims == dims for name, dims in view.VARIABLES.items()):
            if ax is None:
                return view.figure(result, choices)  # type: ignore[no-any-return]
            view.main_panel(ax, result, choices)
            return ax.figure.figure
    if result.attrs.get("kind") in filtering.KINDS and "delta_a" in result and ax is None and choices.are_default:
        return filtering.figure(result, choices)
    if "residual" in result and "r_squared" in result.attrs and ax is None and choices.are_default:
        return comparison_plot(result, choices.unit)
    return None


def _main_arrays(result: xr.Dataset, setup: Setup | None) -> list[xr.DataArray]:
    names = [str(name) for name, array in result.data_vars.items() if is_numeric(array) and array.size]
    main, is_swept = main_variable(result), any(result.sizes[path] > 1 for path in swept_paths(result))
    if main == "delta_transmission" and setup and setup.experiment.main_signal in names:
        main = setup.experiment.main_signal
    if main == "transmission" and "reflection" in names and not result[main].any():  # as through a prism
        main, names = "reflection", [name for name in names if name != "transmission"]
    if "absorption" in names and setup and setup.is_thin:
        names = ["absorption"]
    elif main and (is_swept or main not in (*_FRACTIONS, "nonrephasing")):
        names = [main]
    is_one_curve = sum(size > 1 for size in result.sizes.values()) <= 1
    for together, name in ((_FRACTIONS, "fraction of the incident light"), (("data", "model", "residual"), "signal")):
        if is_one_curve and len(names) > 1 and set(names) <= set(together):
            curves = result[names].to_dataarray("curve", result.attrs.get("quantity", name)).drop_attrs(deep=False)
            return [curves.assign_coords(curve=[title(result[each]) for each in names])]
    return [result[name] for name in names]
