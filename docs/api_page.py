"""The API page, from the signatures and docstrings, in Markdown that reads well unrendered too."""

import ast
import dataclasses
import inspect
import re
import textwrap
from itertools import pairwise

import polariton2d as p2d

INTRODUCTION = """# API

<!-- Written by docs/generate.py from the docstrings. -->

Only the names that `polariton2d` and `polariton2d.analysis` export are public. Other modules may change.
In Python, `help(polariton2d.run)` shows the same text, and `help(polariton2d.Molecule)` the keys of a model object.
"""
SECTIONS = {
    "Inputs and results": "example run plot save load verify Verification show_progress",
    "Experiments": "linear pump_probe one_quantum double_quantum delays",
    "A cell": "depth_profile single_mode for_solver",
    "N molecules": "finite_size quantum_picture",
    "Fields in time": "component evolve phase_cycle",
    "Measured data": "read fit FitResult through_cell reconstruct",
    "Analysis": " ".join(f"analysis.{name}" for name in p2d.analysis.__all__),
    "Errors": "InputError MissingExtraError ModelWarning",
}
PREFACES = {
    "Experiments": "Their keyword arguments are the keys of [`[experiment]`](input.md#experiment). "
    "An axis is a number, a list, or a mapping of start, stop and points.",
    "Analysis": inspect.getdoc(p2d.analysis),
}
MODEL_OBJECTS = {
    "Sample": "`cavity` or `stack`, `molecules`, `transfers` and `changes` together",
    "Cavity Mode": "`[cavity]`, `[[cavity.modes]]`",
    "Stack Layer Strips": "`[stack]`, `[[stack.layers]]`",
    "Structure": "`[structure]`",
    "Molecule CoupledModes CustomMolecule": "`[[molecules]]`",
    "Bath": "`[[molecules.bath]]`",
    "Transfer": "`[[transfers]]`",
    "Change": "`[[changes]]`",
    "Pulses Pulse LocalOscillator Spectrum": "`[pulses]` and the tables within it",
}


def call(name, function):
    """The signature without its types, which the editor shows."""
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters if each.name != "self"])
    return f"{name}{bare}"


def prose(documented):
    """A docstring, with its arguments as a list and its example as a block."""
    text, *sections = re.split(r"\n\n(Args|Returns|Example):\n", inspect.cleandoc(documented.__doc__))
    parts = [text]
    for title, body in zip(sections[::2], map(textwrap.dedent, sections[1::2]), strict=True):
        listed = re.sub(r"(?m)^(\w+)", r"- `\1`", body)
        parts.append({"Args": listed, "Returns": f"**Returns:** {body}", "Example": f"```pycon\n{body}\n```"}[title])
    return "\n\n".join(parts)


def members(cls):
    """A line for each public field, property and method."""
    body = ast.parse(inspect.getsource(cls)).body[0].body
    for node, following in pairwise([*body, None]):
        if isinstance(node, ast.AnnAssign):
            name = node.target.id
            text = following.value.value if isinstance(following, ast.Expr) else ""
        elif isinstance(node, ast.FunctionDef):
            member, text = getattr(cls, node.name), ast.get_docstring(node) or ""
            name = call(node.name, member) if inspect.isfunction(member) else node.name
        else:
            continue
        if not name.startswith("_"):
            yield f"- `{name}`: {' '.join(text.split())}".removesuffix(": ")


def entry(name):
    public = getattr(p2d.analysis if "." in name else p2d, name.rpartition(".")[2])
    details = "\n".join(members(public)) if dataclasses.is_dataclass(public) else ""
    signature = "" if inspect.isclass(public) else f"`{call(name, public)}`"
    return "\n\n".join(filter(None, [f"### {name}", signature, prose(public), details])) + "\n"


def api_reference():
    missing = set(p2d.__all__) - {"analysis", *" ".join([*SECTIONS.values(), *MODEL_OBJECTS]).split()}
    if missing:
        raise SystemExit(f"docs/api_page.py has no place for {sorted(missing)}")
    parts = [INTRODUCTION]
    for title, names in SECTIONS.items():
        parts += [f"## {title}\n", *([PREFACES[title] + "\n"] if title in PREFACES else []), *map(entry, names.split())]
    parts += [
        "## Model objects\n\nTheir keyword arguments are the keys of the [input reference](input.md).",
        "All are immutable, and `replace(key=value)` gives a checked copy.\n",
        "| Object | Table of the input file |\n| --- | --- |",
        *(f"| `{names.replace(' ', '`, `')}` | {table} |" for names, table in MODEL_OBJECTS.items()),
    ]
    return "\n".join(parts) + "\n"
