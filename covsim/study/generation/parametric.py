"""A true surface whose formula has parameters: some set by a sweep, and some drawn afresh for each experiment."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...model.domain import Domain
from ...model.formulas import Formula, read_formula
from ...model.polynomials import evaluate, monomials, substitute
from .surfaces import NAMES, NOT_UNIQUE, TIED_APART, TILT, Function, Optimum, Quadratic, Surface


def from_parameters(text: str, values: Mapping[str, float], ranges: Mapping[str, Sequence[float]]) -> Surface:
    """`ranges` holds the (low, high) of each random parameter."""
    names = [*sorted(ranges), *values]
    formula = read_formula(text, [*NAMES, *names])
    factors = [index for index in formula.used if index < len(NAMES)]
    if not factors:
        raise InputError("the formula names no factor. Write it in x1, x2 and so on.")
    for index, name in enumerate(names, len(NAMES)):
        if index not in formula.used:
            raise InputError(f"the formula does not use its parameter '{name}'. Use it, or remove it.")
    formula = formula.with_values(dict(enumerate(values.values(), len(NAMES) + len(ranges))))
    return RandomSurface(formula, factors[-1] + 1, ranges) if ranges else _fixed(formula, factors[-1] + 1)


def _fixed(formula: Formula, k: int) -> Surface:
    if formula.degree(range(len(NAMES))) > 2:
        return Function(formula, k, ("formula", formula.canonical))
    nodes, solver = _interpolation(k)
    return Quadratic(dict(zip(monomials(k, 2), solver @ formula(nodes), strict=True)))


class RandomSurface(Surface):
    """Its parameters are independent and uniform.

    By itself, it stands for the surface at the middle of their ranges.
    """

    def __init__(self, formula: Formula, k: int, ranges: Mapping[str, Sequence[float]]) -> None:
        self._formula, self.k = formula, k
        self.random = {name: (float(ranges[name][0]), float(ranges[name][1])) for name in sorted(ranges)}
        self._low, self._high = np.array(list(self.random.values())).T
        self.is_quadratic = formula.degree(range(len(NAMES))) <= 2
        self.identity = ("random", formula.canonical, list(self.random.values()))

    def __call__(self, settings: Floats) -> Floats:
        return self.values(settings, (self._low + self._high) / 2)

    def optima(self, domain: Domain, sign: float) -> Floats:
        raise InputError("it has random parameters, and so no single optimum.")

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.uniform(self._low, self._high, (count, len(self._low)))

    def given(self, parameters: Floats) -> Surface:
        return _fixed(self._formula.with_values(dict(enumerate(parameters.tolist(), len(NAMES)))), self.k)

    def values(self, settings: Floats, parameters: Floats) -> Floats:
        shape = np.broadcast_shapes(settings.shape[:-1], parameters.shape[:-1])
        arguments = np.zeros((*shape, len(NAMES) + len(self._low)))
        arguments[..., : settings.shape[-1]], arguments[..., len(NAMES) :] = settings, parameters
        return self._formula(arguments)

    def at_runs(self, runs: Floats, parameters: Floats) -> Floats:
        means = self.values(runs, parameters[:, None])
        if not np.isfinite(means).all():
            drawn = zip(self.random, parameters[~np.isfinite(means).all(axis=1)][0], strict=True)
            where = ", ".join(f"{name} = {value:.6g}" for name, value in drawn)
            raise InputError(f"A random surface is not finite at the runs when {where}. Narrow the ranges.")
        return means

    def each_optimum(self, parameters: Floats, domain: Domain, sign: float) -> Iterator[Optimum]:
        return (self._exact_optima if self.is_quadratic else super().each_optimum)(parameters, domain, sign)

    def _exact_optima(self, parameters: Floats, domain: Domain, sign: float) -> Iterator[Optimum]:
        """A unique maximiser barely moves when the surface is tilted very slightly each way; a tied one jumps."""
        settings, solver = _interpolation_on(domain)
        values = sign * self.values(settings, parameters[:, None])
        coefficients = np.einsum("pn,mn->pm", solver, values - values[:, :1], order="C")
        tilt = np.zeros_like(coefficients)
        direction = np.sqrt(np.arange(2, domain.k + 2)) / domain.width  # along no axis and no diagonal
        tilt[1 : domain.k + 1] = TILT * np.outer(direction, np.maximum(np.ptp(values, axis=1), 1e-100))
        optima, one, other = (domain.maximise_quadratics(coefficients + side * tilt).T for side in (0, 1, -1))
        is_unique = np.asarray((np.abs(one - other) < TIED_APART * domain.width).all(axis=1))
        for optimum, unique in zip(np.ascontiguousarray(optima), is_unique.tolist(), strict=True):
            yield Optimum(optimum, "" if unique else NOT_UNIQUE)


@lru_cache(maxsize=8)
def _interpolation(k: int) -> tuple[Floats, Floats]:
    """Points about 0 that determine a quadratic, and the matrix that gives its coefficients from its values there."""
    terms = monomials(k, 2)
    nodes = np.where(np.array(terms) == 2, -1.0, terms)
    return nodes, np.linalg.inv(evaluate(terms, nodes)).astype(float)


@lru_cache(maxsize=32)
def _interpolation_on(domain: Domain) -> tuple[Floats, Floats]:
    """The same across a domain: settings of the factors, and coefficients in its coordinates."""
    (nodes, solver), terms = _interpolation(domain.k), monomials(domain.k, 2)
    centre, half = (domain.lower + domain.upper) / 2, domain.width / 2
    recoding = substitute(terms, -centre / half, np.diag(1 / half), terms).T
    return domain.to_factors(centre + half * nodes), recoding @ solver
