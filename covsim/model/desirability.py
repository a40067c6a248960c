"""What is wanted of one response: a ramp from unacceptable, 0, to ideal, 1 (Derringer and Suich 1980)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf, isfinite
from typing import Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError

GOALS = {"maximise": ("LOW", "HIGH"), "minimise": ("LOW", "HIGH"), "target": ("LOW", "BEST", "HIGH")}
TRANSFORMS = (None, "log", "sqrt")  # in the order of the kernels' scales
TIE = 1e-9  # desirabilities this close are equal


@dataclass(frozen=True)
class Ramp:
    """It is 1 at `best` and falls to 0 at `low` and at `high`. On the side of an infinite limit it stays at 1.

    The limits are in the response's own units, even if its model describes a `transform` of it.
    """

    name: str
    low: float
    best: float
    high: float
    importance: float = 1.0
    transform: str | None = None

    @classmethod
    def of(
        cls, name: str, goal: str, limits: Sequence[float], importance: float = 1.0, transform: str | None = None
    ) -> Self:
        """The ramp for one of `GOALS`, from its limits as a user gives them. Raises InputError if they make none."""
        wanted, limits = GOALS[goal], [float(limit) for limit in limits]
        if len(limits) != len(wanted) or not all(0 < b - a < inf for a, b in pairwise(limits)):
            raise InputError(
                f"the limits of '{name}' are {', '.join(f'{limit:g}' for limit in limits) or 'missing'}, but "
                f"{goal} takes {len(wanted)} finite numbers with {' < '.join(wanted)}."
            )
        if not 0 < importance < inf:
            raise InputError(f"the importance of '{name}' is {importance:g}. Give a positive number.")
        if transform not in TRANSFORMS:
            raise InputError(f"the transform of '{name}' is '{transform}'. Use log or sqrt, or leave it out.")
        if transform and limits[0] < 0:
            raise InputError(
                f"a limit of '{name}' is negative, which a response fitted on the {transform} scale cannot be. "
                "Give the limits in the data's units."
            )
        low, best, high = {"maximise": [*limits, inf], "minimise": [-inf, *limits], "target": limits}[goal]
        return cls(name, low, best, high, float(importance), transform)

    @property
    def goal(self) -> str:
        return "maximise" if self.high == inf else "minimise" if self.low == -inf else "target"

    @property
    def limits(self) -> tuple[float, ...]:
        """As a user gives them."""
        return tuple(filter(isfinite, (self.low, self.best, self.high)))

    @property
    def demand(self) -> str:
        """What makes the response acceptable, in words."""
        between = f"between {self.low:g} and {self.high:g}"
        sides = {"maximise": f"above {self.low:g}", "minimise": f"below {self.high:g}", "target": between}
        return f"{self.name} {sides[self.goal]}"

    def in_own_units(self, fitted: Floats) -> Floats:
        """The response, from the values of its model."""
        if self.transform == "log":
            with np.errstate(over="ignore"):
                return np.exp(fitted)
        return np.maximum(fitted, 0) ** 2 if self.transform else fitted

    def __call__(self, response: Floats) -> Floats:
        """The desirability of each value."""
        return np.interp(response, self.limits, [float(limit == self.best) for limit in self.limits])


def weights(ramps: Sequence[Ramp]) -> Floats:
    importances = np.array([ramp.importance for ramp in ramps])
    return importances / importances.sum()


def overall(ramps: Sequence[Ramp], responses: Floats) -> Floats:
    """The desirability of each row of (m, responses) values: the weighted geometric mean of the ramps."""
    parts = zip(ramps, weights(ramps), responses.T, strict=True)
    return np.prod([ramp(values) ** weight for ramp, weight, values in parts], axis=0)


def kernel_table(ramps: Sequence[Ramp]) -> Floats:
    """The ramps as optimise/sqp.py describes them."""
    low, best, high, scale = np.array([(r.low, r.best, r.high, TRANSFORMS.index(r.transform)) for r in ramps]).T
    span = np.minimum(best - low, high - best)
    return np.column_stack([best, span, span / (best - low), span / (high - best), weights(ramps), scale])
