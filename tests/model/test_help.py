"""What `help` shows: real signatures, every argument explained, a result, and an example that runs."""

import dataclasses
import doctest
import inspect
import pydoc
import re

import pytest

import polariton2d as p2d
from polariton2d.files.measured.options import ReadOptions
from polariton2d.model.base import Model
from polariton2d.model.experiment import KEYS

PUBLIC = {name: getattr(module, name) for module in (p2d, p2d.analysis) for name in module.__all__}
CALLED = [name for name, x in PUBLIC.items() if inspect.isfunction(x) or (inspect.isclass(x) and issubclass(x, Model))]
RETURNED = [name for name, x in PUBLIC.items() if dataclasses.is_dataclass(x)]


@pytest.mark.parametrize("name", CALLED)
def test_help_explains_each_argument_and_the_result(name):
    shown = pydoc.render_doc(PUBLIC[name], renderer=pydoc.plaintext)
    for key, parameter in inspect.signature(PUBLIC[name]).parameters.items():
        assert parameter.kind is not parameter.VAR_KEYWORD
        assert re.search(rf" {key}( \(.+\))?: (?!None)\S", shown), key
    assert "Returns:" in shown
    assert ">>> " in shown
    assert "model_validate" not in shown


def test_a_signature_is_the_same_after_the_first_use():
    p2d.Cavity(frequency=1983, linewidth=11)
    assert list(inspect.signature(p2d.Cavity).parameters) == list(p2d.Cavity.model_fields)


def test_a_key_with_two_meanings_shows_the_unit_of_its_own_table():
    assert "period (µm)" in p2d.Stack.__doc__
    assert "period (ps)" in p2d.Change.__doc__


def test_the_keywords_are_the_keys_of_the_input_file():
    functions = p2d.linear, p2d.pump_probe, p2d.one_quantum, p2d.double_quantum, p2d.delays
    for function, keys in zip(functions, KEYS.values(), strict=True):
        assert set(inspect.signature(function).parameters) == {"sample", "pulses", *keys[1:]}
    assert list(inspect.signature(p2d.read).parameters) == ["path", *ReadOptions.model_fields]


@pytest.mark.slow
@pytest.mark.parametrize("name", [*CALLED, *RETURNED])
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert tried
    assert not failed
