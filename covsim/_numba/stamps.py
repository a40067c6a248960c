"""Where compiled kernels are kept, and the stamps that tell when one is stale."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (\.+)([\w.]*) import ([\w, ]*)", re.MULTILINE)


def _writable_folder() -> Path | None:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for parent in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), str(_PACKAGE / "__pycache__"), user_cache)):
        with suppress(OSError):
            folder = Path(parent, "covsim-kernels")
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


FOLDER = _writable_folder()


@cache
def stamp(file: Path) -> str:
    """A digest of a file and of the kernel code that it imports. numba would keep a caller whose callee has changed.

    So a constant that a kernel uses must be defined in a file that itself has kernel code.
    """
    source = _source(file)
    imported = [stamp(each) for each in _imports(file) if _has_kernel_code(each)]
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()[:16]


@cache
def _source(file: Path) -> str:
    return file.read_text(encoding="utf-8")


def _has_kernel_code(file: Path) -> bool:
    return file.parent.name == "_numba" or "._numba" in _source(file)


def _imports(file: Path) -> Iterator[Path]:
    for dots, module, names in _IMPORT.findall(_source(file)):
        place = file.parents[len(dots) - 1].joinpath(*module.split("."))
        candidates = [place / f"{name.split()[0]}.py" for name in names.split(",") if name.strip()]
        yield from filter(Path.is_file, candidates if place.is_dir() else [place.with_suffix(".py")])
