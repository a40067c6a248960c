"""Where compiled kernels are kept, and the stamps that tell when one is stale."""

import hashlib
import os
import re
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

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
def module_digest(module: str) -> str:
    """Of a kernel file and all that it imports. numba alone would keep a caller whose callee has changed."""
    source = (_SOURCES / f"{module}.py").read_text(encoding="utf-8")
    imported = [name for found in _IMPORT.findall(source) for name in "".join(found).split(", ")]
    return hashlib.sha256("".join([source, *map(module_digest, imported)]).encode()).hexdigest()[:16]


def sources_digest() -> str:
    """Changes with any kernel."""
    digests = (module_digest(path.stem) for path in sorted(_SOURCES.glob("*.py")))
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:16]
