"""Twins of the density estimates on any domain. Points are (m, k) arrays, and `inside` tells which are in it."""

import numpy as np
from scipy import linalg, stats

from . import biweight


def plain_density(points, draws, bandwidths):
    return np.array([(biweight((draws - x) / bandwidths) / bandwidths).prod(axis=1).mean() for x in points])


def support(x, bandwidths, inside, side):
    """The midpoints, as (v, 1), of the cells of a grid on the kernel's support that are inside, and their masses."""
    k = len(x)
    v = (np.indices((side,) * k).reshape(k, -1).T + 0.5) * 2 / side - 1
    v = v[inside(x + v * bandwidths)]
    return np.column_stack([v, np.ones(len(v))]), biweight(v).prod(axis=1) * (2 / side) ** k


def shaped_density(points, draws, bandwidths, inside, side):
    """With the kernel times the linear function that gives it mass 1 and first moments 0 inside the domain."""
    values = []
    for x in points:
        terms, masses = support(x, bandwidths, inside, side)
        linear = np.linalg.inv(terms.T * masses @ terms)[-1]
        v = (draws - x) / bandwidths
        values.append(np.mean((biweight(v) / bandwidths).prod(axis=1) * (v @ linear[:-1] + linear[-1])))
    return np.array(values)


def rule_of_thumb(scales, count):
    k = len(scales)
    return (49 * (10 * np.sqrt(np.pi) / 7) ** k * 4 / ((k + 2) * count)) ** (1 / (k + 4)) * scales


def robust_scale(values, share=0.2):
    """The shortest interval that holds more than that share of the values, over the same for a standard normal."""
    spans = [b - a for a in values for b in values if ((a <= values) & (values <= b)).sum() >= share * len(values) + 1]
    return min(spans) / np.diff(stats.norm.interval(share))[0]


def studentised(estimate, optimum, outer, inner, width):
    """The true optimum that one resample stands for. `outer` and `inner` are the draws that give the covariances."""
    roots = [linalg.sqrtm(np.atleast_2d(np.cov((draws / width).T))) for draws in (outer, inner)]
    return estimate - roots[0] @ np.linalg.solve(roots[1], (optimum - estimate) / width) * width


def nearest_exit(point, bandwidths, boundary):
    """Of many points on the boundary, the distance to the nearest, in bandwidths."""
    return np.linalg.norm((boundary - point) / bandwidths, axis=1).min()
