"""Figures of results and of what users derive from them, and saving the same."""

import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from cases import KINDS, cell, spectrum, wco6
from matplotlib.collections import QuadMesh
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.text import Text

import polariton2d
from polariton2d import InputError, analysis, plot
from polariton2d.files.inputs import InputFile

PER_CM = {"cm⁻¹": 1, "meV": 0.1239841984, "eV": 1.239841984e-4, "THz": 0.0299792458}
FEW = {"molecule_count": 2}
SAMPLE, PULSE = InputFile.read(wco6()).setup().sample, polariton2d.Pulse(carrier=1983, sigma=0.1)


@pytest.fixture(scope="module")
def maps():
    return spectrum("1q", omega1=np.linspace(1950, 2015, 27), omega3=np.linspace(1943, 2023, 41))


def panel(result, **options):
    axes = Figure().subplots()
    assert plot(result, ax=axes, **options) is axes.figure
    return axes


def texts(figure):
    return {text.get_text() for text in figure.findobj(Text)}


def meshes(figure):
    return [each for axes in figure.axes if axes.get_label() != "<colorbar>" for each in axes.findobj(QuadMesh)]


def guides(axes, side):
    ends = [getattr(line, f"get_{side}data")() for line in axes.lines if line.get_linestyle() == "--"]
    return sorted(each[0] for each in ends if len(each) == 2 and each[0] == each[1])


@pytest.mark.parametrize("unit", [*PER_CM, "nm"])
def test_a_unit_moves_axes_guides_and_values_together(maps, unit):
    def shown(values):
        return np.sort(1e7 / np.array(values) if unit == "nm" else PER_CM[unit] * np.array(values))

    axes = panel(maps, unit=unit)
    assert axes.get_xlim() == pytest.approx(shown([1943, 2023]))
    assert axes.get_ylabel() == f"Excitation ω₁ ({unit})"
    assert guides(axes, "x") == guides(axes, "y") == pytest.approx(shown([1964.5, 2001.5]))
    step = -1 if unit == "nm" else 1
    assert np.array_equal(axes.collections[0].get_array(), maps.absorptive[0, ::step, ::step])
    assert "1 of 2 waiting times" in axes.get_title()


def test_a_map_has_a_diagonal_named_guides_and_contours_round_its_weak_peaks(maps):
    axes = panel(maps.isel(waiting_time=1))
    assert any(np.array_equal(line.get_xydata(), [[1943, 1943], [2023, 2023]]) for line in axes.lines)
    assert texts(axes.figure) >= {"LP", "UP"}
    (contours,) = axes.findobj(ContourSet)
    assert any(
        ((path.vertices[:, 0] > 2001.5) & (level < 0)).any()
        for level, path in zip(contours.levels, contours.get_paths(), strict=True)
    )
    assert list(panel(maps, levels=[0.1, -0.2]).findobj(ContourSet)[0].levels) == [-0.2, 0.1]
    assert not panel(maps, levels=0).findobj(ContourSet)


def test_the_options_of_a_map(maps):
    axes = panel(maps, variable="rephasing", horizontal="omega1", ranges={"omega3": (2020, "247 meV")}, scale="linear")
    assert axes.get_ylim() == pytest.approx((247 / PER_CM["meV"], 2020))
    assert axes.get_xlim() == (1950, 2015)
    norm = axes.collections[0].norm
    assert norm.vmax == abs(maps.rephasing[0].real.sel(omega3=slice(1991, 2021))).max()
    assert norm(norm.vmax / 2) == pytest.approx(0.75)
    largest = abs(maps.absorptive).max(["omega1", "omega3"]).values
    for options, ends in (({}, largest), ({"shared": True}, [largest.max()] * 2), ({"limit": 3}, [3, 3])):
        assert [mesh.norm.vmax for mesh in meshes(plot(maps, **options))] == list(ends)


def test_the_variable_and_the_axes_may_both_come_second(maps):
    assert np.array_equal(meshes(plot(maps, "rephasing"))[0].get_array(), maps.rephasing[0].real)
    axes = Figure().subplots()
    assert plot(maps, axes, "eV") is axes.figure


def test_a_cut_and_a_trace_lie_along_their_own_axis(maps):
    for cut in (maps.sel(omega3=1965), maps.sel(omega3=[1965]), maps.absorptive.sel(omega3=1965)):
        line = panel(cut).lines[1]
        assert np.array_equal(line.get_xydata().T, [maps.omega1, maps.absorptive[1].sel(omega3=1965)])
    times = np.r_[-2:2:9j, 5, 20, 200]
    result = spectrum("pump-probe", waiting_time=times)
    axes = panel(result.sel(omega3=1963))
    assert np.array_equal(axes.lines[0].get_xydata().T, [times, result.delta_transmission.sel(omega3=1963)])
    assert axes.get_xscale() == panel(result).get_yscale() == "symlog"
    assert panel(result.isel(waiting_time=slice(9))).get_yscale() == "linear"


def test_what_is_derived_or_read_is_drawn_and_saved(maps):
    Path("in.csv").write_text("cm-1,=first,_second\n1900,1,4\n1910,2,5\n1920,3,7\n1930,3,7\n")
    other = maps.assign_attrs(input="another")
    for derived in (
        maps - other,
        maps.absorptive[0] - maps.absorptive[1],
        maps[["rephasing"]].drop_attrs(),
        maps.absorptive[0, 0, 0],
        polariton2d.component(SAMPLE, [PULSE], [0], order=(1,), phase=(1,), time=np.linspace(0, 2, 9)),
        analysis.diagonal_cut(maps),
        analysis.peak_volume(maps),
        analysis.polariton_peaks(spectrum("linear"), 1983),
        polariton2d.read("in.csv"),
    ):
        assert plot(derived, unit="meV").axes
        for ending in ("nc", "mat", "csv"):
            polariton2d.save(derived, f"derived.{ending}")
        loaded = polariton2d.load("derived.nc")
        xr.testing.assert_equal(loaded if isinstance(derived, xr.Dataset) else next(iter(loaded.values())), derived)
    assert np.loadtxt("derived.csv", delimiter=",", skiprows=1)[2].tolist() == [1920, 3, 7]
    assert " _second" in texts(plot(derived))


def test_no_waiting_time_is_dropped_without_a_word(maps):
    many = maps.absorptive.isel(waiting_time=[0] * 13).assign_coords(waiting_time=np.arange(13.0))
    figure = plot(many, levels=0)
    assert len(meshes(figure)) == 12
    assert figure.get_supxlabel() == "12 of 13 waiting times shown"


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_a_legend_stands_beside_the_data_and_inside_the_figure(layout):
    axes = Figure(layout=layout).subplots()
    plot(spectrum("pump-probe"), axes).draw_without_rendering()
    box = axes.get_legend().get_window_extent()
    assert axes.bbox.x1 <= box.x0 < box.x1 <= axes.figure.bbox.x1


def test_one_molecule_has_its_guides_on_the_jaynes_cummings_ladder():
    two_levels = {"levels": 2, "linewidth": 11, "anharmonic_shift": None, "electrical_anharmonicity": None}
    result = spectrum("2q", molecule=two_levels, cavity={"molecule_count": 1}, omega2=np.linspace(3900, 4030, 9))
    rungs = 3966 + np.sqrt(2) * 18.5 * np.array([-1, 1])
    assert guides(panel(result, guides="exact"), "y") == pytest.approx(rungs)
    result = spectrum("1q", molecule=two_levels, cavity={"molecule_count": 1})
    marks = sorted(
        tuple(line.get_xydata()[0]) for line in panel(result, guides="exact").lines if line.get_marker() == "x"
    )
    assert np.allclose(marks, sorted((two - one, one) for one in (1964.5, 2001.5) for two in rungs))


def test_guides_are_left_out_with_vibrations_or_when_asked():
    bath = [{"kind": "vibration", "frequency": 30, "huang_rhys": 0.1, "linewidth": 10}]
    assert guides(panel(spectrum("linear")), "x") == pytest.approx([1964.5, 2001.5])
    assert not guides(panel(spectrum("linear"), guides=False), "x")
    assert not guides(panel(spectrum("linear", molecule={"bath": bath}, tolerance=1e-3)), "x")


def test_a_sweep_over_the_number_of_molecules_is_not_drawn_linearly():
    counts = [1, 2, 3, 5, 10, 30, 100, 1000, 10**6]
    result = polariton2d.run({**wco6("pump-probe", waiting_time=1), "sweep": {"cavity.molecule_count": counts}})
    assert panel(result).get_yscale() == panel(result.sel(omega3=1963)).get_xscale() == "log"
    assert texts(plot(result.isel({"cavity.molecule_count": [0, 4, 8]}))) >= {"N = 1", "N = 10", "N = 1000000"}


@pytest.mark.parametrize(
    ("make", "tables", "word"),
    [
        (polariton2d.depth_profile, cell("pump-probe"), "Probe (eV)"),
        (polariton2d.quantum_picture, wco6("pump-probe", cavity=FEW), "Two quanta (eV)"),
        (polariton2d.finite_size, wco6("pump-probe"), "ΔT, coefficient of 1/N"),
    ],
)
def test_the_other_kinds_load_whole_and_take_a_unit(make, tables, word):
    polariton2d.save(result := make(tables), "result.nc")
    xr.testing.assert_identical(loaded := polariton2d.load("result.nc"), result)
    assert word in texts(plot(loaded, unit="eV")) & texts(panel(loaded, unit="eV").figure)
    assert all(plot(loaded, name).axes for name in loaded)


def test_a_script_can_show_a_figure(maps, monkeypatch):
    from matplotlib import pyplot

    shown = []
    monkeypatch.setattr(sys.modules["matplotlib.pyplot"], "show", lambda: shown.append(pyplot.gcf()))
    pyplot.switch_backend("agg")
    (figure := plot(maps)).show()
    pyplot.close(figure)
    assert shown == [figure]


@pytest.mark.parametrize(
    "option",
    [
        {"unit": "Hz"},
        {"ax": 3},
        {"variable": "absorbtive"},
        {"horizontal": "omega2"},
        {"ranges": {"omega": (1, 2)}},
        {"ranges": {"omega3": (1, 2)}},
        {"ranges": {"omega3": 2000}},
        {"ranges": (1, 2)},
        {"scale": "log"},
        {"limit": -1},
        {"levels": "many"},
        {"levels": 10**6},
        {"guides": "exact"},
    ],
)
def test_a_bad_option_is_named(maps, option):
    with pytest.raises(InputError, match=f"^{next(iter(option))}"):
        plot(maps, **option)


def test_a_kinetic_fit_is_drawn_in_mod_with_its_traces():
    delays, omega = np.r_[-1, 0, np.geomspace(0.1, 300, 20)], np.linspace(1950, 2010, 40)
    model = 2e-3 * np.outer(np.exp(-abs(delays) / 20), np.exp(-(((omega - 1983) / 9) ** 2)))
    arrays = {"data": model, "model": model, "residual": 0 * model}
    comparison = xr.Dataset(
        {name: (("waiting_time", "omega3"), values) for name, values in arrays.items()},
        {"waiting_time": delays, "omega3": omega},
        {"quantity": "delta_a", "kind": "pump-probe", "file": "series.csv", "r_squared": 1.0},
    )
    traces = next(axes for axes in polariton2d.plot(comparison).axes if axes.get_title().startswith("Kinetic"))
    assert (traces.get_ylabel(), traces.get_xscale()) == ("ΔA (mOD)", "symlog")
    assert max(line.get_ydata().max() for line in traces.lines) == pytest.approx(1000 * model.max())


def test_a_2d_plot_is_centred_on_zero_with_red_positive_and_has_its_guides():
    result = spectrum("2q", omega2=np.linspace(3900, 4030, 9))
    main = next(axes for axes in polariton2d.plot(result).axes if axes.collections)
    mesh = main.collections[0]
    assert mesh.norm.vmin == -mesh.norm.vmax == -abs(result.double_quantum.real).max()
    red, _, blue, _ = mesh.to_rgba(mesh.norm.vmax)
    assert red > blue
    drawn = {round(value, 6) for line in main.lines for value in (*line.get_xdata(), *line.get_ydata())}
    assert drawn >= {1964.5, 2001.5, 3929, 3966, 4003}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("omega3", [1964, [2000, 1960, 1970]])
def test_any_grid_can_be_drawn_and_a_name_stays_text(kind, omega3, tmp_path):
    import matplotlib

    name = r"$\frac$ <b>"
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        polariton2d.plot(spectrum(kind, omega3=omega3, molecule={"name": name})).savefig("plot.svg")
    assert r"$\frac$ &lt;b&gt;" in (tmp_path / "plot.svg").read_text(encoding="utf-8")
