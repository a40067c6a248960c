"""The bootstrap region of Gibb, Lu and Carter: a contour of the density of bootstrap optima."""

from ..fitting.fit import Fitted
from . import Method
from .bootstrap.contour import Contour, bootstrap_optima
from .bootstrap.draws import Selector


class Percentile(Contour):
    def __init__(self, fit: Fitted, key: int, *, bandwidth: Selector, bootstraps: int) -> None:
        super().__init__(fit, key, bootstrap_optima(fit, key, bootstraps), bandwidth)


METHOD = Method(Percentile, settings=("bandwidth", "bootstraps"), several_responses=True)
