"""A cache of compiled code that survives damage and full disks. It builds on classes that Numba keeps private."""

import pickle
import uuid
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching, serialize


def _ensure_cache_path(locator: Any) -> None:
    """Numba tries the folder with `TemporaryFile`, which on Windows may retry almost for ever (CPython 66305)."""
    probe = Path(locator.get_cache_path(), uuid.uuid4().hex)
    probe.parent.mkdir(parents=True, exist_ok=True)
    probe.touch()
    probe.unlink()


class _Checksummed(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Damaged machine code would crash, or compute something else."""

    _locator_classes = tuple(
        type(each.__name__, (each,), {"ensure_cache_path": _ensure_cache_path})
        for each in caching.CompileResultCacheImpl._locator_classes
    )

    def reduce(self, result: Any) -> tuple[int, bytes]:
        content = serialize.dumps(super().reduce(result))
        return zlib.crc32(content), content

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        checksum, content = stored
        return super().rebuild(context, pickle.loads(content)) if zlib.crc32(content) == checksum else None


class Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Checksummed

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().load_overload(*arguments, **options)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(Exception):
                self.flush()
            return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments, **options)
