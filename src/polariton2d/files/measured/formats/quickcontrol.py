"""PhaseTech's QuickControl: NAME.info with the settings, and NAME[_T01][_PAR]#001.scan for each scan.

A scan has a row for each delay: the delay, then ΔOD on each pixel. A closing row is no measurement.
It starts with 0, or in a 2D scan with the waiting time that the stage reached.
"""

import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, warn
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.measured.raw import Raw, choose
from polariton2d.files.text import read_bytes

_SCAN = r"(?:_T(?P<time>\d+))?(?:_(?P<channel>[A-Z]+))?#\d+\.scan"


def is_quickcontrol(path: Path, text: str) -> bool:
    is_info = re.search(r"(?m)^Experiment Type\t", text) and re.search(r"(?m)^(QC Version|MONO)", text)
    return bool(is_info or re.search(rf"#\d+{_SCAN}$", path.name))


def in_folder(path: Path, options: ReadOptions) -> Raw:
    if path.suffix == ".scan":
        raise InputError(f"QuickControl's data must be read through their .info file, but {path} is a single scan")
    names = [each.name for each in path.parent.iterdir()]
    return _measurement(path.name, names, lambda name: read_bytes(path.with_name(name)), options)


def in_archive(archive: zipfile.ZipFile, options: ReadOptions) -> Raw:
    infos = [name for name in archive.namelist() if name.endswith(".info") and not name.startswith("__MACOSX")]
    if len(infos) != 1:
        raise InputError(f"the archive must hold one .info file, but held {infos}: unpack it, and read one")
    return _measurement(infos[0], archive.namelist(), archive.read, options)


def _measurement(info: str, names: Iterable[str], load: Callable[[str], bytes], options: ReadOptions) -> Raw:
    notes = tuple(load(info).decode("cp1252", errors="replace").splitlines())
    settings = {key: value.strip() for key, _, value in (line.partition("\t") for line in notes)}
    pattern = re.compile(re.escape(str(PurePosixPath(info).with_suffix(""))) + _SCAN)
    scans: dict[tuple[str, int], list[str]] = defaultdict(list)
    for match in filter(None, map(pattern.fullmatch, sorted(names))):
        scans[match["channel"] or "signal", int(match["time"] or 1)].append(match[0])
    if not scans:
        raise InputError(f"{info} must have its .scan files beside it, but had none")
    channels = sorted({channel for channel, _ in scans})
    channels = [channels[index] for index in choose(channels, options)]
    times = sorted(set.intersection(*({time for each, time in scans if each == channel} for channel in channels)))
    is_2d = settings.get("Experiment Type", "").startswith("2D")
    planned = _numbers(settings, "Waiting Time Delays", "Waiting Time Delay List") if is_2d else np.empty(0)
    tables = {name: _table(name, load(name), planned) for c in channels for time in times for name in scans[c, time]}
    first = next(iter(tables.values()))
    for name, table in tables.items():
        if table.shape != first.shape or not np.array_equal(table[:, 0], first[:, 0]):
            raise InputError(f"the scans must share their delays, but {name} differed: move an unfinished one away")
    if not options.frequency_calibration:
        raise InputError(
            "frequency_calibration must be given, since QuickControl stores only the central wavelength, "
            f"{settings.get('MONO1 Wavelength', 'unknown')} nm, of the pixels 1 to {first.shape[1] - 1}: "
            'give [[pixel, wavelength], ...] with unit = "nm"'
        )
    # (channel, waiting time, row, pixel)
    values = np.array(
        [[np.mean([tables[n][:, 1:] for n in scans[c, time]], axis=0) for time in times] for c in channels]
    )
    column, pixels = np.array(channels), np.arange(1.0, first.shape[1])
    if not is_2d:
        axes = {"column": column, "waiting_time": first[:, 0], "omega3": pixels}
        return Raw(values[:, 0], axes, {"waiting_time": settings.get("Delay Units", "")}, ("ΔOD",), notes=notes)
    inner = "omega1" if settings.get("Domain", "").startswith("Freq") else "tau"
    if inner == "omega1" and not options.omega1_unit:
        raise InputError("omega1_unit must be given, since QuickControl names none for a scan in frequency")
    if options.time_unit:
        raise InputError("time_unit must be left out, since QuickControl states one for each of its two times")
    return Raw(
        values,
        {"column": column, "waiting_time": _waiting_times(planned, times), inner: first[:, 0], "omega3": pixels},
        {"waiting_time": settings.get("Waiting Time Delay Units", "fs"), "tau": "fs"},
        ("ΔOD",),
        notes=notes,
        rotating_frame=_frame(settings),
    )


def _table(name: str, content: bytes, waiting_times: Reals) -> Reals:
    try:
        table = np.loadtxt(content.decode("latin-1").replace(",", ".").splitlines(), ndmin=2)
    except ValueError as error:
        raise InputError(f"{name} must be a whole table of numbers, but was not: {error}") from None
    steps = np.diff(table[-3:, 0])
    leaves_the_scan = waiting_times.size and len(steps) == 2 and not np.isclose(steps[0], steps[1], rtol=1e-3)
    if len(table) < 2 or not (table[-1, 0] in (0, *waiting_times) or leaves_the_scan):
        raise InputError(f"{name} must end in QuickControl's closing row, but did not: move an unfinished scan away")
    return table[:-1]


def _numbers(settings: dict[str, str], *keys: str) -> Reals:
    text = next((settings[key] for key in keys if settings.get(key)), "")
    try:
        return np.array(text.split(",") if text else [], float)
    except ValueError:
        raise InputError(f"{keys[0]} must hold numbers, but was {text[:40]!r}") from None


def _waiting_times(planned: Reals, numbers: list[int]) -> Reals:
    if not 1 <= numbers[0] <= numbers[-1] <= len(planned):
        raise InputError(f"the .info file must list {numbers[-1]} waiting times, but listed {len(planned)}")
    if len(numbers) < len(planned):
        warn(f"only {len(numbers)} of the {len(planned)} planned waiting times have scans")
    return np.take(planned, [number - 1 for number in numbers])


def _frame(settings: dict[str, str]) -> float | None:
    """None unless only the scanned pulse has one."""
    scanned = _numbers(settings, "Rotating Frame (Scanned)", "Rotating Frame")
    return float(scanned[0]) if len(scanned) == 1 and not _numbers(settings, "Rotating Frame (Fixed)").any() else None
