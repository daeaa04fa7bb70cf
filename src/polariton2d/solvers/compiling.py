"""Numba's compiler, with a cache that can only save time: where it is unwritable, full or damaged, we compile."""

import pickle
import uuid
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

_Function = TypeVar("_Function")


def compiled(function: _Function) -> _Function:
    dispatcher = numba.njit(nogil=True, fastmath={"contract"})(function)
    with suppress(RuntimeError, OSError):  # no folder can be written to
        dispatcher._cache = _Cache(function)  # as cache=True does with Numba's own
    return cast(_Function, dispatcher)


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


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, result)
