"""Paths as people type them."""

import os
from pathlib import Path

from polariton2d.errors import InputError
from polariton2d.model import base


def typed_path(value: object, key: str, folder: Path = Path()) -> Path:
    """The path that was meant, starting from `folder`. One that exists just as it was typed is taken so.

    Windows' "Copy as path" adds quotes, its shell turns "C:\\folder\\" into C:\\folder" and leaves ~ alone,
    and an input file that was written there has backslashes.
    """
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{key} must be a path, but was {base.shown(value)}")
    text = os.fsdecode(value)
    if os.path.lexists(folder / text):
        return folder / text
    text = text.strip(' "\u202a\r\n')  # the mark of direction comes along from Windows' Properties
    if any(letter < " " or "\ud800" <= letter < "\udc80" for letter in text):
        raise InputError(
            f"{key} must be a path with no control characters, but was {base.shown(text)}. "
            "Between double quotes a backslash starts one, as in \\n or \\t: write / in its place"
        )
    meant = folder / os.path.expanduser(text)  # noqa: PTH111 (Path's raises for a name such as ~$book.xlsx)
    forward = folder / os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111
    return forward if os.path.lexists(forward) else meant
