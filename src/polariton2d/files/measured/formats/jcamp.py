"""JCAMP-DX, as in McDonald and Wilks, Appl. Spectrosc. 42, 151 (1988), with linked blocks and NTUPLES.

A file is a list of records "##LABEL=value". A table (X++(Y..Y)) has on each line one X and many Y, which may be
compressed: a letter stands for a sign and a first digit, of a value (SQZ), of a difference (DIF) or of a count (DUP).
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, warn
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.measured.raw import Raw, Trace, of_traces

MAX_POINTS = 10_000_000
_Records = dict[str, str]
_TABLES = ("XYDATA", "XYPOINTS", "PEAKTABLE", "DATATABLE")
_SQZ = dict(zip("@ABCDEFGHIabcdefghi", [*range(10), *range(-1, -10, -1)], strict=True))
_DIF = dict(zip("%JKLMNOPQRjklmnopqr", _SQZ.values(), strict=True))
_DUP = dict(zip("STUVWXYZs", range(1, 10), strict=True))
_DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)"
_PLAIN = re.compile(rf"{_DECIMAL}(?:[eE][-+]?\d+)?|\?")
_COMPRESSED = re.compile(rf"^{_DECIMAL}[eE][-+]\d+|{_DECIMAL}|[@%A-Za-s]\d*\.?\d*|\?")


def is_jcamp(text: str) -> bool:
    head = re.sub(r"\$\$.*", "", text[:5000]).lstrip()
    return head.startswith("##") and re.search(r"(?im)^\s*## *(TITLE|JCAMP.?DX) *=", head) is not None


def spectra(text: str, options: ReadOptions) -> Raw:
    tables = list(_tables(text))
    if not tables:
        raise _failed("a table of data", "there was none")
    # A peak list beside a spectrum is no spectrum.
    tables = [(records, label) for records, label in tables if label != "PEAKTABLE"] or tables
    traces = [_trace(records, label) for records, label in tables]
    return of_traces(traces, options, [trace.name for trace in traces])


def _failed(demand: str, finding: str) -> InputError:
    return InputError(f"the file must pass the check of JCAMP-DX for {demand}, but {finding}")


def _tables(text: str) -> Iterator[tuple[_Records, str]]:
    """For each table: the records of its block, and its own label."""
    blocks: list[_Records] = [{}]
    pending: list[tuple[_Records, _Records, str]] = []
    for record in re.split(r"(?m)^[ \t]*##", re.sub(r"\$\$.*", "", text))[1:]:
        label, _, value = record.partition("=")
        label = re.sub(r"[\s/_-]", "", label).upper()
        if label == "TITLE":
            blocks.append({})
        blocks[-1][label] = value.strip()
        if label in _TABLES:  # pages restate some records, and others may follow their table
            pending.append((blocks[-1], dict(blocks[-1]), label))
        if label == "END" and len(blocks) > 1:
            blocks.pop()
    for block, so_far, label in pending:
        records = block | so_far
        yield _page(records) if label == "DATATABLE" else records, label


def _page(records: _Records) -> _Records:
    """A page of NTUPLES, in the labels of a simple block. Their attributes are lists, by variable."""
    form = records["DATATABLE"].partition("\n")[0].partition(",")[0]
    symbols = [each.strip() for each in records.get("SYMBOL", "").split(",")]
    used = list(dict.fromkeys(re.findall("|".join(map(re.escape, sorted(symbols, key=len, reverse=True))), form)))
    if len(used) != 2 or "" in used:
        raise _failed("a page of two variables", f"it had {form!r}")

    def attribute(label: str, variable: int) -> str:
        return [*records.get(label, "").split(","), *[""] * len(symbols)][symbols.index(used[variable])].strip()

    simple = {"FIRSTX": attribute("FIRST", 0), "LASTX": attribute("LAST", 0), "FIRSTY": ""}
    simple |= {
        f"{xy}{label}": attribute(label, index) for index, xy in enumerate("XY") for label in ("UNITS", "FACTOR")
    }
    simple |= {"NPOINTS": records.get("NPOINTS") or attribute("VARDIM", 0), "TITLE": records.get("PAGE", "")}
    return records | simple


def _number(records: _Records, label: str, default: float | None = None) -> float:
    if not records.get(label) and default is not None:
        return default
    found = _PLAIN.match(records.get(label, "").replace(",", "."))
    if not found or found[0] == "?" or not math.isfinite(float(found[0])):
        raise _failed(f"a number in ##{label}", f"it was {records.get(label, 'missing')!r}")
    return float(found[0])


def _trace(records: _Records, label: str) -> Trace:
    form, *lines = (line.strip(" \t,;") for line in records[label].split("\n"))
    lines = [line for line in lines if line]
    x_factor, promised = _number(records, "XFACTOR", 1), _number(records, "NPOINTS", 0)
    if "++" in form:
        y, marks = _ordinates(lines)
        x = np.linspace(_number(records, "FIRSTX"), _number(records, "LASTX"), len(y))
    else:
        x, y = _pairs(lines, form)
        x, marks = x * x_factor, []
    if promised not in (0, len(y)) or not len(y):
        raise _failed(f"the {promised:g} points that it promises", f"it held {len(y)}")
    # A line's X is rounded, and some programs give that of its first new point, not that of the repeated one.
    slack = 1.5 * abs(x[-1] - x[0]) / max(len(x) - 1, 1) + abs(x_factor)
    for index, mark in marks:
        if abs(mark * x_factor - x[index]) > slack:
            raise _failed("the X of each line", f"one began at {mark * x_factor:g}, and not at {x[index]:g}")
    y = y * _number(records, "YFACTOR", 1)
    first = _plain(found[0]) if (found := _PLAIN.fullmatch(records.get("FIRSTY", ""))) else math.nan
    if abs(first - y[0]) > 0.05 * max(abs(np.nan_to_num(y)).max(), abs(first)):
        warn(f"the first value is {y[0]:g}, but ##FIRSTY says {first:g}: the file's ##YFACTOR may be wrong")
    unit = f"({records['XUNITS']})" if records.get("XUNITS") else ""
    return Trace(" ".join(records.get("TITLE", "").split()), x, y, unit, records.get("YUNITS", ""))


def _pairs(lines: list[str], form: str) -> tuple[Reals, Reals]:
    """Of (XY..XY), or of (XYW..XYW) with a width that is left out."""
    size = len(re.findall("[A-Z]", form.partition("..")[0])) or 2
    numbers = [_plain(token) for line in lines for token in _tokens(_PLAIN, line)]
    if size < 2 or len(numbers) % size:
        raise _failed(f"whole groups {form}", f"it held {len(numbers)} numbers")
    return np.array(numbers[::size]), np.array(numbers[1::size])


def _plain(token: str) -> float:
    return math.nan if token == "?" else float(token)


def _tokens(pattern: re.Pattern[str], line: str) -> list[str]:
    if rest := pattern.sub("", line).strip(" \t,;"):
        raise _failed("its characters", f"the line {line[:30]!r} held {rest[:10]!r}")
    return pattern.findall(line)


def _ordinates(lines: list[str]) -> tuple[Reals, list[tuple[int, float]]]:
    """The Y of a table, and for each line the index of its first Y with its X."""
    # E and e are both exponents and compressed digits. A compressed line has other letters, or is all of one piece.
    is_plain = not any(
        re.search(r"[@%A-DF-Za-df-z]|[eE]\d*[eE]|^[\d.]+[eE]\d*$|\s[eE]|[eE](\s|$)", each) for each in lines
    )
    values: list[float] = []
    marks, repeats_last = [], False
    for line in lines:
        x, *tokens = _tokens(_PLAIN if is_plain else _COMPRESSED, line)
        if not tokens or not _PLAIN.fullmatch(x):
            raise _failed("an X and a Y on each line", f"one was {line[:30]!r}")
        found, ends_in_difference = _expanded(tokens, MAX_POINTS - len(values))
        marks.append((len(values) - repeats_last, _plain(x)))
        if repeats_last:
            closing_zero = line is lines[-1] and found == [0]  # as some programs end a table
            if not math.isclose(found[0], values[-1], abs_tol=1e-6) and not closing_zero:
                raise _failed("the Y that each line repeats", f"the line at {x} had {found[0]:g} for {values[-1]:g}")
        values += found[repeats_last:]
        repeats_last = ends_in_difference
    return np.array(values), marks


def _expanded(tokens: list[str], room: int) -> tuple[list[float], bool]:
    """A line's values, and whether the last was a difference. If so, the next line repeats it as a check."""
    values: list[float] = []
    difference = None
    for token in tokens:
        letter, digits = token[0], token[1:]
        if not values and (letter in _DIF or letter in _DUP):
            raise _failed("a value at the start of each line", f"one began with {token!r}")
        if letter in _DUP:
            if (count := float(f"{_DUP[letter]}{digits}")) + len(values) > room:
                raise InputError(f"the file must hold at most {MAX_POINTS:,} points, but held more")
            values += [values[-1] + (difference or 0) * step for step in range(1, int(count))]
        elif letter in _DIF:
            difference = float(f"{_DIF[letter]}{digits}")
            values.append(values[-1] + difference)
        else:
            difference = None
            values.append(float(f"{_SQZ[letter]}{digits}") if letter in _SQZ else _plain(token))
    return values, difference is not None
