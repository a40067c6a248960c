"""Coverage studies and confidence regions for the optimum of a response surface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import CovsimWarning, InputError, RunError

if TYPE_CHECKING:
    from .api.regions import confidence_region
    from .api.results import load
    from .api.studies import merge, run
    from .plugins.registry import register_bandwidth, register_method
    from .plugins.world import register_errors, register_surface

__all__ = [
    "CovsimWarning",
    "InputError",
    "RunError",
    "confidence_region",
    "load",
    "merge",
    "register_bandwidth",
    "register_errors",
    "register_method",
    "register_surface",
    "run",
]

# Imported on first use, so that workers and `--help` do not wait for pandas or numba.
_HOMES = {
    "confidence_region": ".api.regions",
    "load": ".api.results",
    "merge": ".api.studies",
    "register_bandwidth": ".plugins.registry",
    "register_errors": ".plugins.world",
    "register_method": ".plugins.registry",
    "register_surface": ".plugins.world",
    "run": ".api.studies",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("covsim")
    if name not in _HOMES:
        raise AttributeError(f"module 'covsim' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
