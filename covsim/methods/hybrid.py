"""Hall's (1987) hybrid region: a contour of the density of the bootstrap optima, reflected about the fitted one."""

from ..fitting.fit import Fitted
from . import Method
from .bootstrap.contour import FreeContour, bootstrap_optima
from .bootstrap.draws import Selector


class Hybrid(FreeContour):
    def __init__(self, fit: Fitted, key: int, *, bandwidth: Selector, bootstraps: int) -> None:
        twice = 2 * fit.optimum[:, None]
        super().__init__(fit, key, bootstrap_optima(fit, key, bootstraps).mapped(lambda x: twice - x), bandwidth)


METHOD = Method(Hybrid, settings=("bandwidth", "bootstraps"), several_responses=True, details=("leaves_domain_at",))
