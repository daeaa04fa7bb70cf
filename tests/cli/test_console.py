"""Consoles of any code page."""

import io
import sys
import tomllib

import pytest
from cases import command, wco6
from sweeping import write_input

import polariton2d


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_a_console_of_any_code_page_takes_the_output_and_the_examples_stay_valid(encoding, monkeypatch, capsys):
    write_input(wco6("linear", molecule={"name": "W(CO)₆"}))
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
    assert command(capsys, "run", "₆.toml")[0] == 2
    assert command(capsys, "equations")[0] == 0
    for name in polariton2d.files.inputs.example_names():
        start = sys.stdout.buffer.tell()
        command(capsys, "example", name)
        assert tomllib.loads(sys.stdout.buffer.getvalue()[start:].decode()) == polariton2d.example(name)
