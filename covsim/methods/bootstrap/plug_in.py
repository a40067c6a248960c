"""The two-stage plug-in selector."""

from collections.abc import Callable
from functools import cache, partial
from itertools import combinations_with_replacement
from math import pi, prod, sqrt
from typing import NamedTuple

import numpy as np

from ..._numba.jit import kernel
from ...arrays import Floats, Ints
from .functionals import bin_planar, smoothed_functionals, spectral_functionals

_NODES_PER_PILOT = 1.75  # of the smallest pilot possible; keeps bandwidths within 1% of the unbinned ones
_PILOTS_OF_PADDING = 5.0  # so that the FFT's wrap-around adds nothing
_MOST_NODES_PER_DRAW = 500  # past this, summing over pairs is cheaper


@cache
def biweight_factor(k: int) -> float:
    """C_k = (49 (10 sqrt(pi) / 7)^k)^(1 / (k + 4)), the ratio of canonical bandwidths, biweight to normal."""
    return float((49 * (10 * sqrt(pi) / 7) ** k) ** (1 / (k + 4)))


class _Plan(NamedTuple):
    """Which functionals the two stages need, and what is known before seeing the draws."""

    sixth: Ints
    sixth_pilots: Floats
    fourth: Ints
    bias_terms: Ints  # for each fourth-order r, the rows of `sixth` that hold r + 2 e_j
    fourth_numerators: Floats
    curvature_terms: Ints  # (k, k): the row of `fourth` that holds 2 e_i + 2 e_j
    least_pilot: float


def _at_zero(order: tuple[int, ...], sd: float = 1.0) -> float:
    """The derivative of that order, at 0, of a spherical normal density."""
    return prod((-1) ** (r // 2) * prod(range(r - 1, 0, -2)) / (sqrt(2 * pi) * sd ** (r + 1)) for r in order)


@cache
def _plan(k: int, count: int) -> _Plan:
    def orders(axes: int) -> list[tuple[int, ...]]:
        return [
            tuple(2 * chosen.count(j) for j in range(k)) for chosen in combinations_with_replacement(range(k), axes)
        ]

    def raised(order: tuple[int, ...]) -> list[tuple[int, ...]]:
        return [tuple(r + 2 * (i == j) for i, r in enumerate(order)) for j in range(k)]

    def reference_pilot(order: tuple[int, ...]) -> float:
        # Wand and Jones (1994): the pilot that cancels the leading bias term of the estimate of psi_r.
        bias = sum(_at_zero(higher, sqrt(2)) for higher in raised(tuple(sorted(order))))
        return float((-2 * _at_zero(tuple(sorted(order))) / (count * bias)) ** (1 / (k + 8)))

    sixth, fourth = sorted(orders(3), key=reference_pilot), orders(2)
    pilots = np.array([reference_pilot(order) for order in sixth])
    bias_terms = np.array([[sixth.index(higher) for higher in raised(order)] for order in fourth])
    numerators = np.array([-2 * _at_zero(order) / count for order in fourth])
    curvature_terms = np.array([[fourth.index(order) for order in raised(first)] for first in orders(1)])
    # No sample has larger functionals, and so smaller second-stage pilots, than a single point.
    extreme = np.array([_at_zero(order, pilot) for order, pilot in zip(sixth, pilots, strict=True)])
    least = float(((numerators / extreme[bias_terms].sum(axis=1)) ** (1 / (k + 6))).min())
    return _Plan(np.array(sixth), pilots, np.array(fourth), bias_terms, numerators, curvature_terms, least)


def plug_in(moved: Floats, scales: Floats) -> Floats:
    """The diagonal bandwidths that minimise an estimate of the asymptotic mean integrated squared error,

        AMISE(h) = (4 pi)^(-k/2) / (b prod_j h_j) + sum_ij psi_(2e_i + 2e_j) h_i^2 h_j^2 / 4,

    for a normal kernel on draws scaled to unit variance, where psi_r is the integral of f times its derivative of order
    r. Each psi_r of fourth order is a kernel estimate (functionals.py) with the pilot bandwidth g = (-2 phi^(r)(0) / (b
    sum_j psi_(r + 2e_j)))^(1 / (k + 6)). Those of sixth order are estimated in turn, with pilots from a normal
    reference. `biweight_factor` turns the result into half-widths.

    References
    ----------
    Wand and Jones (1994), Multivariate plug-in bandwidth selection, Computational Statistics 9.
    """
    k, count = moved.shape
    plan = _plan(k, count)
    functionals = _estimator((moved - moved.min(axis=1, keepdims=True)) / scales[:, None], plan)
    bias = functionals(plan.sixth, plan.sixth_pilots)[plan.bias_terms].sum(axis=1)
    fourth = functionals(plan.fourth, (plan.fourth_numerators / bias) ** (1 / (k + 6)))
    return scales * minimise_amise(fourth[plan.curvature_terms], count) * biweight_factor(k)


def _estimator(points: Floats, plan: _Plan) -> Callable[[Ints, Floats], Floats]:
    """A function from orders and pilots to functionals. Two factors are binned coarsely. Points start at 0."""
    k, count = points.shape
    if k == 2:
        from scipy.fft import next_fast_len, rfft2

        spacing = plan.least_pilot / _NODES_PER_PILOT
        padding = _PILOTS_OF_PADDING * plan.sixth_pilots[-1]
        rows, columns = (next_fast_len(int((end + padding) / spacing), True) for end in points.max(axis=1).tolist())
        if rows * columns <= _MOST_NODES_PER_DRAW * count:
            spectrum = rfft2(bin_planar(points, spacing, rows, columns))
            return partial(spectral_functionals, spectrum, columns, spacing)
    return partial(smoothed_functionals, points)


@kernel
def minimise_amise(curvature: Floats, count: int) -> Floats:
    """The normal-kernel h that minimises (4 pi)^(-k/2) / (count prod h) + (h^2)' curvature (h^2) / 4.

    With t = h^2, the minimum makes t_i (curvature t)_i the same on every axis. That is a matrix scaling
    problem, solved by Sinkhorn's iteration; for two factors the limit is the usual closed form.
    """
    k = curvature.shape[0]
    t = np.ones(k)
    for _ in range(200):
        change = 0.0
        for i in range(k):
            load_on_axis = 0.0
            for j in range(k):
                load_on_axis += curvature[i, j] * t[j] * t[i]
            t[i] /= np.sqrt(load_on_axis)
            change = max(change, abs(load_on_axis - 1))
        if change < 1e-13:
            break
    product = 1.0
    for i in range(k):
        t[i] = np.sqrt(t[i])
        product *= t[i]
    scale = ((4 * np.pi) ** (-k / 2) / (count * product)) ** (1 / (k + 4))
    for i in range(k):
        t[i] *= scale
    return t
