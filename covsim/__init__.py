"""Coverage studies and confidence regions for the optimum of a response surface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import CovsimWarning, InputError, RunError

if TYPE_CHECKING:
    from .experiment.api import confidence_region
    from .plugins.methods import register_bandwidth, register_method
    from .study.api import load
    from .study.generation.plugins import register_errors, register_surface
    from .study.measures import register_measure
    from .study.planning import plan
    from .study.run import merge, run

__all__ = [
    "CovsimWarning",
    "InputError",
    "RunError",
    "confidence_region",
    "load",
    "merge",
    "plan",
    "register_bandwidth",
    "register_errors",
    "register_measure",
    "register_method",
    "register_surface",
    "run",
]
# Imported on first use, so that workers and `--help` do not wait for pandas or numba.
_HOMES = {
    "confidence_region": ".experiment.api",
    "load": ".study.api",
    "merge": ".study.run",
    "plan": ".study.planning",
    "register_measure": ".study.measures",
    "register_bandwidth": ".plugins.methods",
    "register_errors": ".study.generation.plugins",
    "register_method": ".plugins.methods",
    "register_surface": ".study.generation.plugins",
    "run": ".study.run",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("covsim")
    if name not in _HOMES:
        raise AttributeError(f"module 'covsim' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
