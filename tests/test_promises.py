"""What releases promise: stored results open, and the public names stay. And that imports run one way."""

import ast
import graphlib
import tomllib
from pathlib import Path

import pytest
from cases import TESTS, difference
from structured import fields_of_flat_layers

import polariton2d

STORED = sorted((Path(__file__).parent / "stored").glob("*.nc"))
"""Written by earlier releases. Add to them, and never write them again."""
LAYERS = [
    "_version",
    "arrays",
    "errors",
    "progress",
    "model",
    "optics",
    "matter",
    "solvers",
    "spectra",
    "analysis",
    "files",
    "studies",
    "fitting",
    "views",
    "cli",
    "__main__",
]
NAMES = """
Cavity CoupledModes CustomMolecule FitResult InputError LocalOscillator MissingExtraError Mode ModelWarning
Molecule Pulse Pulses Sample Spectrum Transfer Verification component delays double_quantum evolve example fit
linear load one_quantum phase_cycle plot pump_probe read run save show_progress verify
Bath Layer Stack depth_profile finite_size quantum_picture single_mode Change reconstruct through_cell
Strips Structure for_solver
"""
ANALYSES = """
anisotropy antidiagonal_cut beating_map centre_line_slope diagonal_cut magic_angle nodal_line_slope peak_volume
polariton_peaks
"""


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_result_opens_whole_and_its_input_still_runs(path):
    with polariton2d.load(path) as stored:
        again = polariton2d.run(tomllib.loads(stored.attrs["input"]))
        assert set(stored.variables) == set(again.variables)
        assert difference(stored, again) < 2 * stored.attrs.get("tolerance", 1e-6)
        assert polariton2d.plot(stored).axes


@pytest.mark.parametrize("name", ["depth_profile", "finite_size", "quantum_picture"])
def test_a_stored_study_opens_whole_and_its_input_still_runs(name):
    stored = polariton2d.load(Path(__file__).parent / "stored" / "format-1-studies" / f"{name}.nc")
    options = {"time": stored.time.values} if "time" in stored.dims else {}
    again = getattr(polariton2d, name)(tomllib.loads(stored.attrs["input"]), **options)
    assert set(stored.variables) == set(again.variables)
    assert difference(stored.fillna(0), again.fillna(0)) < 1e-5
    assert polariton2d.plot(stored).axes


@pytest.mark.parametrize(("name", "given"), [("through_cell", "bare"), ("reconstruct", "measured")])
def test_a_stored_filtering_opens_whole_and_comes_out_again(name, given):
    stored = polariton2d.load(TESTS / "stored" / "format-1-studies" / f"{name}.nc")
    data = (stored[given] / 1000).assign_attrs(quantity="delta_a", units="OD")
    again = getattr(polariton2d, name)(tomllib.loads(stored.attrs["input"]), data)
    assert set(stored.variables) == set(again.variables)
    assert difference(stored.delta_a, again.delta_a) < 1e-2
    assert polariton2d.plot(stored).axes


def test_a_stored_structure_opens_whole_and_runs_with_its_function():
    stored = polariton2d.load(TESTS / "stored" / "format-1-studies" / "structure.nc")
    again = polariton2d.run(tomllib.loads(stored.attrs["input"]) | {"structure": {"solver": fields_of_flat_layers}})
    assert set(stored.variables) == set(again.variables)
    assert difference(stored, again) < 2 * stored.tolerance
    assert polariton2d.plot(stored).axes


def test_the_public_names_stay():
    assert all(callable(getattr(polariton2d, name)) for name in NAMES.split())
    assert all(callable(getattr(polariton2d.analysis, name)) for name in ANALYSES.split())


def imports(folder):
    root = Path(polariton2d.__file__).parent
    for path in (root / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("polariton2d."):
                yield node.module.split(".")[1:]


@pytest.mark.parametrize("layer", LAYERS[4:-1])
def test_imports_run_one_way(layer):
    assert {module[0] for module in imports(layer)} <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_no_modules_import_each_other():
    """Late imports and those for type annotations count too."""
    source = Path(polariton2d.__file__).parents[1]
    paths = {
        ".".join(path.relative_to(source).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (source / "polariton2d").rglob("*.py")
    }
    sorter = graphlib.TopologicalSorter()
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                submodule = f"{node.module}.{alias.name}"
                sorter.add(module, submodule if submodule in paths else node.module)
    assert set(sorter.static_order()) >= {"polariton2d.cli", "polariton2d.fitting.matching"}


def test_the_two_solvers_do_not_use_each_other():
    assert not any("expansion" in module for module in imports("solvers/full"))
    assert not any("full" in module for module in imports("solvers/expansion"))


def test_optics_and_matter_do_not_use_each_other():
    assert not any("optics" in module for module in imports("matter"))
    assert not any("matter" in module for module in imports("optics"))


@pytest.mark.parametrize("folder", ["solvers", "matter"])
def test_the_method_names_every_file_of_the_solvers(folder):
    page = (Path(__file__).parents[1] / "docs" / "method.md").read_text(encoding="utf-8")
    names = {path.name for path in (Path(polariton2d.__file__).parent / folder).rglob("[!_]*.py")}
    assert {name for name in names if f"/{name}`" not in page and f"`{name}`" not in page} == set()
