"""TODO."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from ..model.domain import Domain
from ..optimise.objective import Objective


class Fitted(ABC):
    """A fitted experiment, of one response or several. Methods always maximise its objective."""

    __slots__ = ()
    objective: Objective
    domain: Domain
    coefficients: Floats
    optimum: Floats

    @abstractmethod
    def check(self) -> None:
        """Raise ArithmeticError if the fit leaves nothing from which to build a region."""

    @abstractmethod
    def bootstrap(self, key: int, count: int) -> Floats:
        """The (p, count) coefficients of a balanced bootstrap of the residuals."""

    @abstractmethod
    def resampled(self, key: int, count: int) -> Iterator["Fitted"]:
        """The experiments of such a bootstrap, each fitted in full."""

    @abstractmethod
    def plausible(self, rng: np.random.Generator, count: int) -> Floats:
        """(count, p) coefficients from the fit's multivariate t law."""
