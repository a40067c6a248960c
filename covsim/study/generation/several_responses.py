"""A truth of several correlated responses, joined by their desirability."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any, Self

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...fitting import Specification, build_estimator
from ...fitting.fit import Estimator, ResponseEstimator
from ...fitting.several_responses import SeveralResponses
from ...model.designs import runs_of
from ...model.desirability import GOALS, Ramp, overall
from ...model.domain import Domain
from ...names import factor_names
from ...optimise.true_desirability import TrueDesirability
from .errors import Errors
from .surfaces import Surface

_MATRIX_TOLERANCE = 1e-8  # in a correlation matrix that was computed, or written out


@dataclass(frozen=True)
class _Part:
    surface: Surface  # on the scale of the ramp's transform, as is its noise
    ramp: Ramp
    noise: float  # its standard deviation, over sigma
    model: str | None  # None for the sweep's
    missing: tuple[int, ...]  # the runs without a value, counted from 1

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        name, goals = given["name"], [goal for goal in GOALS if given.get(goal) is not None]
        if len(goals) != 1:
            raise InputError(
                f"the response '{name}' has {' and '.join(goals) or 'no goal'}. Give it exactly one of "
                "maximise = [LOW, HIGH], minimise = [LOW, HIGH] and target = [LOW, BEST, HIGH]."
            )
        if given["surface"].random:
            raise InputError(f"'{name}' has random parameters, which a desirability cannot take. Sweep them instead.")
        if isinstance(given["surface"], Responses):
            raise InputError(f"'{name}' is itself a set of responses. List each of them here instead.")
        noise = float(given.get("noise", 1))
        if not noise >= 0:
            raise InputError(f"the noise of '{name}' is {noise:g}. Give its standard deviation over sigma, 0 or more.")
        ramp = Ramp.of(name, goals[0], given[goals[0]], given.get("importance", 1), given.get("transform"))
        return cls(given["surface"], ramp, noise, given.get("model"), tuple(sorted(set(given.get("missing") or ()))))


class Responses(Surface):
    """Each part has a `name`, a `surface`, a goal, and perhaps `noise`, `importance`, `model`, `transform`, `missing`.

    `correlation` is that of the responses' errors: one number for every pair, or the whole matrix.
    """

    quantity, is_one_response = "Desirability", False

    def __init__(self, parts: Sequence[Mapping[str, Any]], correlation: float | Sequence[Sequence[float]] = 0) -> None:
        self._parts = [_Part.of(part) for part in parts]
        if not any(part.noise for part in self._parts):
            raise InputError("no response has any noise. List at least one, with noise above 0.")
        self._ramps = [part.ramp for part in self._parts]
        self.k = max(part.surface.k for part in self._parts)
        matrix = _correlation_matrix(correlation, len(parts))
        spreads, axes = np.linalg.eigh(matrix)
        self._root = np.einsum("ri,i,si->rs", axes, np.sqrt(np.maximum(spreads, 0)), axes)
        self.revision = "".join(part.surface.revision for part in self._parts)
        described = [
            (part.surface.identity, repr(astuple(part.ramp)[1:]), part.noise, part.model, part.missing)
            for part in self._parts
        ]
        self.identity = ("responses", described, matrix.tolist())

    def __call__(self, settings: Floats) -> Floats:
        pairs = zip(self._ramps, self.means(settings).T, strict=True)
        return overall(self._ramps, np.column_stack([ramp.in_own_units(means) for ramp, means in pairs]))

    def means(self, settings: Floats) -> Floats:
        """(m, responses). A response need not depend on the last factors."""
        return np.column_stack([part.surface(settings[:, : part.surface.k]) for part in self._parts])

    def optima(self, domain: Domain, sign: float) -> Floats:
        if sign < 0:
            raise InputError(
                'a desirability is always maximised. Remove goal = "min", and minimise a response instead.'
            )
        return TrueDesirability(lambda points: self.means(domain.to_factors(points)), self._ramps, domain).optima()

    def observe(
        self,
        rng: np.random.Generator,
        parameters: Floats,
        estimator: ResponseEstimator,
        sigma: float,
        errors: Errors,
        shifts: Floats | float = 0.0,
    ) -> Floats:
        """(count, responses, n). Each response mixes the same independent draws, spread as suits its own mean."""
        runs, seeds = estimator.design.points, rng.integers(2**63, size=len(self._parts)).tolist()
        count = len(parameters)
        observed = np.empty((count, len(self._parts), len(runs)))
        for r, (part, mean) in enumerate(zip(self._parts, self.means(runs).T, strict=True)):
            mixed = [(share, np.random.default_rng(seed)) for share, seed in zip(self._root[r], seeds, strict=True)]
            drawn = sum(share * errors.draw(source, count, runs, mean) for share, source in mixed if share)
            observed[:, r] = mean + sigma * part.noise * drawn
        return observed

    def estimator(self, chosen: ResponseEstimator) -> Estimator:
        design, domain = chosen.design, chosen.domain
        names, runs = factor_names(design.k), np.arange(1, design.n + 1)
        estimators, observed = [], []
        SeveralResponses.check_part(chosen)
        for part in self._parts:
            try:
                if not set(part.missing) < set(runs.tolist()):
                    raise InputError(f"missing should list some of the runs 1 to {design.n}, and not all of them.")
                observed.append(~np.isin(runs, part.missing))
                text, own = part.model or chosen.model_text(names), runs_of(design, observed[-1])
                estimators.append(build_estimator(Specification(text), names, own, domain))
                estimators[-1].check(names)
            except InputError as error:
                raise InputError(f"the response '{part.ramp.name}': {error}") from None
        return SeveralResponses.joining(design, self._ramps, estimators, np.array(observed))


def _correlation_matrix(given: float | Sequence[Sequence[float]], count: int) -> Floats:
    if not isinstance(given, Sequence):
        least = -1 / max(count - 1, 1)
        if not least <= given <= 1:
            raise InputError(f"correlation = {given:g} is impossible for {count} responses. Use {least:.3g} to 1.")
        return np.where(np.eye(count, dtype=bool), 1.0, given)
    if [len(row) for row in given] != [count] * count:
        raise InputError(f"correlation should be one number, or {count} rows of {count}: one for each response.")
    matrix = np.array(given, dtype=float)
    if max(np.abs(matrix - matrix.T).max(), np.abs(np.diag(matrix) - 1).max()) > _MATRIX_TOLERANCE:
        raise InputError("the correlation matrix should be symmetric, with 1 all along its diagonal.")
    if np.linalg.eigvalsh(matrix)[0] < -_MATRIX_TOLERANCE:
        raise InputError("no errors can have these correlations: the matrix has a negative eigenvalue. Weaken them.")
    return matrix
