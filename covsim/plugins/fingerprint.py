"""A digest of a user's function that changes whenever its behaviour may have.

It covers the function's code, defaults and closure, the globals it names, the modules it imports, and, in turn,
the user's own functions, classes and packages among those. Installed libraries count by name only.
"""

import ast
import dis
import hashlib
import io
import json
import pickle
import random
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property, partial
from importlib.machinery import PathFinder, all_suffixes
from importlib.metadata import PathDistribution
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_PLAIN = (str, bytes, int, float, complex, type(None))

# Stored digests hold the modules that covsim's public functions had in release d29dba8, wherever they are now.
_RELEASED_MODULES = {
    "confidence_region": "covsim.api.regions",
    "load": "covsim.api.results",
    **dict.fromkeys(["run", "merge"], "covsim.api.studies"),
    **dict.fromkeys(["register_method", "register_bandwidth"], "covsim.plugins.registry"),
    **dict.fromkeys(["register_errors", "register_surface"], "covsim.plugins.world"),
}
_LIBRARIES = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
_CODE = tuple(suffix for suffix in all_suffixes() if suffix != ".pyc")


def fingerprint(*things: Any) -> str:
    with _global_generators_reset():
        return hashlib.sha256("\0".join(_Walk().describe(things)).encode()).hexdigest()[:16]


@contextmanager
def _global_generators_reset() -> Iterator[None]:
    """Many library objects, such as SciPy's distributions, hold a global generator. Its state is no edit."""
    of_numpy, of_python = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    try:
        np.random.seed(0)  # noqa: NPY002
        random.seed(0)
        yield
    finally:
        np.random.set_state(of_numpy)  # noqa: NPY002
        random.setstate(of_python)


class _Walk:
    def __init__(self) -> None:
        self.seen: set[int] = set()  # functions and classes, which are described once
        self.open: set[int] = set()  # whatever is being described, in case it holds itself
        self.names: list[str] = []  # all that the code met so far spells out

    def describe(self, thing: Any) -> Iterator[str]:
        if id(thing) in self.seen or id(thing) in self.open:
            yield thing.__qualname__ if id(thing) in self.seen else "itself"
            return
        self.open.add(id(thing))
        if isinstance(thing, _PLAIN):
            yield repr(thing)
        elif isinstance(thing, set | frozenset):
            yield from sorted("\0".join(self.describe(item)) for item in thing)
        elif isinstance(thing, ModuleType):
            yield from self._module(thing)
        elif (parts := self._parts(thing)) is not None:
            if isinstance(thing, FunctionType | type):
                self.seen.add(id(thing))
            yield f"{type(thing).__name__}/{len(parts)}"
            for part in parts:
                yield from self.describe(part)
        else:
            yield from self._value(thing)
        if isinstance(thing, (*_PLAIN, list, tuple, dict, set, frozenset)) and _is_users(type(thing)):
            yield from self.describe([type(thing), getattr(thing, "__dict__", None)])
        self.open.remove(id(thing))

    def _module(self, module: ModuleType) -> Iterator[str]:
        """Its files, and also what is in use of it, since that may have been set, or loaded before an edit."""
        if is_library(module):
            yield module.__name__
            return
        file = Path(path) if (path := getattr(module, "__file__", None)) else None
        yield sources_digest([module.__name__], file and file.parent) or module.__name__
        used = sorted(name for name in vars(module).keys() & self.names if not name.startswith("__"))
        yield from self.describe({name: vars(module)[name] for name in used})

    def _value(self, thing: Any) -> Iterator[str]:
        """A library's object. Its pickle names any of the user's code that it holds, which is then described."""
        import joblib

        pickled = io.BytesIO()
        finder = _CodeFinder(pickled)
        with suppress(Exception):  # what cannot be pickled holds no value that could reach a worker
            finder.dump(thing)
        try:
            yield joblib.hash(thing)
        except Exception:
            yield hashlib.sha256(pickled.getvalue()).hexdigest() if finder.found else type(thing).__qualname__
        for code in finder.found:
            yield from self.describe(code)

    def _parts(self, thing: Any) -> list[Any] | None:
        """What a container or a piece of code is made of; None for a library's object."""
        match thing:
            case list() | tuple():
                return list(thing)
            case dict():
                return list(thing.items())
            case CodeType():
                return [thing.co_code, thing.co_consts, thing.co_names]
            case partial():
                return [thing.func, thing.args, thing.keywords]
            case MethodType():
                return [thing.__func__, thing.__self__]
            case property():
                return [thing.fget, *filter(None, [thing.fset])]
            case cached_property():
                return [thing.func]
            case FunctionType() if _is_users(thing):
                return self._function_parts(thing)
            case type() if _is_users(thing):
                return [thing.__bases__, {name: value for name, value in vars(thing).items() if _matters(name, value)}]
        if _is_users(type(thing)) and not isinstance(thing, type):
            state = object.__getstate__(thing)  # a pair, if it has slots
            return [type(thing), state if isinstance(state, tuple) else getattr(thing, "__dict__", None)]
        if hasattr(thing, "__wrapped__"):
            return [thing.__wrapped__]
        if isinstance(thing, FunctionType | type):
            made_to_order = isinstance(thing, FunctionType) and "<locals>" in thing.__qualname__
            return [_module_name(thing), thing.__qualname__, *(_closure(thing) if made_to_order else ())]
        return None

    def _function_parts(self, function: FunctionType) -> list[Any]:
        codes = list(_nested(function.__code__))
        names = [name for code in codes for name in code.co_names]
        self.names += [*names, *_texts(codes)]
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        used.pop("__file__", None)
        parts = [function.__code__, function.__defaults__, function.__kwdefaults__, _closure(function), used]
        attributes = {name: value for name, value in vars(function).items() if not name.startswith("__")}
        beside = Path(file).parent if (file := function.__globals__.get("__file__")) else None
        return [*parts, *filter(None, [attributes, sources_digest(_imported_by(function, codes), beside)])]


class _CodeFinder(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.found: list[Any] = []

    def persistent_id(self, thing: Any) -> int | None:
        if isinstance(thing, FunctionType | type) and _is_users(thing):
            self.found.append(thing)
            return len(self.found)
        return None


def _is_users(code: FunctionType | type) -> bool:
    return not is_library(sys.modules.get(code.__module__))


def _module_name(code: FunctionType | type) -> str:
    is_ours = code.__module__.partition(".")[0] == "covsim"
    return _RELEASED_MODULES.get(code.__name__, code.__module__) if is_ours else code.__module__


def _matters(name: str, member: Any) -> bool:
    """Whether a member of a class is its author's, and not Python's bookkeeping."""
    return callable(member) or isinstance(member, classmethod) or not name.startswith(("__", "_abc_"))


def _closure(function: Any) -> list[Any]:
    contents = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a cell not yet filled
            contents.append(cell.cell_contents)
    return contents


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _texts(codes: list[CodeType]) -> list[str]:
    return [constant for code in codes for constant in code.co_consts if isinstance(constant, str)]


def _imported_by(function: FunctionType, codes: list[CodeType]) -> Iterator[str]:
    """The modules that it imports when it runs."""
    for code in codes:
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, step in zip(steps, steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                yield function.__globals__.get("__package__") or "" if level.argval else step.argval
        if {"import_module", "__import__"} & {*code.co_names}:
            yield from _texts(codes)


def is_library(module: ModuleType | None) -> bool:
    """Whether it is Python's, covsim or an installed package, and so counts by name alone."""
    if module is None or module.__name__ == "__main__":
        return False
    places = [file] if (file := getattr(module, "__file__", None)) else getattr(module, "__path__", ())
    return all(_is_library_place(module.__name__.partition(".")[0], place) for place in places)


@cache
def _is_library_place(package: str, place: str) -> bool:
    path = Path(place)
    site = next((each for each in path.parents if each.name in ("site-packages", "dist-packages")), None)
    if site:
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
            content = file.read_bytes()
            digests[package].append(hashlib.sha256(content).hexdigest())
            waiting |= set(_imports(content) if file.suffix == ".py" else ()) - digests.keys()
    found = "".join(digest for package in sorted(digests) for digest in digests[package])
    return hashlib.sha256(found.encode()).hexdigest() if found else None


def _files_of(package: str, beside: Path | None) -> Iterator[Path]:
    if not package.isidentifier() or package == "__main__":
        return
    spec = getattr(sys.modules[package], "__spec__", None) if package in sys.modules else find_spec(package)
    spec = spec or PathFinder.find_spec(package, [str(beside)] if beside else [])
    if spec:
        for place in spec.submodule_search_locations or ([spec.origin] if spec.has_location else []):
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
