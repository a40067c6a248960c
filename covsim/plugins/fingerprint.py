"""A digest of a user's function that changes whenever its behaviour may have.

It covers the function's code, defaults and closure, the globals it names, and, in turn, the user's own
functions, classes and modules among those. Installed libraries count by name only.
"""

import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

_INSTALLED = (*(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")), str(Path(__file__).parents[1]))


def fingerprint(*things: Any) -> str:
    return hashlib.sha256("\0".join(_describe(things, set())).encode()).hexdigest()[:16]


def _is_installed(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    return file is None or file.startswith(_INSTALLED) or "site-packages" in file


def _names(code: CodeType) -> list[str]:
    nested = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return [*code.co_names, *nested]


def _describe(thing: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(thing, str | bytes | int | float | complex | None):
        yield repr(thing)
    elif isinstance(thing, set | frozenset):
        yield from sorted("\0".join(_describe(item, seen)) for item in thing)
    elif isinstance(thing, ModuleType):
        file = None if _is_installed(thing) else getattr(thing, "__file__", None)
        yield hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else thing.__name__
    elif isinstance(thing, FunctionType | type) and id(thing) in seen:
        yield thing.__qualname__
    elif (parts := _parts(thing)) is not None:
        if isinstance(thing, FunctionType | type):
            seen.add(id(thing))
        yield f"{type(thing).__name__}/{len(parts)}"
        for part in parts:
            yield from _describe(part, seen)
    else:
        import joblib

        try:
            yield joblib.hash(thing)
        except Exception:  # it cannot be pickled, so it holds no value that could reach a worker
            yield type(thing).__qualname__


def _parts(thing: Any) -> list[Any] | None:
    """What a container or a piece of code is made of; None for a plain value."""
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, dict):
        return list(thing.items())
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, property):
        return [thing.fget]
    wrapped = [thing.__wrapped__] if hasattr(thing, "__wrapped__") else []
    owner = thing if isinstance(thing, FunctionType | type) else type(thing)
    if _is_installed(sys.modules.get(owner.__module__)):
        return wrapped or ([owner.__module__, owner.__qualname__] if owner is thing else None)
    if isinstance(thing, FunctionType):
        used = {name: thing.__globals__[name] for name in _names(thing.__code__) if name in thing.__globals__}
        used.pop("__file__", None)
        closure = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, closure, used]
    if isinstance(thing, type):
        members = {name: value for name, value in vars(thing).items() if callable(value) or name[0] != "_"}
        return [thing.__bases__, members]
    return [owner, getattr(thing, "__dict__", None)]
