"""Small tables, and reading them from text, for the tests of measured files."""

from pathlib import Path

from polariton2d import read

X, A, B = [1990.5, 1991.5, 1992.5, 1993.5], [0.125, -0.25, 0.5, 0.375], [0.5, 0.25, 0.75, 0.625]
ROWS = "".join(f"{x},{a},{b}\n" for x, a, b in zip(X, A, B, strict=True))
CLEAN = "Wavenumber (cm-1),first,second\n" + ROWS


def from_text(text, encoding="utf-8", /, **options):
    Path("data.txt").write_bytes(text.encode(encoding))
    return read("data.txt", **options)


MATRIX = ",1960,1980,2000\n1970,1,2,3\n1990,4,5,6\n2010,7,8,9\n"
