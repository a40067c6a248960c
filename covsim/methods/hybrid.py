"""`hybrid`: the percentile region, reflected about the fitted optimum."""

from ..fitting.fit import Fit
from . import NO_GUARANTEE, Method
from .bootstrap.contour import FreeContour, bootstrap_optima
from .bootstrap.draws import Selector


class Hybrid(FreeContour):
    """A contour of the density of 2 x - x*, where x is the fitted optimum and x* are the draws of `percentile`.

    Those points can lie anywhere, so the kernel is not corrected at the boundary. The parameters are `percentile`'s.

    References
    ----------
    Hall (1987), On the bootstrap and likelihood-based confidence regions, Biometrika 74, as Gibb, Lu and Carter
    describe it. The details here are covsim's own.
    """

    def __init__(self, fit: Fit, seed: int, *, bandwidth: Selector, bootstraps: int) -> None:
        twice = 2 * fit.optimum[:, None]
        super().__init__(
            fit, seed, bootstrap_optima(fit, seed, bootstraps).mapped(lambda x: twice - x), bandwidth, bootstraps
        )


METHOD = Method(
    Hybrid,
    settings=("bandwidth", "bootstraps"),
    needs=Fit,
    resamples=True,
    caveat=f"{NO_GUARANTEE}, and can be far below its level.",
    details=("leaves_domain_at",),
)
