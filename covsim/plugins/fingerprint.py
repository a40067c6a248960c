"""A digest of a user's function that changes whenever its behaviour may have.

It covers the function's code, defaults and closure, the globals it names, the modules it imports, and, in turn,
the user's own functions, classes and packages among those. Installed libraries count by name only.
"""

import dis
import hashlib
import io
import pickle
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .sources import is_library, sources_digest

_PLAIN = (str, bytes, int, float, complex, type(None))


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

        finder = _CodeFinder(pickled := io.BytesIO())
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
            return [thing.__module__, thing.__qualname__, *(_closure(thing) if made_to_order else ())]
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
