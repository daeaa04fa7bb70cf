"""What the text around a table states: where the numbers are, their units, their count and their layout."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from polariton2d.files.measured import words
from polariton2d.files.measured.tables.cells import Cell, written

_BEGIN = re.compile(r"^ *\"?(#DATA|>+Begin [\w ]*Data<+|XYDATA|\[Data\])[ \t,;\"]*$", re.IGNORECASE | re.MULTILINE)
_END = re.compile(r"^ *\"?(>+End [\w ]*Data<+|\[EndOfFile\]|Integrated fluorescence)", re.IGNORECASE | re.MULTILINE)
_KEYS = {
    "axis": r"x[ _-]?(axis)?[ _]?(units?|mode|label|title)|x[ _-]?axis|(wavelength|spectral) units?|axisunit\[1\]",
    "values": r"[yz][ _-]?(axis)?[ _]?(units?|mode|label|title)|y[ _-]?axis",
    "time": r"(time|delay) units?",
}
_INSTRUMENTS = {
    "PerkinElmer": r"^PE (UV|IR|FL)|Perkin.?Elmer",
    "Ocean Optics": r">Begin [\w ]*Data<|SpectraSuite|OceanView|OOIBase|Ocean (Optics|Insight)",
    "Glotaran": r"^(Time|Wavelength) explicit",
    "Helios": r"^Z axis title",
    "Andor": r"\bAndor\b|^Grating Groove Density|^Horizontal binning",
    "a spectrometer": r"\b(Avantes|AvaSoft|Shimadzu|UVProbe|Cary \d+|JASCO|Thorlabs|Horiba|LightField|WinSpec)\b",
}
_LAYOUTS = {
    r"^Time explicit": "omega3/waiting_time",
    r"^Wavelength explicit": "waiting_time/omega3",
    r"^Z axis title[\s\S]*^Time units|^Time units[\s\S]*^Z axis title": "omega3/waiting_time",
}


@dataclass(frozen=True)
class Metadata:
    notes: tuple[str, ...]
    axis: str
    values: str
    time: str
    points: str
    layout: str | None
    instrument: str
    unit_doubt: str

    def axis_label(self, header: str) -> str:
        """A column's own header goes first."""
        return header if words.stated_units(header) or not self.axis else self.axis

    def value_label(self, header: str) -> str:
        return header if words.stated_quantity(header) != "unknown" else f"{self.values}\n{header}".strip()


def note(row: Sequence[Cell]) -> str:
    return " ".join(map(written, row)).strip()


def marked_table(text: str) -> tuple[str, tuple[str, ...]]:
    """The text between an instrument's marks, on its own line numbers, and the other lines."""
    marks = list(_BEGIN.finditer(text))
    start = marks[0].end() if len(marks) == 1 else 0
    end = found.start() if len(marks) < 2 and (found := _END.search(text, start)) else len(text)
    aside = (line.strip() for line in (text[:start] + text[end:]).split("\n"))
    return "\n" * text.count("\n", 0, start) + text[start:end], tuple(filter(None, aside))


def of_notes(notes: tuple[str, ...]) -> Metadata:
    lines = [line.replace('"', "").strip(",; ") for line in notes]
    text = "\n".join(lines)
    found = {}
    for key, pattern in _KEYS.items():  # a key that is stated in two ways belongs to single spectra
        matches = re.finditer(rf"(?im)^[#%/ ]*(?:{pattern})[ \t:=,;]+(?P<value>[^:\n]+)$", text)
        values = {match["value"].strip() for match in matches}
        found[key] = values.pop() if len(values) == 1 else ""
    found["points"] = count[1] if (count := re.search(r"(?m)^NPOINTS[ \t,;]+(\d+)$", text)) else ""
    if graph := re.search(r"(?m)^#GR\n(.+)\n(.+)(?:(?:\n.+){4}\n(\d+)$)?", text):  # PerkinElmer
        found |= {"axis": f"({graph[1]})", "values": graph[2], "points": graph[3] or ""}
    instrument = next((name for name, sign in _INSTRUMENTS.items() if re.search(sign, text, re.I | re.M)), "")
    if instrument == "Ocean Optics" and found["axis"] == "Wavelengths":  # its one unit of wavelength
        found["axis"] = "nm"
    if re.search(r"(?m)^ORIGIN\W+JASCO", text) and found["values"] in ("TRANSMITTANCE", "REFLECTANCE"):
        found["values"] += " %"
    found["values"] = words.spelled_out(found["values"])
    layout = next((layout for sign, layout in _LAYOUTS.items() if re.search(sign, text, re.I | re.M)), None)
    doubt = f"this file from {instrument} states none" if instrument else _doubt(lines, found["axis"])
    return Metadata(notes, layout=layout, instrument=instrument, unit_doubt=doubt, **found)


def _doubt(lines: list[str], axis: str) -> str:
    """Text that speaks of another unit. A line with a number, such as "pump at 500 nm", is a setting."""
    for line in lines[:200]:
        other_unit = set(words.stated_units(line)) - {"cm-1"} or words.says("wave ?lengths?", line)
        if other_unit and not re.search(r"\d", line):
            return f"the file says {line[:60]!r}, but not of which column"
    return f"the axis is in {axis!r}, which is not known" if axis else ""
