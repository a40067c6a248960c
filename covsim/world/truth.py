"""What is true in a simulated experiment: a surface, where it is observed, and its optimum."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..kernels.jit import Floats
from ..problem.design import Design
from ..problem.domain import Domain
from ..problem.estimable import check_estimable
from ..problem.fit import Fitted, layout_of
from ..problem.model import Model
from ..problem.names import factor_names
from ..problem.objective import response_of
from .noise import Noise

Fitter = Callable[[Floats], Iterator[Fitted]]


class Surface(ABC):
    """Any function of k factors."""

    k: int
    identity: Any  # what a scenario's digests know of it
    revision = ""  # changes with a user's function, so that old rows are not reused
    coefficients: tuple[float, ...] = ()  # of a quadratic
    responses = 0  # how many it joins in a desirability

    @property
    def joint(self) -> bool:
        return self.responses > 0

    @abstractmethod
    def __call__(self, settings: Floats) -> Floats:
        """Its m values at (m, k) settings of the factors."""

    @abstractmethod
    def optima(self, domain: Domain, sign: float) -> Floats:
        """The maximiser of sign times the surface, in the domain's coordinates; several rows if it is not unique."""

    def means(self, settings: Floats) -> Floats:
        """The true mean of whatever is observed, a row for each setting."""
        return self(settings)

    def observe(self, rng: np.random.Generator, count: int, runs: Floats, sigma: float, noise: Noise) -> Floats:
        """The responses of `count` experiments, one to a row."""
        mean = self(runs)
        return mean + sigma * noise.draw(rng, count, runs, mean)

    def fitter(self, design: Design, model: Model, domain: Domain) -> Fitter:
        """What fits those responses. Raises InputError if the design cannot."""
        check_estimable(design, model, factor_names(design.k))
        return partial(layout_of(design, model).fits, objective=response_of(model, domain))


@dataclass(frozen=True, eq=False)
class Truth:
    surface: Surface
    design: Design
    domain: Domain
    goal: str
    optimum: tuple[float, ...]  # in the domain's coordinates

    @property
    def sign(self) -> float:
        return 1.0 if self.goal == "max" else -1.0

    @property
    def best_settings(self) -> Floats:
        """The optimum, with a value for every factor."""
        return self.domain.to_factors(np.array(self.optimum))
