"""Sharing the first compiling of a method's kernels between two cores."""

import os
from contextlib import suppress
from functools import partial

import numpy as np

from ._numba import stamps
from ._numba.second_core import side_by_side
from .fitting.fit import Fit
from .geometry.volume import sampled_shares
from .methods import BUILT_IN

_DRAWS = 32
_LEVELS = np.array([0.9])


def precompile(method: str, fit: Fit, *, sizes: bool) -> None:
    """It costs next to nothing once they are compiled."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not (stamps.FOLDER and cores > 1 and method in BUILT_IN):
        return
    with suppress(ArithmeticError):  # the work itself reports that
        fit.check()
        if "bandwidth" in BUILT_IN[method].settings:
            side_by_side(partial(_density, fit), partial(_draws, fit, sizes))
        elif not BUILT_IN[method].settings:
            side_by_side(partial(_one_level, method, fit), partial(_measuring, method, fit, sizes))


def _draws(fit: Fit, sizes: bool) -> None:
    from .methods.bootstrap.contour import bootstrap_optima
    from .methods.bootstrap.volume import lowest, shares_above

    values = bootstrap_optima(fit, 0, _DRAWS).scales
    if sizes:
        shares_above(values, values, lowest(values, 1))


def _density(fit: Fit) -> None:
    from .methods.bootstrap.bandwidths import SELECTORS
    from .methods.bootstrap.contour import Contour
    from .methods.bootstrap.draws import Draws

    points = np.ascontiguousarray(fit.domain.sample(np.random.default_rng(0), 8 * _DRAWS).T)
    region = Contour(fit, 0, Draws(points, points, points.std(axis=1), points, fit.domain), SELECTORS["rule-of-thumb"])
    region.covering_level(fit.domain.constraints.centre[None].copy())


def _one_level(method: str, fit: Fit) -> None:
    region = BUILT_IN[method].build(fit, 0)
    region.covering_level(fit.domain.constraints.centre[None].copy())


def _measuring(method: str, fit: Fit, sizes: bool) -> None:
    """All that can be done before the method's own kernel is needed."""
    domain, optimum = fit.domain, fit.optimum
    if sizes:
        sampled_shares(
            lambda points: 9 * np.abs((points - optimum) / domain.width).max(axis=1), domain, optimum, _LEVELS, 0, 1
        )
        BUILT_IN[method].build(fit, 0).rough_level(optimum[None].copy())
