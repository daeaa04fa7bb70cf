"""Writes the parts of the manual that come from the code.

With --check it only compares them, and runs every Python example. With --images it draws the pictures too.
"""

import contextlib
import itertools
import json
import re
import sys
import tempfile
import warnings
from pathlib import Path

from api_page import api_reference

import polariton2d as p2d
from polariton2d.files.inputs import example_names, example_text
from polariton2d.files.measured.options import Variables
from polariton2d.fitting.tables import Data, FitOptions, Simulation, Tie
from polariton2d.model.combinations import CONFLICTS, IN_VAIN
from polariton2d.model.experiment import KEYS, Experiment
from polariton2d.model.help import unit_and_meaning
from polariton2d.model.materials import Drude, IndexTable
from polariton2d.model.molecules import Species

DOCS = Path(__file__).resolve().parent
EXAMPLE = re.compile(r"```python\n(.*?)\n```", re.DOTALL)

INTRODUCTION = """# Input reference

<!-- Written by docs/generate.py from the model's own fields. -->

An input is a TOML file, or in Python a mapping of the same shape. The model objects take the same keys.

A bare number is in the unit of its row. Any other goes in quotes with its number: cm-1, meV, eV or THz;
nm or um for a position, but not for a width; fs, ps or ns; fs2 or ps2; deg or rad; nm, um or mm for a
thickness; M, mM or uM; nJ/cm2, uJ/cm2, mJ/cm2 or J/m2.

An axis is a number, a list of any spacing, or `{ start = 1933, stop = 2033, points = 256 }`, which is even in
cm⁻¹ or ps and includes both ends. A path names an input from the top, such as `molecules.0.linewidth.1`.
"""
TABLES = [
    ("cavity", p2d.Cavity, None),
    ("cavity.modes", p2d.Mode, None),
    ("stack", p2d.Stack, None),
    ("stack.layers", p2d.Layer, None),
    ("stack.layers.material: a Drude metal", Drude, None),
    ("stack.layers.material: a table", IndexTable, None),
    ("stack.layers.strips", p2d.Strips, None),
    ("structure", p2d.Structure, None),
    ("molecules", Species, None),
    ("molecules: a ladder", p2d.Molecule, Species),
    ("molecules: coupled modes", p2d.CoupledModes, Species),
    ("molecules: your own operators", p2d.CustomMolecule, Species),
    ("molecules.bath", p2d.Bath, None),
    ("transfers", p2d.Transfer, None),
    ("changes", p2d.Change, None),
    ("pulses", p2d.Pulses, None),
    ("pulses.local_oscillator", p2d.LocalOscillator, p2d.Pulse),
    ("pulses.spectrum", p2d.Spectrum, None),
    ("experiment", Experiment, None),
    ("data", Data, None),
    ("data.variables", Variables, None),
    ("data.simulated", Simulation, None),
    ("fit", FitOptions, None),
    ("fit.ties", Tie, None),
]


def table(title, model, listed_above):
    rows = [
        f"## {title}\n",
        model.__doc__.partition("\nArgs:")[0].replace("\nH =", "\n    H =").rstrip(),
        "\n| Key | Unit | Default | Meaning |",
        "| --- " * 4 + "|",
    ]
    for key, field in model.model_fields.items():
        if listed_above is None or key not in listed_above.model_fields or field.is_required():
            default = "required" if field.is_required() else ""
            if not default and not field.default_factory and field.default not in (None, ()):
                default = f"`{json.dumps(field.default)}`"
            unit, meaning = unit_and_meaning(model, key)
            rows.append(f"| `{key}` | {unit} | {default} | {meaning} |")
    if model is Experiment:
        rows += ["\n| `kind` | Takes |", "| --- | --- |"]
        rows += [f"| `{kind}` | {', '.join(f'`{key}`' for key in keys[1:])} |" for kind, keys in KEYS.items()]
    return "\n".join(rows) + "\n"


def input_reference():
    return "\n".join(
        [
            INTRODUCTION,
            *(table(*each) for each in TABLES),
            "## sweep\n\nPaths with their axes. See [sweeps](sweeps.md).\n",
        ]
    )


COMBINATIONS = """# What combines

<!-- Written by docs/generate.py from the rules that refuse. -->

Every option of an input works together with every other, except for the pairs in this table. Those are refused
before any work is done, with a message that names both keys. An input may still be too large: see the
[limits](pitfalls.md#limits).

| This | Cannot be used with | Because |
| --- | --- | --- |
"""


def combinations():
    def listed(others):
        return "; ".join([others[0], *(each[0].lower() + each[1:] if each.isascii() else each for each in others[1:])])

    rows = (
        f"| {x.option} | {listed(x.others)} | {x.reason[0].upper()}{x.reason[1:]}. |\n" for x in (*CONFLICTS, IN_VAIN)
    )
    return COMBINATIONS + "".join(rows)


GALLERY = """# Gallery

<!-- Written by docs/generate.py from the examples. -->

Each picture comes from an input file that is shipped with the package. Take the one nearest to your experiment,
run it, and then edit it:

```sh
polariton2d example gold-cell > cell.toml
polariton2d run cell.toml -o cell
```

Red is positive. In ΔA that means less light, and in the other signals it means [more light](plots.md#colours).
"""


def gallery():
    entries = [GALLERY]
    for name in example_names():
        comment = itertools.takewhile(lambda line: line.startswith("#"), example_text(name).splitlines())
        about = "\n".join(line.removeprefix("# ") for line in comment)
        entries.append(f"## {name}\n\n{about}\n\n![A plot of the example {name}](images/{name}.png)\n")
    return "\n".join(entries)


def notebook(page):
    """A tutorial without its pictures, which the notebook draws itself."""
    cells, whole = [], re.sub(r"!\[.*\)\n\n?", "", page.read_text(encoding="utf-8"))
    for number, text in enumerate(EXAMPLE.split(whole)):
        kind = (
            {"cell_type": "code", "execution_count": None, "outputs": []} if number % 2 else {"cell_type": "markdown"}
        )
        if text.strip():
            cells.append({**kind, "id": str(number), "metadata": {}, "source": text.strip().splitlines(keepends=True)})
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    book = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(book, indent=1, ensure_ascii=False) + "\n"


def run_examples():
    warnings.simplefilter("error", p2d.ModelWarning)
    for page in [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            names = {}
            for code in EXAMPLE.findall(page.read_text(encoding="utf-8")):
                exec(compile(code, page.name, "exec"), names)


if __name__ == "__main__":
    pages = {"input.md": input_reference(), "combinations.md": combinations(), "api.md": api_reference()}
    pages |= {f"{page.stem}.ipynb": notebook(page) for page in DOCS.glob("tutorial-*.md")}
    for name, text in (pages | {"gallery.md": gallery()}).items():
        path = DOCS / name
        if "--check" not in sys.argv:
            path.write_text(text, encoding="utf-8", newline="\n")
        elif path.read_text(encoding="utf-8") != text:
            sys.exit(f"{path.name} is out of date: run python docs/generate.py")
    if "--check" in sys.argv:
        run_examples()
    if "--images" in sys.argv:
        from pictures import draw_images

        draw_images()
