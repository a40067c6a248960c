"""`percentile`: the bootstrap region of the paper that covsim reruns."""

from collections.abc import Mapping
from typing import Any

from ..fitting.fit import Fit
from . import Method
from .bootstrap.contour import Contour, bootstrap_optima
from .bootstrap.draws import Selector


class Percentile(Contour):
    """A contour of the density of bootstrap optima.

    A balanced bootstrap of the residuals, each divided by sqrt(1 - leverage), gives b refits, whose maximisers over the
    domain are the draws x*. With f their boundary kernel density estimate (bootstrap/boundary_kernel.py),

        l(x) = (1 + #{i : f(x*_i) > f(x)}) / b, or infinite if that exceeds 1.

    Counts and random blocks are resampled from their fitted distributions instead. Where a formula's resamples fail,
    b is the number that were fitted.

    Parameters
    ----------
    bandwidth : Selector
        Chooses the kernel's half-widths (bootstrap/bandwidths.py).
    bootstraps : int
        b.

    References
    ----------
    Gibb, Lu and Carter, Bootstrap confidence regions for optimal operating conditions in response surface methodology,
    arXiv:0711.1930.
    """

    def __init__(self, fit: Fit, seed: int, *, bandwidth: Selector, bootstraps: int) -> None:
        super().__init__(fit, seed, bootstrap_optima(fit, seed, bootstraps), bandwidth, bootstraps)


def _block(*experiments: Any, **settings: Any) -> Mapping[str, Any] | None:
    from .bootstrap.block import percentile_levels

    return percentile_levels(*experiments, **settings)


METHOD = Method(
    Percentile,
    settings=("bandwidth", "bootstraps"),
    needs=Fit,
    resamples=True,
    block=_block,
    caveat="In small designs this method covers less often than it claims: at level 0.90 with 13 runs, "
    "measured coverage was 0.50 on a clear peak and 0.06 on a nearly flat surface. Use --check to test yours.",
)
