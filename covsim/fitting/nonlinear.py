"""A formula with parameters, fitted by least squares with Levenberg and Marquardt's method.

With J the derivatives of the formula in its parameters at the runs, and r the residuals, each step solves

    (J'J + damping diag(J'J)) step = J'r.

The covariance is s^2 (J'J)^-1 at the estimate, and the leverages that scale the bootstrap's residuals are those of J.
Fixed blocks add constants that sum to 0, and are projected out. Many sets of responses are fitted at once.

References
----------
Bates and Watts (1988), Nonlinear Regression Analysis and Its Applications, chapters 2 and 3.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..model.designs import Design
from ..model.domain import Domain
from ..model.formulas import Formula, read_with_parameters
from ..model.terms import Model
from ..names import factor_names
from ..optimise.formula import FormulaResponse
from . import Specification, diagnostics
from .fit import Estimate, ResponseEstimator, ResponseFit

_MOST_STEPS, _MOST_FOR_RESAMPLES = 500, 60
_CONVERGED, _NEARLY = 1e-14, 1e-5  # the share of the residual sum that a last step gains: an estimate's, a resample's
_ALIASED = 1e-7  # the least singular value of J, with columns of length 1
_MOST_VALUES = 1 << 16  # that are fitted together


@dataclass(frozen=True)
class Nonlinear(ResponseEstimator):
    """Its `model` is only the factors, with their equalities."""

    formula: Formula = Formula(())  # noqa: RUF009  (it is frozen)
    parameters: tuple[str, ...] = ()

    description = "a formula with parameters"
    may_fail = True

    @classmethod
    def read(cls, specification: Specification, factors: Sequence[str], design: Design, domain: Domain) -> Self:
        start, k = dict(specification.start), len(factors)
        for name in start.keys() & set(factors):
            raise InputError(f"'{name}' is a factor, so it takes no starting value. Give those for parameters.")
        formula, names = read_with_parameters(specification.model, factors, list(start))
        for name in (name for at, name in enumerate(names, k) if at not in formula.used):
            raise InputError(f"'{name}' has a starting value, but is not in the model. Check its spelling.")
        if not names or formula.used[0] >= k:
            raise InputError("a formula needs factors and parameters, as in 'a * x * exp(-b * x)'.")
        lacking = [at for at, name in enumerate(names, k) if name not in start]
        if formula.degree(lacking) > 1:
            example = ",".join(f"{name}=1" for name in names)
            raise InputError(
                f"the formula is not linear in its parameters {', '.join(names[at - k] for at in lacking)}, so they "
                f"need starting values. Give rough ones, as in --start {example}, or as `start` in a [models] table."
            )
        model = Model.of(k, ["linear"], equalities=domain.equalities_met(design.points))
        return cls(design, model, domain, specification, formula.in_units(specification.units), tuple(names))

    @property
    def identity(self) -> tuple[Any, ...]:
        return ("formula", self.formula.canonical, self.specification.start)

    @property
    def size(self) -> int:
        return len(self.parameters)

    def model_text(self, factors: Sequence[str]) -> str:
        return self.specification.model

    @cached_property
    def objective(self) -> FormulaResponse:
        return FormulaResponse(self.formula, self.size, self.domain, self.specification.sign)

    @cached_property
    def _blocks(self) -> Floats:
        return np.linalg.qr(self.design.block_contrasts).Q

    @property
    def _df(self) -> int:
        return self.design.n - self.size - self._blocks.shape[1]

    @cached_property
    def _start(self) -> Floats:
        """0 for a parameter that has none."""
        return np.array([dict(self.specification.start).get(name, 0.0) for name in self.parameters])

    def check(self, factors: Sequence[str], option: str = 'model = "{}"') -> None:
        if self._df < 1:
            raise InputError(
                f"too few runs: {self.design.n} runs leave no residual degrees of freedom for {self.size} parameters."
            )
        places = {"a run": self.design.points, "a point of the domain": self.domain.to_factors(self.domain.spread(64))}
        for place, settings in places.items():
            if not np.isfinite(self.objective.at_settings(self._start[None], settings)[0]).all():
                raise InputError(
                    f"at its starting values, the formula is not finite at {place}. Look for a log or a root of a "
                    "negative number, or a division by 0, and change the starting values or the bounds."
                )

    def _linearised(self, theta: Floats, responses: Floats) -> tuple[Floats, Floats]:
        """The (m, n) residuals and the (m, p, n) derivatives, without what the blocks explain."""
        values, slopes = self.objective.at_settings(theta[:, None], self.design.points, self.objective.parameters)
        residuals = responses - values
        if self._blocks.size:
            residuals, slopes = (each - each @ self._blocks @ self._blocks.T for each in (residuals, slopes))
        return residuals, slopes.swapaxes(0, 1)

    def _solve(self, responses: Floats, start: Floats | None, tolerance: float, most: int) -> Floats:
        """NaN where it does not converge."""
        theta = np.tile(self._start if start is None else start, (len(responses), 1))
        free = ~np.isin(self.parameters, [name for name, _ in self.specification.start])
        found, active, floor = (
            np.full(theta.shape, np.nan),
            np.arange(len(theta)),
            1e-26 * np.vecdot(responses, responses),
        )
        with np.errstate(all="ignore"):
            if start is None and free.any():  # the formula is linear in those, so least squares gives them a start
                residuals, slopes = self._linearised(theta[:1], responses)
                lengths = np.linalg.norm(np.nan_to_num(slopes[0, free]), axis=1, keepdims=True) + 1e-300
                theta[:, free] = residuals @ np.linalg.pinv(np.nan_to_num(slopes[0, free]) / lengths) / lengths.T
            state = _normal_equations(*self._linearised(theta, responses))
            damping = np.full(len(theta), 1e-3 if start is None else 1e-9)
            for _ in range(most):
                sums, matrices, scores = state
                scales = np.sqrt(np.einsum("maa->ma", matrices)) + 1e-300
                scaled = np.nan_to_num(matrices / scales[:, None] / scales[..., None], posinf=0, neginf=0)
                scaled += damping[:, None, None] * np.eye(self.size)
                steps = np.linalg.solve(scaled, (scores / scales)[..., None])[..., 0] / scales
                is_done = (np.vecdot(steps, scores) <= tolerance * sums + floor[active]) & (damping < 1e-7)
                found[active[is_done]] = (theta + steps)[is_done]
                going = ~is_done & (damping < 1e12)
                if not going.any():
                    break
                active, theta, steps, damping = active[going], theta[going], steps[going], damping[going]
                trial = _normal_equations(*self._linearised(theta + steps, responses[active]))
                gains = (trial[0] <= sums[going] * (1 + 1e-13)) & np.isfinite(trial[1]).all(axis=(1, 2))
                theta[gains] += steps[gains]
                for new, old in zip(trial, state, strict=True):
                    new[~gains] = old[going][~gains]
                state, damping = trial, np.where(gains, np.maximum(damping / 10, 1e-13), np.maximum(10 * damping, 1e-4))
        return found

    def coefficients(self, responses: Floats, start: Floats | None = None) -> Floats:
        batches = np.array_split(responses, responses.size // _MOST_VALUES + 1)
        return np.vstack([self._solve(batch, start, _NEARLY, _MOST_FOR_RESAMPLES) for batch in batches])

    def estimates(self, responses: Floats) -> list[Estimate | str]:
        solved = self._solve(responses, None, _CONVERGED, _MOST_STEPS)
        with np.errstate(all="ignore"):
            residuals, slopes = self._linearised(solved, responses)
            lengths = np.linalg.norm(slopes, axis=2)
            scaled = np.nan_to_num(slopes / lengths[..., None])
            on_domain = self.objective.at_points(solved[:, None], self.domain.spread(16))[0]
        left, singular, right = np.linalg.svd(scaled, full_matrices=False)
        found: list[Estimate | str] = []
        for i, theta in enumerate(solved):
            aliased = np.abs(left[i][:, singular[i] < _ALIASED]).max(axis=1, initial=0) > 0.01
            if np.isnan(theta).any():
                found.append(
                    "the fit does not converge from its starting values. Try others, or a formula that suits the runs"
                )
            elif aliased.any():
                names = ", ".join(np.array(self.parameters)[aliased])
                found.append(
                    f"the runs cannot determine the parameters {names}. Drop one, or try other starting values"
                )
            elif not np.isfinite(on_domain[i]).all():
                found.append("the fitted formula is not finite all over the domain")
            else:
                sigma, root = (
                    np.sqrt(residuals[i] @ residuals[i] / self._df),
                    left[i] / singular[i] / lengths[i, :, None],
                )
                sigma *= sigma > 1e-12 * np.abs(responses[i]).max()
                leverage = (right[i] ** 2).sum(axis=0) + (self._blocks**2).sum(axis=1)
                found.append(Estimate(theta, root, sigma, self._df, responses[i] - residuals[i], leverage))
        return found

    def predictor(self, fit: ResponseFit, settings: Floats) -> tuple[Floats, Floats]:
        values, slopes = self.objective.at_settings(fit.coefficients[None], settings, self.objective.parameters)
        return values, slopes.T

    def stated(self, factors: Sequence[str], origin: Floats, unit: Floats) -> tuple[list[str], Floats]:
        return list(self.parameters), np.eye(self.size)

    def lack_of_fit(self, fit: ResponseFit) -> diagnostics.LackOfFit | None:
        return diagnostics.lack_of_fit(self.design, fit.residuals, self._df)

    def as_study(self, fit: ResponseFit) -> dict[str, Any]:
        factors, values = factor_names(self.design.k), fit.coefficients.tolist()
        names = [f"{name}_" if re.fullmatch(r"[xX]\d+", name) else name for name in self.parameters]
        truth = self.formula.with_values(dict(zip(self.objective.parameters, values, strict=True)))
        model = {"formula": self.formula.text([*factors, *names]), "start": dict(zip(names, values, strict=True))}
        return {
            "surface": {"formula": f"{truth.text(factors)} + 0 * {factors[-1]}"},
            "sigma": fit.sigma,
            "model": model,
        }


def _normal_equations(residuals: Floats, slopes: Floats) -> tuple[Floats, Floats, Floats]:
    """r'r, J'J and J'r."""
    return (
        np.vecdot(residuals, residuals),
        np.vecdot(slopes[:, None], slopes[:, :, None]),
        np.vecdot(slopes, residuals[:, None]),
    )


ESTIMATOR = Nonlinear
