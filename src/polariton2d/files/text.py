"""The one place where bytes become text."""

import codecs
import re
from contextlib import AbstractContextManager
from pathlib import Path

from polariton2d.errors import InputError, reworded

MAX_FILE_BYTES = 200_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def naming(path: Path) -> AbstractContextManager[None]:
    """Within this block, each problem of the input says which file it is in."""
    return reworded(lambda problem: problem if str(path) in problem else f"{problem} (in {path})")


def read_bytes(path: Path) -> bytes:
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"{path} must be within the limit of {MAX_FILE_BYTES // 10**6} MB, but had {size:,} bytes")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} must be a file that can be read, but was not: {error.strerror}") from None


def read_text(path: Path, encoding: str | None = None, *, legacy: bool = False) -> str:
    """A file's text, with every line end as "\\n".

    UTF-8, UTF-16 and UTF-32 are recognised. With `legacy`, anything else is read as Windows-1252, which
    is right for the numbers in a file of any code page, and can only garble its labels.
    """
    content = read_bytes(path)
    codec = encoding or _unicode_form(content)
    try:
        text = content.decode(codec)
    except LookupError:
        raise InputError(f'encoding must name a code page, such as "cp1252", but was {encoding!r}') from None
    except UnicodeDecodeError as error:
        if encoding or not legacy or codec != "utf-8":
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path} must be text in {codec}, but line {line} was not: save it as UTF-8") from None
        text = content.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")  # padding, and the end mark of DOS
    if "\x00" in text:
        raise InputError(f"{path} must be a text file, but held binary data")
    return re.sub("\r*\n|\r", "\n", text)


def is_text(content: bytes, encoding: str | None = None) -> bool:
    """Whether a file begins as text does. A code page that is named settles it."""
    unpadded = content[: min(len(content.rstrip(b"\x00")), 4096)]
    return encoding is not None or "\x00" not in unpadded.decode(_unicode_form(content), errors="replace")


def _unicode_form(content: bytes) -> str:
    for mark, codec in _MARKS:
        if content.startswith(mark):
            return codec
    # Without a mark, the zero bytes of ASCII characters tell.
    head = content[:400]
    zeros = tuple(head[start::4].count(0) > 0.6 * len(head[start::4]) for start in range(4))
    forms = {(0, 1, 1, 1): "utf-32-le", (1, 1, 1, 0): "utf-32-be", (0, 1, 0, 1): "utf-16-le", (1, 0, 1, 0): "utf-16-be"}
    return next((codec for pattern, codec in forms.items() if pattern == zeros), "utf-8")
