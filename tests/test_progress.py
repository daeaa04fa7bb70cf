"""The bar of one piece of work never restarts, and shows in a terminal, a notebook and a log."""

import io
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest
from cases import spectrum

import polariton2d
from polariton2d import progress
from polariton2d.progress import show_progress, track, working


@pytest.fixture
def look(monkeypatch):
    """Lets seconds pass on a clock of its own, and returns the line that is then drawn."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(progress, "_TICK", 1e3)
    monkeypatch.setattr(progress, "_redraws", lambda: True)
    monkeypatch.setenv("COLUMNS", "200")

    def look(seconds=0):
        clock.now += seconds
        monkeypatch.setattr(sys, "stderr", seen := io.StringIO())
        display = progress._display.get()
        display._draw(display._works[0])
        return seen.getvalue().strip()

    with show_progress():
        yield look


def test_a_second_try_goes_on_from_the_first(look):
    lines = []
    with working("Spectrum"):
        for count in (4, 6):
            lines += [look(10) for _ in track(range(count), "Delays")]
            lines.append(look())
    filled = [line.count("━") for line in lines]
    assert filled == sorted(filled)
    assert 0 < filled[4] < filled[-1] < 20
    assert re.findall(r"(\d+)/", " ".join(lines)) == list("0123456789")
    assert re.fullmatch(r"Spectrum 01:10 ━+╸? +Delays 6/10, at least 01:00 left", lines[7])


def test_inner_loops_move_the_bar_within_an_item_and_never_back(look):
    lines = []
    for _ in track(range(2), "Thicknesses"):
        lines += [look(1) for _ in range(2) for _ in track(range(10), "Delays")]
    filled = [line.count("━") for line in lines]
    assert filled == sorted(filled)
    assert 0 < filled[5] < filled[9] < 10 <= filled[20]
    assert lines[20].endswith("1/2, 00:21 left")


def test_a_brief_loop_takes_no_room_and_new_work_starts_afresh(look):
    for _ in range(2):
        with working("Spectrum"):
            assert all(look(0.1) == "Spectrum 00:00" for _ in track(range(4), "Frequencies"))
            assert [look(5).count("━") for _ in track(range(4), "Delays")] == [0, 4, 9, 13]


@pytest.mark.parametrize(("encoding", "columns"), [("cp1252", 80), ("cp437", 30), ("ascii", 8), ("utf-8", 30)])
def test_the_line_fits_a_console_of_any_code_page_and_width_and_is_erased(encoding, columns, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setattr(sys, "stderr", stream := io.TextIOWrapper(io.BytesIO(), encoding, newline=""))
    progress._redraw("Spectrum 00:03", 0.5, "Delays 5/10, at least 00:03 left")
    progress._redraw()
    _, drawn, blank, end = stream.buffer.getvalue().decode(encoding).split("\r")
    assert drawn.startswith("Spectrum 00:03 ---------- " if columns == 80 else "S")
    assert (len(drawn), blank, end) == (columns - 1, " " * (columns - 1), "")


def test_brief_work_imports_nothing_to_draw_with():
    code = "import sys, polariton2d.progress as p\nwith p.show_progress(), p.working('Brief'): pass\n"
    subprocess.run([sys.executable, "-c", code + "assert 'rich' not in sys.modules"], check=True)


def test_long_work_shows_progress_only_when_asked(capsys, monkeypatch):
    monkeypatch.setattr("polariton2d.progress._PATIENCE", 0)
    spectrum("2q", tau=[0, 1, 2])
    assert not capsys.readouterr().err
    with polariton2d.show_progress():
        spectrum("2q", tau=[0, 1, 2])
    assert "100%" in capsys.readouterr().err
