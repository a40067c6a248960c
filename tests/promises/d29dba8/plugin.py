"""One plugin of each kind, written against commit d29dba8. Never change it: stored rows carry its digest."""

import numpy as np

import covsim
from covsim import InputError, confidence_region


@covsim.register_method
def near(fit, rng, bootstraps, stretch=1.0):
    if not (callable(confidence_region) and fit.domain.contains(fit.optimum[None])[0]):
        raise InputError("covsim's own names are part of this function's digest")
    noise = rng.standard_normal((bootstraps, len(fit.coefficients))) @ np.linalg.cholesky(fit.covariance).T
    ranked = stretch * np.sort(np.linalg.norm(fit.maximise(fit.coefficients + noise) - fit.optimum, axis=1))
    return lambda points: np.searchsorted(ranked + 1e-9, np.linalg.norm(points - fit.optimum, axis=1)) / bootstraps


@covsim.register_surface(factors=2)
def bell(points, width=1.0):
    return 10 * np.exp(-(((points - [0.4, -0.2]) / width) ** 2).sum(axis=1))


@covsim.register_errors
def drifting(rng, points, mean, carry=0.5):
    errors = rng.standard_normal(len(points))
    for run in range(1, len(errors)):
        errors[run] = carry * errors[run - 1] + (1 - carry**2) ** 0.5 * errors[run]
    return errors


@covsim.register_bandwidth
def by_range(draws, parts=8):
    return np.ptp(draws, axis=0) / parts + 1e-6
