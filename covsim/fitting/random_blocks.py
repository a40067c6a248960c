"""Random blocks, and so split plots: y = X theta + Z b + e, with independent normal b and e of variances v_b and v_e.

The variances are estimated by restricted likelihood (REML), and theta by generalised least squares. Let A y be the
ordinary least squares, M = I - XA, and Z'MZ = E diag(lambda) E'. With t = E'Z'My, B = AZE and g = v_b / v_e,

    v_e   = (|My|^2 - sum t_j^2 w_j) / (n - p),   where w_j = g / (1 + g lambda_j),
    theta = Ay - B (w t),   with covariance v_e (AA' + B diag(w) B'),

and g minimises sum log(1 + g lambda_j) + (n - p) log v_e. A test of r contrasts, scaled to covariance I, has
2r / sum_ij V_ij tr(G_i G_j) degrees of freedom, and at least 1. G_i is the derivative of their covariance in variance
i, and V the inverse of REML's expected information. For r = 1 this is Satterthwaite's rule.

References
----------
Patterson and Thompson (1971), Recovery of inter-block information when block sizes are unequal, Biometrika 58.
Satterthwaite (1946), An approximate distribution of estimates of variance components, Biometrics Bulletin 2.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..model.estimability import check_estimable
from .fit import Estimate, ResponseEstimator, ResponseFit
from .least_squares import layout_of

_RATIOS = np.append(0, np.geomspace(1e-3, 1e9, 61))  # g: the best of these brackets the minimum
_BISECTIONS = 45


class _Spectrum(NamedTuple):
    values: Floats  # lambda
    residual: Floats  # MZE, (n, blocks)
    effects: Floats  # B, (p, blocks)


class _Variances(NamedTuple):
    block: float
    slopes: Floats  # (2, p, p): of the coefficients' covariance, in v_b and v_e
    precision: Floats  # V, over v_e^2


class RandomBlocks(ResponseEstimator):
    description = "random blocks"
    has_one_df = False

    @property
    def identity(self) -> tuple[Any, ...]:
        return ("random blocks", *super().identity)

    def check(self, factors: Sequence[str], option: str = 'model = "{}"') -> None:
        check_estimable(replace(self.design, blocks=None), self.model, factors, option)
        between = np.count_nonzero(self._spectrum.values)
        if not between:
            raise InputError(
                "the model leaves no degree of freedom between the blocks, so their variance cannot be estimated. "
                "Random blocks need more blocks than the terms that are constant within them. Add some, or drop a term."
            )
        if between == self._layout.df:
            raise InputError(
                "the model leaves no degree of freedom within the blocks, so the two variances cannot be told apart. "
                "Add runs within blocks, or drop a term."
            )

    @cached_property
    def _layout(self) -> Any:
        return layout_of(replace(self.design, blocks=None), self.model)

    @cached_property
    def _codes(self) -> np.ndarray:
        return np.unique(self.design.blocks or np.zeros(self.design.n), return_inverse=True)[1]

    @cached_property
    def _spectrum(self) -> _Spectrum:
        layout, members = self._layout, np.eye(self._codes.max() + 1)[self._codes]
        residual = members - layout.basis @ (layout.basis.T @ members)
        values, vectors = np.linalg.eigh(residual.T @ residual)
        is_seen = values > 1e-9
        return _Spectrum(values * is_seen, residual @ vectors * is_seen, layout.solver @ members @ vectors)

    def _solve(self, responses: Floats) -> tuple[Floats, Floats, Floats]:
        """The coefficients, g and v_e of each experiment."""
        (values, residual, effects), df = self._spectrum, self._layout.df
        ordinary, residuals, _ = self._layout.solve(responses)
        t = residuals @ residual
        squares = t**2 / np.where(values > 0, values, 1)
        within = np.maximum((residuals**2).sum(axis=1) - squares.sum(axis=1), 1e-300)
        growth = 1 + _RATIOS[:, None] * values
        best = (np.log(growth).sum(axis=1) + df * np.log(within[:, None] + squares @ (1 / growth).T)).argmin(axis=1)
        low, high = _RATIOS[np.maximum(best - 1, 0)], _RATIOS[np.minimum(best + 1, len(_RATIOS) - 1)]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            shares = 1 / (1 + middle[:, None] * values)
            rises = shares @ values * (within + np.vecdot(squares, shares)) > df * (squares * shares**2) @ values
            low, high = np.where(rises, low, middle), np.where(rises, middle, high)
        shares = 1 / (1 + low[:, None] * values)
        return ordinary - (low[:, None] * shares * t) @ effects.T, low, (within + np.vecdot(squares, shares)) / df

    def coefficients(self, responses: Floats, start: Floats | None = None) -> Floats:
        return self._solve(responses)[0]

    def estimates(self, responses: Floats) -> list[Estimate | str]:
        (values, residual, effects), layout = self._spectrum, self._layout
        coefficients, ratios, variances = self._solve(responses)
        shares = 1 / (1 + ratios[:, None] * values)
        weights = ratios[:, None] * shares
        stacked = np.concatenate(
            [np.tile(layout.root, (len(ratios), 1, 1)), effects * np.sqrt(weights)[:, None]], axis=2
        )
        roots = np.linalg.qr(stacked.mT).R.mT
        # The covariance's derivatives in v_b and v_e, and REML's information about those two.
        slopes = effects * np.stack([shares**2, weights**2 * values], axis=1)[:, :, None] @ effects.T
        slopes[:, 1] += layout.covariance
        rows = np.stack([values * shares, (values > 0) * shares], axis=1)
        information = rows @ rows.mT / 2
        information[:, 1, 1] += (layout.df - np.count_nonzero(values)) / 2
        precisions = np.linalg.inv(information)
        leverages = layout.leverage - weights @ (self.terms @ effects * residual).T
        # The fit's own `df` is the least of any coefficient.
        own = np.einsum("mipp->mip", slopes) / (roots**2).sum(axis=2)[:, None]
        dfs = np.maximum(2 / np.einsum("mij,mip,mjp->mp", precisions, own, own).max(axis=1), 1)
        found: list[Estimate | str] = []
        for i, (theta, variance) in enumerate(zip(coefficients, variances, strict=True)):
            more = _Variances(ratios[i] * variance, slopes[i], precisions[i])
            estimate = Estimate(theta, roots[i], np.sqrt(variance), dfs[i], self.terms @ theta, leverages[i], more)
            is_perfect = ratios[i] > _RATIOS[-2] or variance < 1e-26 * np.abs(responses[i]).max() ** 2
            found.append("the fit is perfect within the blocks" if is_perfect else estimate)
        return found

    def degrees_of_freedom(self, fit: ResponseFit, contrasts: Floats) -> Floats:
        slopes = contrasts[:, None] @ fit.more.slopes @ contrasts.mT[:, None]
        spread = np.einsum("ij,miab,mjab->m", fit.more.precision, slopes, slopes)
        return np.maximum(2 * contrasts.any(axis=2).sum(axis=1) / np.maximum(spread, 1e-300), 1)

    def resample(self, fit: ResponseFit, seed: int, count: int) -> Floats:
        rng = np.random.default_rng(seed)
        blocks = rng.normal(0, np.sqrt(fit.more.block), (count, self._codes.max() + 1))
        return fit.response - fit.residuals + blocks[:, self._codes] + rng.normal(0, fit.sigma, (count, self.design.n))

    def run_variance(self, fit: ResponseFit) -> Floats:
        return np.full(self.design.n, fit.sigma**2 + fit.more.block)

    def one_more_run(self, fit: ResponseFit, centre: Floats, se: Floats, df: Floats, level: float) -> Floats:
        """In a new block, so it has no more degrees of freedom than v_b + v_e."""
        whole = 2 * (1 + fit.more.block / fit.sigma**2) ** 2 / fit.more.precision.sum()
        return super().one_more_run(fit, centre, se, np.clip(df, 1, max(whole, 1)), level)

    def facts(self, fit: ResponseFit) -> dict[str, Any]:
        return {
            "variance_components": {"block": fit.more.block, "residual": fit.sigma**2},
            "residual_df": self._layout.df,
        }

    def as_study(self, fit: ResponseFit) -> dict[str, Any]:
        return super().as_study(fit) | {"block_sd": float(np.sqrt(fit.more.block)), "block_effects": "random"}


ESTIMATOR = RandomBlocks
