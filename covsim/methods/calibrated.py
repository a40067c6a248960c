"""`calibrated`: the percentile region, at the level that covers in the bootstrap world."""

import numpy as np

from ..arrays import Floats
from ..fitting.fit import Fit
from ..geometry.region import Region, kept_counts
from . import Method
from .bootstrap.draws import Selector
from .percentile import Percentile


class Calibrated(Region[Fit]):
    """With the fit as the truth, resample c experiments, and find in each the percentile covering level u_j of the
    fitted optimum. With l0 the percentile covering level on the data,

        l(x) = #{j : u_j < l0(x)} / c, or infinite where l0(x) is.

    Parameters
    ----------
    bandwidth, bootstraps
        As for `percentile`.
    calibrations : int
        c.

    References
    ----------
    Loh (1987), Calibrating confidence coefficients, Journal of the American Statistical Association 82.
    """

    def __init__(self, fit: Fit, seed: int, *, bandwidth: Selector, bootstraps: int, calibrations: int) -> None:
        super().__init__(fit, seed)
        self._outer = Percentile(fit, seed, bandwidth=bandwidth, bootstraps=bootstraps)
        self.draws = self._outer.draws
        resampling_seed, *seeds = np.random.default_rng(seed).integers(2**63, size=calibrations + 1).tolist()
        inner_fits = fit.resampled(resampling_seed, calibrations)
        truth = fit.optimum[None]
        self._needed = np.sort(
            [
                Percentile(inner, inner_seed, bandwidth=bandwidth, bootstraps=bootstraps).covering_level(truth)[0]
                for inner, inner_seed in zip(inner_fits, seeds, strict=True)
            ]
        )

    def covering_level(self, points: Floats) -> Floats:
        plain = self._outer.covering_level(points)
        return np.where(np.isfinite(plain), np.searchsorted(self._needed, plain) / len(self._needed), np.inf)

    def landmarks(self) -> Floats:
        return self._outer.landmarks()

    def sizes(self, levels: Floats, effort: int = 1) -> Floats:
        return self._outer.sizes(self._plain_levels(levels), effort)

    def spans(self, levels: Floats) -> Floats:
        return self._outer.spans(self._plain_levels(levels))

    def _plain_levels(self, levels: Floats) -> Floats:
        return np.minimum(np.append(self._needed, np.inf)[kept_counts(levels, len(self._needed))], 1.0)

    def details(self) -> dict[str, float]:
        # Beyond this level the widest percentile region is used, and still falls short in the bootstrap world.
        return {**self._outer.details(), "reachable_level": float(np.isfinite(self._needed).mean())}


METHOD = Method(
    Calibrated,
    settings=("bandwidth", "bootstraps", "calibrations"),
    needs=Fit,
    refits=("calibrations",),
    details=("reachable_level",),
)
