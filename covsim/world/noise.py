"""Error laws, each scaled to mean 0 and standard deviation 1."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..kernels.jit import Floats

Shape = tuple[int, int]  # experiments, runs


class Runs(NamedTuple):
    points: Floats
    mean: Floats  # the true response at each


@dataclass(frozen=True)
class Parameter:
    """A law's parameter, which lies strictly between `above` and `below`."""

    default: float
    above: float
    below: float


@dataclass(frozen=True)
class Law:
    draw: Callable[..., Floats]  # (generator, shape, runs, **parameters)
    parameters: Mapping[str, Parameter] = field(default_factory=dict)


def _student(rng: Generator, shape: Shape, _: Runs, df: float) -> Floats:
    return rng.standard_t(df, shape) * np.sqrt((df - 2) / df)


def _lognormal(rng: Generator, shape: Shape, _: Runs, log_sd: float) -> Floats:
    return np.expm1(log_sd * rng.standard_normal(shape) - log_sd**2 / 2) / np.sqrt(np.expm1(log_sd**2))


def _contaminated(rng: Generator, shape: Shape, _: Runs, share: float, scale: float) -> Floats:
    spread = np.where(rng.random(shape) < share, scale, 1.0)
    return spread * rng.standard_normal(shape) / np.sqrt(1 - share + share * scale**2)


def _heteroscedastic(rng: Generator, shape: Shape, runs: Runs, ratio: float) -> Floats:
    """Variance grows with squared distance from the centre, and averages 1 over the runs."""
    points = runs.points
    low, high = points.min(axis=0), points.max(axis=0)
    distance = (((2 * points - low - high) / (high - low)) ** 2).sum(axis=1)
    variance = 1 + (ratio**2 - 1) * distance / distance.max()
    return rng.standard_normal(shape) * np.sqrt(variance / variance.mean())


LAWS = {
    "normal": Law(lambda rng, shape, _: rng.standard_normal(shape)),
    "t": Law(_student, {"df": Parameter(5, 2, np.inf)}),
    "laplace": Law(lambda rng, shape, _: rng.laplace(0, 0.5**0.5, shape)),
    "uniform": Law(lambda rng, shape, _: rng.uniform(-(3**0.5), 3**0.5, shape)),
    "exponential": Law(lambda rng, shape, _: rng.standard_exponential(shape) - 1),
    "lognormal": Law(_lognormal, {"log_sd": Parameter(1, 0, 5)}),
    "contaminated": Law(_contaminated, {"share": Parameter(0.05, 0, 1), "scale": Parameter(5, 0, 1e6)}),
    "heteroscedastic": Law(_heteroscedastic, {"ratio": Parameter(3, 0, 1e6)}),
}


@dataclass(frozen=True)
class Noise:
    kind: str
    parameters: tuple[tuple[str, float], ...] = ()

    def draw(self, rng: Generator, experiments: int, points: Floats, mean: Floats) -> Floats:
        return LAWS[self.kind].draw(rng, (experiments, len(points)), Runs(points, mean), **dict(self.parameters))
