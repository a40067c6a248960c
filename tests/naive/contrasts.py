"""Tests of "x0 is an optimum", from the model matrix of the runs and rows d for which that means d'theta <= 0."""

import numpy as np
from scipy import optimize, stats


def contrasts(model, gaps):
    """The estimate of each d'theta as weights on the runs, scaled to length 1."""
    rows = gaps @ np.linalg.pinv(model)
    lengths = np.linalg.norm(rows, axis=1)
    return rows[lengths > 1e-9] / lengths[lengths > 1e-9, None]


def residual_maker(model):
    return np.eye(len(model)) - model @ np.linalg.pinv(model)


def sigma(model, response):
    return np.linalg.norm(residual_maker(model) @ response) / np.sqrt(np.subtract(*model.shape))


def max_t(model, response, gaps):
    return (contrasts(model, gaps) @ response).max() / sigma(model, response)


def projection(model, response, gaps, both_ways):
    """The squared projection on the contrasts' cone, and orthonormal rows that span the contrasts that it uses."""
    _, singular, turn = np.linalg.svd(np.vstack([contrasts(model, both_ways), 0 * response]), full_matrices=False)
    fixed, rows = turn[singular > 1e-9], contrasts(model, gaps)
    rest = rows - rows @ fixed.T @ fixed
    rest = np.vstack([rest[np.linalg.norm(rest, axis=1) > 1e-8], 0 * response])
    # A slight ridge keeps two rows that are opposite but for rounding from getting huge weights.
    target = np.append(response - residual_maker(model) @ response - response.mean(), np.zeros(len(rest)))
    weights = optimize.nnls(np.vstack([rest.T, 1e-9 * np.eye(len(rest))]), target)[0]
    _, singular, turn = np.linalg.svd(np.vstack([fixed, rest[weights > 1e-9], 0 * response]), full_matrices=False)
    return ((fixed @ response) ** 2).sum() + ((weights @ rest) ** 2).sum(), turn[singular > 1e-7]


def conditional_level(model, response, gaps, both_ways):
    square, used = projection(model, response, gaps, both_ways)
    rank = max(len(used), 1)
    return stats.f.cdf(square / rank / sigma(model, response) ** 2, rank, np.subtract(*model.shape))


def robust_level(model, response, gaps, both_ways):
    square, used = projection(model, response, gaps, both_ways)
    if not len(used):
        return 0.0
    maker = residual_maker(model)
    usable = np.diag(maker) > 1e-9
    # Row i gives the variance of run i from the squared residuals.
    estimator = np.where(usable[:, None], np.diag(1 / np.where(usable, np.diag(maker), 1)), 1 / np.trace(maker))
    covariance = used * (estimator @ (maker @ response) ** 2) @ used.T
    weighted = np.diag((used**2).sum(axis=0) @ estimator) @ maker
    above, below = (np.trace(each) ** 2 / np.trace(each @ each) for each in (covariance, weighted))
    return stats.f.cdf(square / np.trace(covariance), above, below)
