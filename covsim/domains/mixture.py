"""A mixture: components that sum to a total. It is a polytope in all but the last of those that are free."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..model.domain import Bounds, Frame
from ..model.polynomials import Exponents, in_order, term_name
from ..model.terms import Model
from .arguments import bounds, constraints_of, numbers
from .polytope import Polytope

_MOST_MISS = 0.0201  # of the total: seven components, each rounded to 0.14, miss it by 2%
_EXACT_TOTAL = 1e-12


@dataclass(frozen=True)
class Scheffe(Model):
    """Scheffé's polynomials. The intercept is fitted in place of the last component, which spans the same surfaces.

    The cubic's a*b*(a - b) is fitted as a^2*b in the same way. `stated` turns both back.
    """

    NAMED: ClassVar[Mapping[str, Callable[[Exponents], bool]]] = {
        "linear": lambda term: sum(term) <= 1,
        "quadratic": lambda term: sum(term) <= 2 and max(term) <= 1,
        "special-cubic": lambda term: max(term) <= 1,
        "cubic": lambda term: max(term) <= 1 or [power for power in term if power] == [2, 1],
    }

    @classmethod
    def of(cls, factors: int, named: Iterable[str] = (), terms: Iterable[Exponents] = ()) -> Self:
        """Every component's linear term is always there, as the intercept is in other models."""
        chosen = super().of(factors, ["linear", *named], terms).terms
        return cls(tuple(term for term in chosen if term != _product(factors, factors - 1)))

    @property
    def dropped(self) -> tuple[Exponents, ...]:
        return ()  # proportions have a true zero

    def stated(self, factors: Sequence[str]) -> tuple[list[str], Floats]:
        """For components that sum to 1."""
        q, terms = self.factors, self._stated_terms
        names = [term_name(term, factors) for term in terms]
        matrix = np.array([[float(term == fitted) for fitted in self.terms] for term in terms])
        matrix[:q, 0] = 1
        if set(self.of(q, ["cubic"]).terms) <= set(self.terms):
            for a, b in combinations(range(q), 2):
                # 2 a^2 b = a b (a - b) + a b - the sum of a b c over the other components c
                row, column = terms.index(_product(q, a, a, b)), self.terms.index(_product(q, a, a, b))
                names[row] = f"{factors[a]}*{factors[b]}*({factors[a]}-{factors[b]})"
                matrix[[row, terms.index(_product(q, a, b))], column] = 0.5
                matrix[[terms.index(_product(q, a, b, c)) for c in range(q) if c not in (a, b)], column] = -0.5
        return names, matrix

    @property
    def _stated_terms(self) -> tuple[Exponents, ...]:
        return in_order([*self.terms[1:], _product(self.factors, self.factors - 1)])


@dataclass(frozen=True)
class Mixture(Polytope):
    total: float

    kind = "mixture"
    model_type = Scheffe

    def table(self) -> dict[str, Any]:
        return {"kind": self.kind, "total": self.total, **super().table()}

    def to_factors(self, points: Floats) -> Floats:
        """The component that makes up the total lies exactly on a bound when it does so but for rounding."""
        blends = super().to_factors(points)
        for bound in () if np.iscomplexobj(blends) else (self.bounds.lower, self.bounds.upper):
            blends = np.where(np.abs(blends - bound) < _EXACT_TOTAL * self.total, bound, blends)
        return blends

    def adopt(self, runs: Floats) -> Floats:
        _check_blends(runs, self.total)
        sums = runs.sum(axis=1, keepdims=True)
        return np.where(np.abs(sums - self.total) > _EXACT_TOTAL * self.total, runs * (self.total / sums), runs)

    def natural_terms(
        self, model: Model, factors: Sequence[str], centre: Floats, scale: Floats
    ) -> tuple[list[str], Floats]:
        names, matrix = model.stated(factors)
        degrees = [1, *map(sum, model.terms[1:])]  # the stated terms are in the same order, and none is constant
        matrix[: len(factors), 0] /= self.total
        return names, matrix / scale[0] ** np.array(degrees)[:, None]


def build(
    runs: Floats, names: Sequence[str], lower: Any = 0, upper: Any = None, constraints: Any = (), total: Any = None
) -> Mixture:
    """The total defaults to that of the runs, and each component to all values from 0 to the total."""
    if total is None:
        total = _usual_total(runs)
        _check_blends(runs, total)
    elif isinstance(total, list) or (total := float(numbers("total", total, ["total"])[0])) <= 0:
        raise InputError(f"a mixture's 'total' must be one positive number, not {total!r}.")
    low, high = bounds(lower, total if upper is None else upper, names)
    if (low < 0).any():
        raise InputError(f"the lower bound of '{names[int(low.argmin())]}' is negative. A component is at least 0.")
    for side, share in (("lower", low.sum() / total), ("upper", high.sum() / total)):
        margin = 1 - share if side == "lower" else share - 1
        if margin < 1e-7:
            left = "empty, with no blend" if margin < -1e-7 else "flat, with only one blend"
            raise InputError(f"the domain is {left}: the {side} bounds add up to {100 * share:.6g}% of the total.")
    if (low < high).sum() < 2:
        raise InputError("a mixture needs at least two components that are free to vary.")
    *free, last = np.flatnonzero(low < high).tolist()
    origin = np.where(low < high, 0.0, low)
    origin[last] = total - origin.sum()
    axes = np.eye(len(names))[free] - np.eye(len(names))[last]
    frame = Frame(tuple(free), tuple(origin.tolist()), tuple(map(tuple, axes.tolist())))
    span = Bounds(tuple(low.tolist()), tuple(high.tolist()))
    return Mixture.of(span, constraints_of(constraints, names), frame, total=total)


def _usual_total(runs: Floats) -> float:
    """The roundest number among the sums of the rows, leaving out those far from the rest."""
    sums = np.sort(runs.sum(axis=1))
    middle = sums[len(sums) // 2]
    near, slack = sums[np.abs(sums - middle) <= 2 * _MOST_MISS * abs(middle)], _EXACT_TOTAL * abs(middle)
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    return next(value for value in rounded if near[0] - slack <= value <= near[-1] + slack)


def _check_blends(runs: Floats, total: float) -> None:
    misses = np.abs(runs.sum(axis=1) - total) >= _MOST_MISS * total
    strays = misses | (runs < -_EXACT_TOTAL * total).any(axis=1)
    if strays.any():
        first = int(strays.argmax())
        run = runs[first]
        fault = "has a negative component" if (run < 0).any() else f"sums to {run.sum():.6g}, not {total:.6g}"
        raise InputError(
            f"the runs are not blends: run {first + 1} ({', '.join(f'{value:g}' for value in run)}) {fault}. The "
            "components of a mixture are at least 0 and have the same total in every run, to within 2%. "
            "Correct the runs, name every component and nothing else, or use another kind of domain."
        )


def _product(q: int, *components: int) -> Exponents:
    return tuple(components.count(j) for j in range(q))
