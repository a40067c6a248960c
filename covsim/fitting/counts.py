"""Binomial and Poisson responses: a polynomial for the logit of the chance, or for the log of the mean count.

The link is monotone, so the optimum is the polynomial's. The coefficients maximise Firth's penalised likelihood,

    log L(theta) + log det(X'WX) / 2,

which stays finite under separation; W holds the variances of the counts. Their covariance is Wald's, (X'WX)^-1, with a
chi-squared distribution. If Pearson's statistic rejects that variance at 5%, the covariance is multiplied by Pearson's
dispersion, and the distribution is F. A binomial response is a proportion of its trials.

References
----------
Firth (1993), Bias reduction of maximum likelihood estimates, Biometrika 80.
McCullagh and Nelder (1989), Generalized Linear Models, second edition, chapters 4 and 6.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._numba.jit import inlined, kernel
from .._numba.linalg import dot
from ..arrays import Floats
from ..errors import InputError
from .fit import Estimate, ResponseEstimator, ResponseFit

KNOWN_VARIANCE = 1e9  # degrees of freedom at which F and t are chi-squared and normal; SciPy's F takes no infinity
_OVERDISPERSED = 0.05
_MOST_STEPS, _LONGEST_STEP = 500, 4.0  # the latter in the predictor of any run
_CONVERGED, _NEARLY = 1e-16, 1e-8  # a step's squared length, in standard errors: for an estimate, and for a resample
_SIMULATED_RUNS = 10_000  # for a prediction interval


class Counts(ResponseEstimator):
    @property
    def description(self) -> str:
        return "a binomial response" if self._is_binomial else "a Poisson response"

    @property
    def identity(self) -> tuple[Any, ...]:
        return (self.specification.family, *super().identity)

    @cached_property
    def _trials(self) -> Floats:
        """1 for a Poisson count."""
        return np.array(self.specification.trials or np.ones(self.design.n), dtype=float)

    @property
    def _is_binomial(self) -> bool:
        return self.specification.family == "binomial"

    @cached_property
    def _basis(self) -> tuple[Floats, Floats]:
        """Orthonormal columns for the blocks and the terms, and the matrix from their coefficients to the terms'."""
        basis, triangle = np.linalg.qr(np.column_stack([self.design.block_contrasts, self.terms]))
        return np.ascontiguousarray(basis), np.linalg.inv(triangle)[-self.size :]

    def mean(self, predictor: Floats) -> Floats:
        sign = self.specification.sign
        with np.errstate(over="ignore"):
            return sign / (1 + np.exp(-sign * predictor)) if self._is_binomial else sign * np.exp(sign * predictor)

    def _variance(self, means: Floats) -> Floats:
        """Of responses with these means, which may be negated."""
        return np.abs(means) * (1 - self._is_binomial * np.abs(means)) / self._trials

    def _solve(self, responses: Floats, tolerance: float) -> Floats:
        """The coefficients of the orthonormal columns; NaN for impossible responses."""
        sign = self.specification.sign
        counts = np.ascontiguousarray(sign * responses * self._trials)
        return sign * firth(self._basis[0], counts, self._trials, self._is_binomial, tolerance)

    def coefficients(self, responses: Floats, start: Floats | None = None) -> Floats:
        return self._solve(responses, _NEARLY) @ self._basis[1].T

    def estimates(self, responses: Floats) -> list[Estimate | str]:
        from scipy.special import chdtrc

        (basis, to_terms), solved = self._basis, self._solve(responses, _CONVERGED)
        failed = np.isnan(solved[:, 0])
        solved[failed] = 0
        means, df = self.mean(solved @ basis.T), len(basis) - basis.shape[1]
        variances = np.maximum(self._variance(means), 1e-300)
        weighted, triangles = np.linalg.qr(basis * (self._trials * np.sqrt(variances))[..., None])
        roots = to_terms[:, -self.size :] @ np.linalg.inv(triangles[:, -self.size :, -self.size :])
        pearson = ((responses - means) ** 2 / variances).sum(axis=1)
        # A single trial cannot be overdispersed.
        p = chdtrc(df, pearson) * (np.nan if self._is_binomial and self._trials.max() == 1 else 1)
        found: list[Estimate | str] = []
        for i, coefficients in enumerate(solved @ to_terms.T):
            sigma, own_df = (np.sqrt(pearson[i] / df), df) if p[i] < _OVERDISPERSED else (1.0, KNOWN_VARIANCE)
            leverage, test = (weighted[i] ** 2).sum(axis=1), (pearson[i] / df, df, p[i])
            estimate = Estimate(coefficients, roots[i], sigma, own_df, means[i], leverage, test)
            found.append("the penalised likelihood has no maximum that can be found" if failed[i] else estimate)
        return found

    def _draw(self, rng: np.random.Generator, means: Floats, trials: Floats, dispersion: float) -> Floats:
        """Responses with these means. Overdispersed ones are beta-binomial or negative binomial.

        A binomial run's dispersion cannot pass its own number of trials, and stops there.
        """
        if not self._is_binomial:
            return np.array(
                rng.poisson(rng.gamma(means / (dispersion - 1), dispersion - 1) if dispersion > 1 else means),
                dtype=float,
            )
        if dispersion > 1:
            size = np.maximum((trials - 1) / (dispersion - 1) - 1, 1e-3)
            means = rng.beta(np.maximum(means * size, 1e-300), np.maximum((1 - means) * size, 1e-300))
        return rng.binomial(trials.astype(np.int64), means) / trials

    def simulate(self, rng: np.random.Generator, mean: Floats, errors: Floats) -> Floats:
        sign = self.specification.sign
        means = np.broadcast_to(sign * self.mean(sign * mean), errors.shape)
        if means.max() > 1e15:
            raise InputError("a Poisson surface is the log of the mean count, and this one passes 34. Take its log.")
        return self._draw(rng, means, self._trials, self.specification.dispersion)

    def resample(self, fit: ResponseFit, seed: int, count: int) -> Floats:
        means = np.tile(np.abs(fit.response - fit.residuals), (count, 1))
        return self.specification.sign * self._draw(np.random.default_rng(seed), means, self._trials, fit.sigma**2)

    def run_variance(self, fit: ResponseFit) -> Floats:
        return fit.sigma**2 * self._variance(fit.response - fit.residuals)

    def one_more_run(self, fit: ResponseFit, centre: Floats, se: Floats, df: Floats, level: float) -> Floats:
        """By a seeded simulation of the predictor's error and then the run's, with the median number of trials."""
        ends, trials = np.empty((2, len(centre))), np.quantile(self._trials, [0.5], method="lower")
        for i in range(len(centre)):
            rng = np.random.default_rng(0)
            means = np.abs(self.mean(centre[i] + se[i] * rng.standard_t(fit.df, _SIMULATED_RUNS))).clip(max=1e15)
            runs = self.specification.sign * self._draw(rng, means, trials, fit.sigma**2)
            ends[:, i] = (
                np.quantile(runs, (1 - level) / 2, method="lower"),
                np.quantile(runs, (1 + level) / 2, method="higher"),
            )
        return ends

    def facts(self, fit: ResponseFit) -> dict[str, Any]:
        dispersion, df, p = fit.more
        test = {"pearson": dispersion, "df": df, "p": p, "allowed_for": fit.df != KNOWN_VARIANCE}
        return {"family": self.specification.family, "dispersion": test, "residual_sd": None, "residual_df": df}

    def as_study(self, fit: ResponseFit) -> dict[str, Any]:
        keys = {key: value for key, value in super().as_study(fit).items() if key != "sigma"}
        trials: Sequence[int] = self.specification.trials
        keys |= {"trials": trials[0] if len(set(trials)) == 1 else list(trials)} if trials else {}
        return keys | {"family": self.specification.family} | ({"dispersion": fit.sigma**2} if fit.sigma > 1 else {})


ESTIMATOR = Counts


@kernel
def firth(basis: Floats, counts: Floats, trials: Floats, is_binomial: bool, tolerance: float) -> Floats:
    """The coefficients of the basis's orthonormal columns for each row of counts; NaN where they are not found.

    The penalised score is the plain one of data with h / 2 added to each count, and h to its trials, where h is the
    run's leverage. Each step is Newton's for those data, and is halved until the penalised likelihood rises.
    """
    n, p = basis.shape
    found, root = np.empty((len(counts), p)), np.empty((p, p))
    means, variances, weights = np.empty(n), np.empty(n), np.empty(n)
    step, part = np.empty(p), np.empty(p)
    for row in range(len(counts)):
        theta, y, best, is_done = found[row], counts[row], -np.inf, False
        for a in range(p):
            theta[a] = step[a] = 0.0
        for i in range(n):
            rest = trials[i] - y[i] if is_binomial else 0.5
            for a in range(p):
                theta[a] += basis[i, a] * (np.log((y[i] + 0.5) / (rest + 0.5)) if min(y[i], rest) >= 0 else np.nan)
        for _ in range(_MOST_STEPS):
            value = 0.0
            for i in range(n):
                predictor = dot(basis, i, theta)
                odds = np.exp(predictor)
                means[i] = odds / (1 + odds) if is_binomial else odds
                variances[i] = means[i] / (1 + odds) if is_binomial else odds
                weights[i] = trials[i] * variances[i]
                value += y[i] * predictor - (trials[i] * np.log1p(odds) if is_binomial else odds)
            value += _factor(basis, weights, root)
            if not value >= best - 1e-12 * abs(best):
                for a in range(p):
                    step[a] /= 2
                    theta[a] -= step[a]
                continue
            best = value
            for a in range(p):
                step[a] = 0.0
            for i in range(n):
                leverage = weights[i] * _forward(root, basis[i], part)
                widened = trials[i] + leverage * is_binomial
                weights[i] = widened * variances[i]
                for a in range(p):
                    step[a] += basis[i, a] * (y[i] + leverage / 2 - widened * means[i])
            _factor(basis, weights, root)
            is_done = _forward(root, step, part) < tolerance
            for a in range(p - 1, -1, -1):
                for b in range(a + 1, p):
                    part[a] -= root[b, a] * step[b]
                step[a] = part[a] * root[a, a]
            longest = _LONGEST_STEP
            for i in range(n):
                longest = max(longest, abs(dot(basis, i, step)))
            for a in range(p):
                step[a] *= _LONGEST_STEP / longest
                theta[a] += step[a]
            if is_done:
                break
        if not is_done:
            for a in range(p):
                theta[a] = np.nan
    return found


@inlined
def _factor(basis: Floats, weights: Floats, root: Floats) -> float:
    """Fill the Cholesky factor of X'WX, with its diagonal inverted, and return half the log of its determinant."""
    total = 0.0
    for a in range(len(root)):
        for b in range(a + 1):
            rest = 0.0
            for i in range(len(weights)):
                rest += weights[i] * basis[i, a] * basis[i, b]
            for c in range(b):
                rest -= root[a, c] * root[b, c]
            root[a, b] = rest * root[b, b] if b < a else 1 / np.sqrt(rest)
        total -= np.log(root[a, a])
    return total


@inlined
def _forward(root: Floats, vector: Floats, solution: Floats) -> float:
    """Solve by that factor, and return the solution's squared length."""
    square = 0.0
    for a in range(len(root)):
        rest = vector[a]
        for b in range(a):
            rest -= root[a, b] * solution[b]
        solution[a] = rest * root[a, a]
        square += solution[a] ** 2
    return square
