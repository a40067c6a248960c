"""Which modules are the user's own, and a digest of their files. Nothing here imports one."""

import ast
import hashlib
import json
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder, all_suffixes
from importlib.metadata import PathDistribution
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

_LIBRARIES = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
_CODE = tuple(suffix for suffix in all_suffixes() if suffix != ".pyc")


def is_library(module: ModuleType | None) -> bool:
    """Whether it is Python's, covsim or an installed package, and so counts by name alone."""
    if module is None or module.__name__ == "__main__":
        return False
    places = [file] if (file := getattr(module, "__file__", None)) else getattr(module, "__path__", ())
    return all(_is_library_place(module.__name__.partition(".")[0], place) for place in places)


@cache
def _is_library_place(package: str, place: str) -> bool:
    path = Path(place)
    if site := next((each for each in path.parents if each.name in ("site-packages", "dist-packages")), None):
        return package == "covsim" or package not in _installed_from_source(site)
    return package == "covsim" or any(map(path.is_relative_to, _LIBRARIES))


@cache
def _installed_from_source(site: Path) -> set[str]:
    """Packages that came from a folder or a repository, and so can change and keep their version."""
    packages: set[str] = set()
    for origin in site.glob("*.dist-info/direct_url.json"):
        distribution = PathDistribution(origin.parent)
        with suppress(OSError, ValueError):
            from_source = "archive_info" not in json.loads(origin.read_bytes())
            if from_source and "conda" not in (distribution.read_text("INSTALLER") or ""):
                packages |= {file.parts[0].partition(".")[0] for file in distribution.files or ()}
    return packages


def sources_digest(names: Iterable[str], beside: Path | None = None) -> str | None:
    """Of every file of the user's packages among `names`, and of theirs that those import. None if there are none.

    A name that cannot be found is also looked for in the folder `beside`, which a function may put on the path.
    """
    waiting, digests = {name.partition(".")[0] for name in names}, dict[str, list[str]]()
    while waiting:
        digests[package := waiting.pop()] = []
        for file in _files_of(package, beside):
            digests[package].append(hashlib.sha256(content := file.read_bytes()).hexdigest())
            waiting |= set(_imports(content) if file.suffix == ".py" else ()) - digests.keys()
    found = "".join(digest for package in sorted(digests) for digest in digests[package])
    return hashlib.sha256(found.encode()).hexdigest() if found else None


def _files_of(package: str, beside: Path | None) -> Iterator[Path]:
    if not package.isidentifier() or package == "__main__":
        return
    spec = getattr(sys.modules[package], "__spec__", None) if package in sys.modules else find_spec(package)
    if spec := spec or PathFinder.find_spec(package, [str(beside)] if beside else []):
        for place in spec.submodule_search_locations or [spec.origin] * spec.has_location:
            if place and not _is_library_place(package, place):
                paths = sorted(Path(place).rglob("*")) if Path(place).is_dir() else [Path(place)]
                yield from (path for path in paths if path.name.endswith(_CODE) and path.is_file())


def _imports(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]
