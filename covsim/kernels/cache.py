"""The kernels' disk cache: numba's own, made safe against stale, damaged and unwritable files."""

import hashlib
import os
import pickle
import re
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, serialize

_SOURCES = Path(__file__).parent
_IMPORT = re.compile(r"^from \.(?:(\w+) import|\s+import (.+))", re.MULTILINE)


def _writable_folder() -> Path | None:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for parent in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), str(_SOURCES / "__pycache__"), user_cache)):
        with suppress(OSError):
            (folder := Path(parent, "covsim-kernels")).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


FOLDER = _writable_folder()


@cache
def _digest(module: str) -> str:
    """Of a kernel file and all that it imports. numba alone would keep a caller whose callee has changed."""
    source = (_SOURCES / f"{module}.py").read_text(encoding="utf-8")
    imported = [name for found in _IMPORT.findall(source) for name in "".join(found).split(", ")]
    return hashlib.sha256("".join([source, *map(_digest, imported)]).encode()).hexdigest()[:16]


def sources_digest() -> str:
    """Changes with any kernel."""
    digests = (_digest(path.stem) for path in sorted(_SOURCES.glob("*.py")))
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:16]


class _Locator(caching._CacheLocator):
    def __init__(self, file: str) -> None:
        self._py_file, self._stamp = file, _digest(Path(file).stem)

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
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full or read-only cache costs only time
            super().save_overload(signature, compiled)
