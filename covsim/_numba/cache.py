"""numba's disk cache, made safe against stale, damaged and unwritable files. All its private names are used here."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching, serialize
from numba.core.runtime import rtsys

from .second_core import on_miss
from .stamps import FOLDER, stamp


def attach_cache(dispatcher: Any) -> None:
    """Raises if numba lacks a name that the cache needs, now rather than when a kernel is first called."""
    needed = (
        (dispatcher, "_cache"),
        (caching.FunctionCache, "_load_overload"),
        (caching.IndexDataCacheFile, "_load_index"),
        (serialize, "dumps"),
        (rtsys, "initialize"),
    )
    for owner, name in needed:
        getattr(owner, name)
    dispatcher._cache = KernelCache(dispatcher.py_func)


class _Locator(caching._CacheLocator):
    def __init__(self, file: str) -> None:
        self._py_file, self._stamp = file, stamp(Path(file))

    @classmethod
    def from_function(cls, _: Callable[..., Any], file: str) -> "_Locator":
        return cls(file)

    def get_cache_path(self) -> str:
        return str(FOLDER)

    def get_source_stamp(self) -> str:
        return self._stamp

    get_disambiguator = get_source_stamp


class _CheckedFiles(caching.IndexDataCacheFile):
    """Each entry holds a checksum, and its own key, since two processes that save at once can pick one file name."""

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps((key, data))
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling damage can raise anything, and a miss only means compiling again
            checksum, content = super().load(key)
            if zlib.crc32(content) == checksum and (entry := pickle.loads(content))[0] == key:
                return entry[1]
        return None

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            return dict(super()._load_index())
        return {}


class KernelCache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = (_Locator,)

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(
            self.cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp()
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import every implementation that it has, which only compiling needs.

        rtsys.initialize(context)
        found = self._load_overload(signature, context)
        return self._load_overload(signature, context) if found is None and on_miss(self) else found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full or read-only cache costs only time
            super().save_overload(signature, compiled)
