"""The explorer, in a real headless Chromium."""

import os
import socket
import tomllib
from concurrent.futures import Future
from pathlib import Path
from urllib.parse import urlparse

import browser
import numpy as np
import psutil
import pytest
import tomli_w
from bokeh.document import Document
from cases import command, difference

import polariton2d
from polariton2d.files.inputs import InputFile
from polariton2d.views.explorer.page import Page
from polariton2d.views.explorer.state import Explorer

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
    total = f"Array.from({page.model(name)}.data.{column}).reduce((sum, x) => sum + Math.abs(x), 0)"
    page.wait(f"Math.abs({total} / {abs(right).sum()} - 1) < 1e-6")
    assert difference(page.numbers(name, column), right) < 1e-6


@needs_chromium
def test_a_visit():
    tables = polariton2d.example("wco6")
    tables["molecules"][0]["name"] = NAME
    measured = library("linear", 1990).transmission
    np.savetxt("t.csv", np.column_stack([measured.omega3, 2 * measured]), delimiter=",")
    Path("in.toml").write_text(tomli_w.dumps({**tables, "data": [{"file": "t.csv"}]}))
    with browser.explorer("in.toml", "-o", "saved") as page:
        shows(page, library().absorptive)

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


def test_stale_requests_are_dropped():
    class Worker:
        """Finishes its first job at once, and the others when told."""

        def __init__(self):
            self.jobs = []

        def submit(self, work, changes):
            self.jobs.append((future := Future(), changes))
            if len(self.jobs) == 1:
                future.set_result(work(changes))
            return future

    document, worker, explorer = Document(), Worker(), Explorer.of(InputFile.read(polariton2d.example("wco6")))
    page = Page(document, explorer=explorer, worker=worker, folder=Path())
    for frequency in range(1984, 2000):
        document.get_model_by_name("cavity.frequency").value = frequency
    future, changes = worker.jobs[1]
    future.set_result(explorer.picture(changes))
    page._computed(changes, future)
    assert [changes.get("cavity.frequency") for _, changes in worker.jobs] == [None, 1984, 1999]


@pytest.mark.parametrize(
    "name", ["linear", "dispersion", "biexciton", "three-modes", "donor-acceptor", "fit", "strong-pump", "gold-cell"]
)
def test_every_knob_of_an_example_changes_the_spectra(name):
    explorer = Explorer.of(InputFile.read(polariton2d.example(name)))
    before = explorer.picture({}).results
    for knob in (
        knob for knob in explorer.knobs() if not knob.path.endswith(("inhomogeneous_width", "levels", "quanta"))
    ):
        after = explorer.picture(
            {knob.path: knob.value + (1 if knob.is_whole else (knob.high - knob.low) / 20)}
        ).results
        assert any(not np.array_equal(before[kind].to_array(), after[kind].to_array()) for kind in before), knob.path


def test_a_port_in_use_is_refused(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert command(capsys, "explore", "--no-browser", "--port", taken.getsockname()[1])[0] == 2
