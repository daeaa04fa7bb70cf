"""Names the binary files that are not read, and says what to export."""

from pathlib import Path
from typing import NoReturn

from polariton2d.errors import InputError
from polariton2d.files.measured.options import ReadOptions

_EXPORT = "export the spectrum as text (CSV) or JCAMP-DX"
_SAVE = "save it as .xlsx or CSV"
_UNPACK = "unpack it"
_PIXELS = "load its pixels, and give them to read with their axes"
_SIGNATURES = {
    b"PEPE": ("a PerkinElmer file", f"{_EXPORT} from Spectrum"),
    b"\x11Varian": ("a Cary file", "save it as Spreadsheet Ascii (CSV) in Cary WinUV"),
    b"Spectral Exte File": ("an OMNIC series", "split it into .spa or .spg files in OMNIC"),
    b"WDF1": ("a Renishaw WiRE file", _EXPORT),
    b"WIT_PR": ("a WITec project", _EXPORT),
    b"TDSm": ("a LabVIEW TDMS file", _EXPORT),
    b"CPYA": ("an Origin project", "export the worksheet as text (CSV)"),
    b"CPYUA": ("an Origin project", "export the worksheet as text (CSV)"),
    b"CDF": ("a NetCDF 3 file", "open it with xarray, and give that to read"),
    b"SIMPLE  =": ("a FITS image", _PIXELS),
    b"II*\x00": ("a TIFF image", _PIXELS),
    b"MM\x00*": ("a TIFF image", _PIXELS),
    b"\x89PNG": ("a PNG picture", _EXPORT),
    b"\xff\xd8\xff": ("a JPEG picture", _EXPORT),
    b"%PDF": ("a PDF document", _EXPORT),
    b"PAR1": ("a Parquet table", "open it with pandas, and give that to read"),
    b"SQLite format": ("an SQLite database", _EXPORT),
    b"\x1f\x8b": ("a gzip archive", _UNPACK),
    b"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    b"Rar!": ("a RAR archive", _UNPACK),
}
_ENDINGS = {
    ".xls": ("an Excel 97 workbook", _SAVE),
    ".xlsb": ("a binary Excel workbook", _SAVE),
    ".ods": ("an OpenDocument spreadsheet", _SAVE),
    ".zip": ("a zip archive", _UNPACK),
    ".spc": ("an SPC file of Shimadzu, or in the old form", _EXPORT),
    ".ispd": ("a Shimadzu LabSolutions file", _EXPORT),
    ".ufs": ("an Ultrafast Systems file", "export it as CSV from Surface Xplorer"),
    ".l6s": ("a Horiba LabSpec file", _EXPORT),
    ".ngs": ("a Horiba LabSpec file", _EXPORT),
    ".procspec": ("an Ocean Optics SpectraSuite file", "save it as tab-delimited text"),
    ".spf2": ("a Thorlabs OSA file", _EXPORT),
    ".ibw": ("an Igor wave", "save it as delimited text or HDF5"),
    ".pxp": ("an Igor experiment", "save its waves as delimited text or HDF5"),
    ".mat": ("a MATLAB 4 file", "save it again with -v7"),
    ".pkl": ("a Python pickle, which can run code", "load it yourself, and give its arrays to read"),
    **dict.fromkeys((".raw8", ".abs8", ".trm8", ".rfl8"), ("an Avantes file", "convert it to ASCII in AvaSoft")),
}


def refuse(path: Path, content: bytes, options: ReadOptions) -> NoReturn:
    known = next((each for start, each in _SIGNATURES.items() if content.startswith(start)), None)
    name, advice = known or _ENDINGS.get(path.suffix.lower(), ("binary data of an unknown kind", _EXPORT))
    raise InputError(f"{path} must be in a format that can be read, but was {name}: {advice}")
