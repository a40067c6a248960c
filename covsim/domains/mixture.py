"""A mixture: shorthand for the polytope whose factors are never negative and have one total."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..model.domain import Bounds
from ..model.equalities import Linear
from ..sums import check_blends, rescaled, usual_total
from .arguments import bounds, constraints_of, numbers
from .polytope import Polytope


@dataclass(frozen=True)
class Mixture(Polytope):
    total: float
    kind = "mixture"

    def table(self, implied: int = 1) -> dict[str, Any]:
        return {"kind": self.kind, "total": self.total, **super().table(implied)}

    def adopt(self, runs: Floats) -> Floats:
        check_blends(runs, self.total)
        return super().adopt(rescaled(runs, np.ones(runs.shape[1]), self.total))


def build(
    runs: Floats, names: Sequence[str], lower: Any = 0, upper: Any = None, constraints: Any = (), total: Any = None
) -> Mixture:
    """The total defaults to that of the runs, and each component to all values from 0 to the total."""
    if total is None:
        total = usual_total(runs.sum(axis=1))
        check_blends(runs, total)
    elif isinstance(total, list) or (total := float(numbers("total", total, ["total"])[0])) <= 0:
        raise InputError(f"a mixture's 'total' must be one positive number, not {total!r}.")
    low, high = bounds(lower, total if upper is None else upper, names)
    if (low < 0).any():
        raise InputError(f"the lower bound of '{names[int(low.argmin())]}' is negative. A component is at least 0.")
    whole = Linear.of(np.ones(len(names)), total, " + ".join(names) + " = the total")
    box = Bounds(tuple(low.tolist()), tuple(high.tolist()))
    return Mixture.of(box, [whole, whole.opposite, *constraints_of(constraints, names)], total=total)
