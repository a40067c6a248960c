"""The paper's own experiment, a block at a time: the kernels of `percentile`, with no Python between them.

It serves least squares with a full quadratic on a rectangle and the rule of thumb, and gives what the region would.
"""

from collections.abc import Sequence

import numpy as np

from ..._numba.jit import kernel
from ...arrays import Floats, Ints
from ...fitting.balanced_bootstrap import balanced_sums, refit
from ...fitting.fit import Fit
from ...fitting.least_squares import LeastSquaresFit
from ...optimise.box import maximise_planar
from .bandwidths import rule_of_thumb
from .binned_kde import binned_sums
from .boundary_kernel import corrections
from .draws import move_inward
from .ranks import count_denser, prepare, rescale


def percentile_levels(
    fits: Sequence[Fit], seeds: Sequence[int], points: Floats, *, bandwidth: str, bootstraps: int
) -> dict[str, Floats] | None:
    """Each experiment's `covering_level` at its own point, or NaN if it needs its region; and its bandwidths."""
    plain = [fit for fit in fits if isinstance(fit, LeastSquaresFit) and 0 < fit.sigma < np.inf]
    if len(plain) < len(fits) or bandwidth != "rule-of-thumb":
        return None
    layout, domain, model = plain[0].layout, plain[0].domain, plain[0].estimator.model
    if domain.k != 2 or domain.tied or domain.identity != (list(domain.low), list(domain.high)):
        return None
    if model.terms != model.named("quadratic").terms:
        return None
    pools = np.array([fit.pool for fit in plain])
    found, factor = np.empty((3, len(plain))), rule_of_thumb(np.empty((2, bootstraps)), np.ones(1))[0]
    experiments = np.array(seeds), pools, np.array([fit.coefficients for fit in plain])
    _levels(
        *experiments, points, layout.repeats, layout.point_solver, domain.lower, domain.upper, bootstraps, factor, found
    )
    return dict(zip(("covering_level", "h1", "h2"), found, strict=True))


@kernel
def _levels(
    seeds: Ints, pools: Floats, coefficients: Floats, points: Floats, repeats: Ints, solver: Floats,
    lower: Floats, upper: Floats, count: int, factor: float, found: Floats,
) -> None:  # fmt: skip
    draws, point = np.empty((2, count)), np.empty((2, 1))
    for i in range(len(seeds)):
        sums = balanced_sums(seeds[i], pools[i], repeats, count)[1]
        maximise_planar(refit(coefficients[i], solver, sums, count), lower, upper, draws)
        bandwidths = move_inward(seeds[i], draws, lower, upper)[1]
        for j in range(2):
            bandwidths[j] *= factor
            found[1 + j, i], point[j, 0] = bandwidths[j], points[i, j]
        prepared, found[0, i] = prepare(draws, bandwidths, lower, upper), np.nan
        if prepared.nodes.size:
            estimates = binned_sums(prepared.nodes, prepared.sources, prepared.correction, prepared.additive)
            target = rescale(point, prepared.origin, bandwidths)
            rank = 1 + count_denser(prepared, estimates, target, corrections(target, 1, prepared.box), 0.0, (0, 0))
            found[0, i] = rank / count if rank <= count else np.inf
