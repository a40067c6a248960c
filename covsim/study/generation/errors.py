"""Error distributions, each scaled to mean 0 and standard deviation 1."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ...arrays import Floats
from ...errors import InputError

Size = tuple[int, int]  # experiments, runs


class Context(NamedTuple):
    points: Floats
    mean: Floats  # the true response at each; under a random surface, a row for each experiment


@dataclass(frozen=True)
class Parameter:
    """A distribution's parameter, which lies strictly between `above` and `below`."""

    default: float
    above: float
    below: float


@dataclass(frozen=True)
class Distribution:
    draw: Callable[..., Floats]  # (generator, shape, runs, **parameters)
    parameters: Mapping[str, Parameter] = field(default_factory=dict)


def _student(rng: Generator, shape: Size, _: Context, df: float) -> Floats:
    return rng.standard_t(df, shape) * np.sqrt((df - 2) / df)


def _lognormal(rng: Generator, shape: Size, _: Context, log_sd: float) -> Floats:
    return np.expm1(log_sd * rng.standard_normal(shape) - log_sd**2 / 2) / np.sqrt(np.expm1(log_sd**2))


def _contaminated(rng: Generator, shape: Size, _: Context, share: float, scale: float) -> Floats:
    spread = np.where(rng.random(shape) < share, scale, 1.0)
    return spread * rng.standard_normal(shape) / np.sqrt(1 - share + share * scale**2)


def _unequal(rng: Generator, shape: Size, variance: Floats) -> Floats:
    """Normal errors whose variances have these proportions, and average 1 over the runs."""
    return rng.standard_normal(shape) * np.sqrt(variance / variance.mean(axis=-1, keepdims=True))


def _heteroscedastic(rng: Generator, shape: Size, runs: Context, ratio: float) -> Floats:
    low, high = runs.points.min(axis=0), runs.points.max(axis=0)
    distance = (((2 * runs.points - low - high) / np.where(high > low, high - low, 1)) ** 2).sum(axis=1)
    return _unequal(rng, shape, 1 + (ratio**2 - 1) * distance / distance.max())


def _growing(rng: Generator, shape: Size, values: Floats, ratio: float) -> Floats:
    """The spread grows geometrically with the values, by `ratio` from the lowest to the highest."""
    low, spread = values.min(axis=-1, keepdims=True), np.ptp(values, axis=-1, keepdims=True)
    return _unequal(rng, shape, ratio ** (2 * (values - low) / np.where(spread > 0, spread, 1)))


def _trending(rng: Generator, shape: Size, runs: Context, ratio: float, factor: float) -> Floats:
    if factor not in range(1, runs.points.shape[1] + 1):
        raise InputError(f"factor = {factor:g} names no factor. Use 1 to {runs.points.shape[1]}.")
    return _growing(rng, shape, runs.points[:, int(factor) - 1], ratio)


def _proportional(rng: Generator, shape: Size, runs: Context, ratio: float) -> Floats:
    return _growing(rng, shape, runs.mean, ratio)


DISTRIBUTIONS = {
    "normal": Distribution(lambda rng, shape, _: rng.standard_normal(shape)),
    "t": Distribution(_student, {"df": Parameter(5, 2, np.inf)}),
    "laplace": Distribution(lambda rng, shape, _: rng.laplace(0, 0.5**0.5, shape)),
    "uniform": Distribution(lambda rng, shape, _: rng.uniform(-(3**0.5), 3**0.5, shape)),
    "exponential": Distribution(lambda rng, shape, _: rng.standard_exponential(shape) - 1),
    "lognormal": Distribution(_lognormal, {"log_sd": Parameter(1, 0, 5)}),
    "contaminated": Distribution(_contaminated, {"share": Parameter(0.05, 0, 1), "scale": Parameter(5, 0, 1e6)}),
    "heteroscedastic": Distribution(_heteroscedastic, {"ratio": Parameter(3, 0, 1e6)}),
    "trending": Distribution(_trending, {"ratio": Parameter(3, 0, 1e6), "factor": Parameter(1, 0, 100)}),
    "proportional": Distribution(_proportional, {"ratio": Parameter(3, 0, 1e6)}),
}


@dataclass(frozen=True)
class Errors:
    kind: str
    parameters: tuple[tuple[str, Any], ...] = ()
    own: Callable[[Generator, Size, Context], Floats] | None = None  # a user's distribution, with its parameters bound
    revision: str = ""  # of that

    def draw(self, rng: Generator, experiments: int, points: Floats, mean: Floats) -> Floats:
        draw = self.own or partial(DISTRIBUTIONS[self.kind].draw, **dict(self.parameters))
        return draw(rng, (experiments, len(points)), Context(points, mean))
