"""Region methods, one to a file, named after it. Each defines METHOD, and turns a fit into covering levels.

The covering level l(x) of a point is the smallest confidence level whose region contains it. So the region at level L
is {x : l(x) <= L}, and a study's coverage at every level follows from l at the true optimum.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from ..fitting.fit import Estimator, Fit, ResponseFit
from ..geometry.region import Region
from ..model.domain import Domain
from ..model.terms import Model

NO_GUARANTEE = "This method's coverage is measured, not guaranteed"

_FILES = {module.name.replace("_", "-"): module.name for module in iter_modules(__path__) if not module.ispkg}


@dataclass(frozen=True)
class Method:
    build: Callable[..., Region[Any]]  # (fit, seed, **settings)
    settings: tuple[str, ...] = ()  # the study settings that it uses
    # Change it whenever the method's numbers change, so that old rows are not reused; or for some problems.
    revision: str | Callable[[Estimator], str] = "1"
    needs: type[Fit] = ResponseFit  # any other kind of fit is refused
    refusal: Callable[[Model, Domain], str | None] | None = None  # why it cannot take a problem, and what to do
    resamples: bool = False  # whether it calls `Fit.bootstrap`, and so stores how many failed where some can
    refits: tuple[str, ...] = ()  # the settings that count resamples fitted in full, which limits them
    details: tuple[str, ...] = ()  # the columns that its regions store, besides bandwidths
    # A quicker way to the columns of a block of experiments, if only coverage is wanted:
    # (fits, seeds, points, **settings). It gives None for a problem that it does not serve.
    block: Callable[..., Mapping[str, Any] | None] | None = None
    caveat: str = ""  # printed with its answer for a user's data
    # How far another processor may move a covering level. On a symmetric design, rounding picks the signs of the QR
    # basis, and so which fixed or seeded draws a method integrates over. The level then moves within their own error.
    level_error: float = 0.0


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
