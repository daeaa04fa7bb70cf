"""The explorer, in a real headless Chromium."""

import contextvars
import os
import socket
import subprocess
import sys
import tomllib
from concurrent.futures import CancelledError, Future
from pathlib import Path
from urllib.parse import urlparse

import browser
import numpy as np
import psutil
import pytest
import tomli_w
from bokeh.document import Document
from cases import command, difference, wco6

import polariton2d
from polariton2d.files.inputs import InputFile
from polariton2d.spectra import compute as compute_module
from polariton2d.views.explorer import schedule
from polariton2d.views.explorer.knobs import knobs
from polariton2d.views.explorer.page import Page
from polariton2d.views.explorer.state import Explorer
from polariton2d.views.labels import Unit

NAME = "<img src=x onerror='window.broken=1'> $$x^2$$"
needs_chromium = pytest.mark.skipif(
    not browser.CHROMIUM and "CI" not in os.environ, reason="Chromium is not on the PATH"
)


def library(kind="1q", frequency=1983, **experiment):
    tables = polariton2d.example("wco6")
    tables["cavity"]["frequency"] = frequency
    tables["experiment"] |= {"kind": kind, "waiting_time": 8.687, **experiment}
    unused = {"linear": ["omega1", "waiting_time"], "pump-probe": ["omega1"], "2q": ["omega1", "waiting_time"]}
    tables["experiment"] |= dict.fromkeys(unused.get(kind, []))
    return polariton2d.run(tables)


def shows(page, right, name="1q", column="image[0]"):
    """Wait until the page's numbers have the size of the right ones, and then compare them all."""
    right = np.ravel(right)
    total = f"Array.from({page.model(name)}.data.{column} ?? []).reduce((sum, x) => sum + Math.abs(x), 0)"
    page.wait(f"Math.abs({total} / {abs(right).sum()} - 1) < 1e-6")
    assert difference(page.numbers(name, column), right) < 1e-6


@needs_chromium
@pytest.mark.slow
def test_a_visit():
    tables = polariton2d.example("wco6")
    tables["molecules"][0]["name"] = NAME
    measured = library("linear", 1990).transmission
    np.savetxt("t.csv", np.column_stack([measured.omega3, 2 * measured]), delimiter=",")
    Path("in.toml").write_text(tomli_w.dumps({**tables, "data": [{"file": "t.csv"}]}))
    with browser.explorer("in.toml", "-o", "saved") as page:
        shows(page, library().absorptive)
        page.wait(f"!{page.model('busy')}.text")

        # Drag the cavity's slider with the mouse.
        box = page.element("cavity.frequency").bounding_box()
        page.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] - 10)
        page.page.mouse.down()
        page.page.mouse.move(box["x"] + box["width"] * 0.7, box["y"] + box["height"] - 10, steps=25)
        frequency = round(page.get("cavity.frequency", "value"), 4)
        assert frequency > 1995
        moved = library(frequency=frequency)
        shows(page, moved.absorptive)  # before the button is released
        page.page.mouse.up()
        shows(page, library("linear", frequency).reflection, "linear", "reflection")
        shows(page, library("pump-probe", frequency).delta_transmission, "pump-probe", "delta_transmission")

        # Bad values keep the picture, whether the field or only the solver can tell.
        for path, text, complaint in (
            ("cavity.linewidth", "-3", "must be positive"),
            ("molecules.0.linewidth.1", "0", "must damp"),
        ):
            page.type(path, text)
            page.wait(f"{page.model(path + ' message')}.text.includes({complaint!r})")
            shows(page, moved.absorptive)
            assert page.get("Save result", "disabled")
        page.type("cavity.linewidth", "11")
        page.type("molecules.0.linewidth.1", "9")

        page.type("cavity.frequency", "1990 cm-1")
        tuned = library(frequency=1990)
        shows(page, tuned.absorptive)
        shows(page, 2 * measured, "data 0", "y[0]")

        page.page.get_by_role("button", name="Lock scales").click()
        limit = page.get("1q colours", "high")
        page.page.get_by_role("button", name="NR", exact=True).click()
        shows(page, tuned.nonrephasing.real)
        page.page.get_by_role("button", name="ESA").click()
        chosen = library(frequency=1990, pathways=["gsb_se", "dqc", "eid"])
        shows(page, chosen.nonrephasing.real)
        assert page.get("1q colours", "high") == limit

        plot = page.element("1q plot")
        plot.scroll_into_view_if_needed()
        before = page.get("cut x", "data.signal[100]")
        plot.click(position={"x": 150, "y": 80})
        page.wait(f"{page.model('cut x')}.data.signal[100] !== {before}")
        cut = np.array(page.numbers("cut x", "signal"))
        assert abs(chosen.nonrephasing[0].real.values - cut).max(axis=1).min() < 1e-12

        for button, ending in (("Save input", "toml"), ("Save result", "nc")):
            page.page.get_by_role("button", name=button).click()
            page.wait(f"{page.model('status')}.text.endsWith('.{ending}')")
        assert polariton2d.run("saved/1q-1.toml").identical(polariton2d.load("saved/1q-1.nc"))
        assert polariton2d.load("saved/1q-1.nc").equals(chosen)
        assert tomllib.loads(Path("saved/1q-1.toml").read_text())["molecules"][0]["name"] == NAME

        assert page.page.get_by_text(f"Molecule 0: {NAME}").is_visible()
        assert page.page.evaluate("window.broken") is None
        assert all(url.startswith((page.address, "data:", "blob:")) for url in page.requests)
        servers = psutil.Process().children()
        port = urlparse(page.address).port
        listening = {
            c.laddr.ip
            for each in servers
            for c in each.net_connections()
            if c.status == "LISTEN" and c.laddr.port == port
        }
        assert listening == {"127.0.0.1"}


class Worker:
    """Finishes its jobs when told."""

    def __init__(self):
        self.jobs = []

    def submit(self, work, job):
        self.jobs.append((future := Future(), work, job))
        return future

    def finish(self, page):
        future, work, job = self.jobs[-1]
        try:
            future.set_result(contextvars.copy_context().run(work, job))
        except (CancelledError, polariton2d.InputError) as error:
            future.set_exception(error)
        page._computed(future)
        return job

    def finish_all(self, page):
        """The views in their order, each with whether it was rough."""
        views = []
        while not self.jobs[-1][0].done():
            views += self.finish(page).views.items()
        return views


@pytest.fixture
def opened(monkeypatch):
    def opened(tables, *, is_slow=False, is_drawn=True):
        """Whatever the clock says, all work counts as slow or as quick."""
        for name in ("_QUICK", "_SLOW"):
            monkeypatch.setattr(schedule, name, 0 if is_slow else 1e6)
        document, worker = Document(), Worker()
        page = Page(document, explorer=Explorer.of(InputFile.read(tables)), worker=worker, folder=Path())
        page._go_on()
        if is_drawn:
            worker.finish_all(page)
        return page, worker, document.get_model_by_name

    return opened


def test_the_page_opens_with_nothing_computed_and_draws_the_linear_spectrum_and_its_own_kind_first(opened, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("polariton2d.spectra.compute.compute", None)
        page, worker, model = opened(polariton2d.example("double-quantum"), is_slow=True, is_drawn=False)
    assert (model("busy").text, model("Save result").disabled) == ("Computing…", True)
    model("lock").active, model("part").active = True, 1
    first = [("linear", True), ("2q", True), ("linear", False), ("2q", False)]
    assert worker.finish_all(page)[:4] == first
    assert 0.8 <= abs(model("2q").data["image"][0]).max() / model("2q colours").high <= 1
    model("cavity.frequency").value = 1990
    assert worker.finish_all(page)[:4] == first


def test_a_view_that_only_the_solver_refuses_says_why_and_holds_up_no_other(opened, monkeypatch):
    right = compute_module.compute

    def compute(setup):
        if setup.experiment.kind == "1q" and setup.cavity.frequency == 1983:
            raise polariton2d.InputError("too much work")
        return right(setup)

    monkeypatch.setattr("polariton2d.spectra.compute.compute", compute)
    page, worker, model = opened(polariton2d.example("wco6"))
    assert (model("busy").text, model("status").text) == ("", "No 1q view: too much work.")
    assert [model(f"{kind} plot").styles["opacity"] for kind in ("1q", "2q")] == ["0.35", "1"]
    assert model("Save result").disabled
    model("cavity.frequency").value = 1990
    worker.finish_all(page)
    assert (model("status").text, model("Save result").disabled) == ("", False)


def test_only_the_latest_wish_is_computed_and_stale_views_are_dimmed(opened):
    page, worker, model = opened(polariton2d.example("wco6"))
    for waiting_time in range(1, 9):
        model("experiment.waiting_time").value = waiting_time
    assert [model(f"{kind} plot").styles["opacity"] for kind in ("1q", "2q")] == ["0.35", "1"]
    assert (model("busy").text, model("Save result").disabled) == ("Computing…", True)
    assert [worker.finish(page).changes["experiment.waiting_time"] for _ in range(2)] == [1, 8]
    worker.finish_all(page)
    assert (model("1q plot").styles["opacity"], model("Save result").disabled) == ("1", False)


def test_a_slow_model_is_shown_roughly_first_and_gives_way_to_a_slider_and_to_closing(opened):
    page, worker, model = opened(polariton2d.example("wco6"), is_slow=True, is_drawn=False)
    worker.finish(page)
    model("cavity.frequency").value = 1990
    assert worker.finish(page).views == {"1q": True}
    assert isinstance(worker.jobs[1][0].exception(), CancelledError)
    assert [worker.finish(page).views for _ in range(2)] == [{"linear": True}, {"1q": True}]
    assert model("1q").data["image"][0].shape == (96, 96)
    worker.finish_all(page)
    assert difference(model("1q").data["image"][0], library(frequency=1990).absorptive[0]) < 1e-6
    model("cavity.frequency").value = 1995
    page.close()
    assert worker.jobs[-1][2].unwanted.is_set()


def test_axes_follow_or_are_set_in_the_unit_of_the_input(opened):
    page, worker, model = opened(polariton2d.example("biexciton"))
    centre = float(model("cavity.frequency field").value)
    assert centre == pytest.approx(page._explorer.given.cavity.frequency / page._explorer.unit.wavenumbers(1), rel=1e-5)
    model("range from").value, model("range to").value = str(0.999 * centre), str(1.001 * centre)
    while model("busy").text:
        worker.finish(page)
    assert model("linear").data["x"][[0, -1]] == pytest.approx([0.999 * centre, 1.001 * centre])
    model("follow").active, model("cavity.frequency field").value = True, str(1.01 * centre)
    while model("busy").text:
        worker.finish(page)
    assert model("linear").data["x"][-1] > 1.01 * centre


def test_an_input_with_no_pathways_is_shown_with_none(opened):
    tables = wco6("pump-probe", pathways=[], waiting_time=5) | {"changes": [{"path": "cavity.frequency", "by": 0.1}]}
    tables["experiment"]["omega3"] = {"start": 1950, "stop": 2010, "points": 64}
    shown = opened(tables)[2]("pump-probe").data["delta_transmission"]
    assert difference(shown, polariton2d.run(tables).delta_transmission[0]) < 1e-6


def test_the_page_speaks_in_the_terms_of_the_input(opened):
    tables = polariton2d.example("gold-cell")
    del tables["stack"]["layers"][1]["thickness_spread"]
    axis = {"start": 1950, "stop": 2010, "points": 64}
    tables["pulses"] = {"carrier": 1983, "fwhm": "120 fs"}
    tables["experiment"] = {"kind": "1q", "omega1": axis, "omega3": axis, "quantity": "delta_a", "tolerance": 1e-3}
    page, _, model = opened(tables)
    assert (model("pulses.fwhm").title, model("pulses.fwhm field").value) == ("Duration, FWHM (fs)", "120")
    assert {"Au (stack.layers.0)", "Sample (stack.layers.1)"} <= {knob.group for knob in page._explorer.knobs()}
    assert "ΔA (mOD ps)" in model("1q plot").title.text
    right, parts = polariton2d.run(tables).delta_a[0], []
    assert difference(model("1q").data["image"][0], right) < 1e-3
    for part in ("R", "NR"):
        page._board.choose(part)
        parts.append(model("1q").data["image"][0])
    assert difference(sum(parts), right) < 1e-3


def test_every_number_of_a_file_has_a_knob():
    def paths(name):
        return {
            knob.path for knob in knobs(InputFile.read(polariton2d.example(name)).setup(), Unit(), ["tau"], lambda _: 1)
        }

    assert paths("dye") >= {
        "molecules.0.bath.1.huang_rhys",
        "molecules.0.bath.0.correlation_time",
        "experiment.temperature",
    }
    assert paths("bragg-cell") >= {"stack.layers.0.repeat", "stack.layers.4.layers.1.thickness", "pulses.pump.fluence"}
    assert paths("molecule-count") >= {"cavity.molecule_count", "molecules.0.lifetime"}


@pytest.mark.parametrize(
    "name",
    ["linear", "dispersion", "biexciton", "three-modes", "donor-acceptor", "fit", "strong-pump", "molecule-count"],
)
@pytest.mark.slow
def test_every_knob_of_an_example_changes_the_spectra(name):
    tables, tilted = polariton2d.example(name), {}
    if "index" in tables.get("cavity", {}):  # which matters only at an angle
        tilted = {"pulses.angle": 5.0}
    explorer = Explorer.of(InputFile.read(tables))
    before = explorer.picture(tilted).results
    for knob in (
        knob for knob in explorer.knobs() if not knob.path.endswith(("inhomogeneous_width", "levels", "quanta"))
    ):
        after = explorer.picture(
            tilted | {knob.path: knob.value + (1 if knob.is_whole else (knob.high - knob.low) / 20)}
        ).results
        assert any(not np.array_equal(before[kind].to_array(), after[kind].to_array()) for kind in before), knob.path


def test_a_port_in_use_is_refused(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert command(capsys, "explore", "--no-browser", "--port", taken.getsockname()[1])[0] == 2


def test_the_page_does_not_wait_for_the_libraries_of_results():
    code = """
import sys, bokeh.document, polariton2d.cli
from polariton2d.files.inputs import InputFile, example
from polariton2d.views.explorer.page import Explorer, Page
Page(bokeh.document.Document(), explorer=Explorer.of(InputFile.read(example("wco6"))), worker=None, folder=None)
assert not {"xarray", "matplotlib", "numba", "polariton2d.spectra.compute"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
