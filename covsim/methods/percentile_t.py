"""`percentile-t`: a contour of the density of studentised bootstrap optima."""

from itertools import islice

import numpy as np

from ..arrays import Floats
from ..fitting.fit import Fit
from . import NO_GUARANTEE, Method
from .bootstrap.contour import FreeContour
from .bootstrap.draws import Draws, Selector

_BATCH = 16_384  # inner resamples maximised together
_LEAST_VARIANCE = 1e-12  # of the draws' largest, in any direction: a resample that fits perfectly has none


class PercentileT(FreeContour):
    """A contour of the density of x - V^(1/2) V*^(-1/2) (x* - x).

    x is the fitted optimum, x* a draw of `percentile`, and V the covariance of the draws. V* is that of the optima of a
    second bootstrap, of x*'s own resample. The roots are symmetric, with each factor in widths of the domain.

    Parameters
    ----------
    bandwidth, bootstraps
        As for `percentile`.
    calibrations : int
        The size of each second bootstrap.

    References
    ----------
    Hall (1987), On the bootstrap and likelihood-based confidence regions, Biometrika 74, as Gibb, Lu and Carter
    describe it. The details here are covsim's own.
    """

    def __init__(self, fit: Fit, seed: int, *, bandwidth: Selector, bootstraps: int, calibrations: int) -> None:
        resamples, optima, inner = fit.resampled(seed, bootstraps), [], []
        rng = np.random.default_rng(seed)
        while batch := list(islice(resamples, max(1, _BATCH // calibrations))):
            moving_seed, *seeds = rng.integers(2**63, size=len(batch) + 1).tolist()
            refits = np.hstack([each.bootstrap(own, calibrations) for each, own in zip(batch, seeds, strict=True)])
            inner.append(_covariances(Draws.of(fit.objective.maximise(refits), fit.domain, moving_seed), len(batch)))
            optima += [each.optimum for each in batch]
        draws = Draws.of(np.ascontiguousarray(np.transpose(optima)), fit.domain, seed)
        outer = _covariances(draws, 1)
        least = _LEAST_VARIANCE * ((draws.scales / fit.domain.width) ** 2).max()
        width, centre = fit.domain.width[:, None], fit.optimum[:, None]
        stretches = _powers(outer, 0.5, least) @ _powers(np.concatenate(inner), -0.5, least) * (width / width.T)
        mirrored = draws.mapped(lambda x: centre - np.einsum("bij,jb->ib", stretches, x - centre, order="C"))
        super().__init__(fit, seed, mirrored, bandwidth)


def _covariances(draws: Draws, groups: int) -> Floats:
    """Of each equal run of the moved draws, in widths of the domain, so that their roots do not depend on units."""
    unit = (draws.moved / draws.domain.width[:, None]).reshape(len(draws.moved), groups, -1)
    unit -= unit.mean(axis=2, keepdims=True)
    return np.einsum("igm,jgm->gij", unit, unit) / (unit.shape[2] - 1)


def _powers(matrices: Floats, power: float, least: float) -> Floats:
    values, vectors = np.linalg.eigh(matrices)
    return np.einsum("gik,gk,gjk->gij", vectors, np.maximum(values, least) ** power, vectors)


METHOD = Method(
    PercentileT,
    settings=("bandwidth", "bootstraps", "calibrations"),
    needs=Fit,
    caveat=f"{NO_GUARANTEE}, and can be far below its level.",
    refits=("bootstraps",),
    details=("leaves_domain_at",),
)
