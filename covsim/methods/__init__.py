"""Region methods, one to a file, named after it. Each defines METHOD, and turns a fit into covering levels."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from pkgutil import iter_modules

from ..regions.region import Method

_FILES = {module.name.replace("_", "-"): module.name for module in iter_modules(__path__)}


class _BuiltIn(Mapping[str, Method]):
    """Imports a method on first use, so that none adds to the start-up of another."""

    def __getitem__(self, name: str) -> Method:
        method: Method = import_module(f".{_FILES[name]}", __name__).METHOD
        return method

    def __iter__(self) -> Iterator[str]:
        return iter(_FILES)

    def __len__(self) -> int:
        return len(_FILES)


BUILT_IN = _BuiltIn()
