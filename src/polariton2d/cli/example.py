"""polariton2d example"""

from typing import Annotated

import typer


def example(name: Annotated[str | None, typer.Argument(help="Leave it out for the list.")] = None) -> None:
    """List the shipped input files, or print one."""
    from polariton2d.files.inputs import example_names, example_text

    if name is not None:
        print(example_text(name), end="")
        return
    width = max(map(len, example_names()))
    for each in example_names():
        print(f"{each:<{width}}  {example_text(each).splitlines()[0].removeprefix('# ')}")
