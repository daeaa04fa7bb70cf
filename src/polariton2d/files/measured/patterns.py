"""File patterns, and the delay or the angle in a file's name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.files.measured import words
from polariton2d.files.measured.options import ReadOptions

MAX_FILES = 10_000
_ROLES = ("waiting_time", "angle")
_FIELD = re.compile(r"\{(waiting_time|angle)\}")
_WILD = re.compile(rf"[*?]|{_FIELD.pattern}")


@dataclass(frozen=True)
class Files:
    paths: list[Path]
    role: str | None = None
    """What their names state."""
    positions: Reals | None = None
    """In ps or degrees."""


def expanded(paths: Sequence[Path], options: ReadOptions) -> Files:
    """A list stays in its order. A pattern's files come in the order of the numbers in their names."""
    is_given = options.waiting_time is not None or options.angles is not None
    groups = [_matching(path, options, is_given) if _is_pattern(path) else Files([path]) for path in paths]
    found = [path for group in groups for path in group.paths]
    if is_given:
        return Files(found)
    if len({group.role for group in groups}) == 1 and groups[0].role:
        return Files(found, groups[0].role, np.hstack([np.asarray(group.positions) for group in groups]))
    return _by_units(found) if len(found) > 1 else Files(found)


def _is_pattern(path: Path) -> bool:
    try:
        return _WILD.search(str(path)) is not None and not path.exists()
    except OSError:  # Windows has no such names
        return True


def _matching(pattern: Path, options: ReadOptions, is_given: bool) -> Files:
    first = next(index for index, part in enumerate(pattern.parts) if _WILD.search(part))
    folder, wild = Path(*pattern.parts[:first]), "/".join(pattern.parts[first:])
    before, *field = _FIELD.split(wild)
    if len(field) > 2 or "**" in wild:
        raise InputError(
            f"a pattern must have at most one of {{waiting_time}} and {{angle}}, and no **, but was {wild}"
        )
    candidates = folder.glob(re.sub(r"\*+", "*", _FIELD.sub("*", wild)).replace("[", "[[]"))
    paths = sorted((path for path in candidates if path.is_file() and path.name[0] != "."), key=_natural)
    if len(paths) > MAX_FILES:
        raise InputError(f"{pattern} must match at most {MAX_FILES} files, but matched {len(paths)}")
    if not paths:
        raise InputError(f"{pattern} must match a file, but matched none")
    files = _by_field(folder, paths, before, *field, options=options) if field else _by_units(paths, is_given)
    if files.positions is None:
        return files
    order = np.argsort(files.positions, kind="stable")
    return Files([files.paths[index] for index in order], files.role, files.positions[order])


def _natural(path: Path) -> list[str | int]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", str(path)))]


def _by_units(paths: list[Path], quiet: bool = False) -> Files:
    for role in _ROLES:
        try:
            if (positions := words.positions([path.as_posix() for path in paths], role)) is not None:
                return Files(paths, role, positions)
        except InputError:
            if not quiet:
                raise
    return Files(paths)


def _by_field(folder: Path, paths: list[Path], before: str, role: str, after: str, *, options: ReadOptions) -> Files:
    def wildcards(text: str) -> str:
        return re.escape(text).replace(r"\*", "[^/]*?").replace(r"\?", "[^/]")

    number = rf"(?:{words.SIGN})?{words.NUMBER}(?:[ _]?(?:[fpnu]s|deg|rad|°))?"
    form = re.compile(f"{wildcards(before)}({number}){wildcards(after)}", re.IGNORECASE)
    positions = []
    for path in paths:
        name = path.relative_to(folder).as_posix()
        if not (match := form.fullmatch(name)):
            raise InputError(f"{path} must have a number in place of {{{role}}}, but had none: narrow the pattern")
        size, factor = words.with_unit(name[match.start(1) :], role)
        if factor is None and role == "waiting_time":
            if options.time_unit is None:
                raise InputError(f'time_unit must be given, since {name} names none: set "fs", "ps" or "ns"')
            factor = words.TIME_UNITS[options.time_unit]
        positions.append(size * (factor or 1))
    return Files(paths, role, np.array(positions))
