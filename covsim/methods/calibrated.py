"""Loh's (1987) calibration of the percentile region: use the level that covers in the bootstrap world."""

import numpy as np

from ..arrays import Floats
from ..fitting.fit import Fitted
from ..geometry.region import Region, kept_counts
from . import Method
from .bootstrap.draws import Selector
from .percentile import Percentile


class Calibrated(Region[Fitted]):
    def __init__(self, fit: Fitted, key: int, *, bandwidth: Selector, bootstraps: int, calibrations: int) -> None:
        super().__init__(fit, key)
        self._outer = Percentile(fit, key, bandwidth=bandwidth, bootstraps=bootstraps)
        self.draws = self._outer.draws
        resampling_key, *keys = np.random.default_rng(key).integers(2**63, size=calibrations + 1).tolist()
        inner_fits = fit.resampled(resampling_key, calibrations)
        truth = fit.optimum[None]
        self._needed = np.sort(
            [
                Percentile(inner, inner_key, bandwidth=bandwidth, bootstraps=bootstraps).covering_level(truth)[0]
                for inner, inner_key in zip(inner_fits, keys, strict=True)
            ]
        )

    def covering_level(self, points: Floats) -> Floats:
        plain = self._outer.covering_level(points)
        return np.where(np.isfinite(plain), np.searchsorted(self._needed, plain) / len(self._needed), np.inf)

    def landmarks(self) -> Floats:
        return self._outer.landmarks()

    def sizes(self, levels: Floats, effort: int = 1) -> Floats:
        plain = np.append(self._needed, np.inf)[kept_counts(levels, len(self._needed))]
        return self._outer.sizes(np.minimum(plain, 1.0), effort)

    def details(self) -> dict[str, float]:
        # Beyond this level the widest percentile region is used, and still falls short in the bootstrap world.
        return {**self._outer.details(), "reachable_level": float(np.isfinite(self._needed).mean())}


METHOD = Method(
    Calibrated,
    settings=("bandwidth", "bootstraps", "calibrations"),
    several_responses=True,
    refits=("calibrations",),
    details=("reachable_level",),
)
