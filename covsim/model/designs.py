"""The runs of an experiment: where they are, and in which blocks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, combinations_with_replacement, product
from math import comb, prod

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..limits import MOST_RUNS

# Box and Behnken (1960) vary the factors of the six-factor design three at a time, not in all pairs.
_SIX_FACTOR_TRIPLES = ((0, 1, 3), (1, 2, 4), (2, 3, 5), (0, 3, 4), (1, 4, 5), (0, 2, 5))


@dataclass(frozen=True)
class Design:
    runs: tuple[tuple[float, ...], ...]
    blocks: tuple[int, ...] | None = None
    axial: float | None = None  # of a central composite design

    @classmethod
    def of(cls, points: Floats, blocks: ArrayLike | None = None, axial: float | None = None) -> "Design":
        runs = tuple(map(tuple, (np.asarray(points, dtype=float) + 0.0).tolist()))
        return cls(runs, None if blocks is None else tuple(np.asarray(blocks).tolist()), axial)

    @cached_property
    def points(self) -> Floats:
        return np.array(self.runs)

    @property
    def n(self) -> int:
        return len(self.runs)

    @property
    def k(self) -> int:
        return len(self.runs[0])

    @property
    def block_contrasts(self) -> Floats:
        """Columns that sum to zero over the blocks, so that the intercept is the average block's."""
        _, codes = np.unique(self.blocks or np.zeros(self.n), return_inverse=True)
        indicators = np.eye(codes.max() + 1)[codes]
        return indicators[:, 1:] - indicators[:, :1]

    def replicated(self, times: int, *, in_new_blocks: bool = False) -> "Design":
        step = max(self.blocks or [0]) + 1 if in_new_blocks else 0
        blocks = self.blocks and tuple(block + copy * step for copy in range(times) for block in self.blocks)
        return Design(self.runs * times, blocks, self.axial)


def runs_of(design: Design, seen: np.ndarray) -> Design:
    """The design of the runs at which a response was observed."""
    return design if seen.all() else Design.of(design.points[seen], design.blocks and np.array(design.blocks)[seen])


def central_composite(
    k: int, alpha: str | float = "rotatable", centre_runs: int = 5, inscribed: bool = False
) -> Design:
    """A full two-level factorial, 2k axial runs and the centre runs. An inscribed one is shrunk to lie within ±1."""
    # The orthogonal distance leaves the estimates of the squared terms uncorrelated (Box and Hunter 1957).
    orthogonal = (((2**k * (2**k + 2 * k + centre_runs)) ** 0.5 - 2**k) / 2) ** 0.5
    named = {"rotatable": 2 ** (k / 4), "face": 1.0, "spherical": k**0.5, "orthogonal": orthogonal}
    axial = named[alpha] if isinstance(alpha, str) else alpha
    scale = max(axial, 1.0) if inscribed else 1.0
    star = np.kron(np.eye(k), [[-axial], [axial]])
    cube = np.array(list(product((-1.0, 1.0), repeat=k)))[:, ::-1]
    return Design.of(np.vstack([cube, star, np.zeros((centre_runs, k))]) / scale, axial=axial / scale)


def box_behnken(k: int, centre_runs: int = 3) -> Design:
    if k < 3:
        raise InputError(f"a Box-Behnken design needs 3 or more factors, not {k}. Use a 'ccd' or 'factorial' design.")
    runs = []
    for varied in _SIX_FACTOR_TRIPLES if k == 6 else combinations(range(k), 2):
        for signs in product((-1.0, 1.0), repeat=len(varied)):
            run = np.zeros(k)
            run[list(varied)] = signs
            runs.append(run)
    return Design.of(np.vstack([runs, np.zeros((centre_runs, k))]))


def factorial(k: int, centre_runs: int | None = None, levels: int = 3) -> Design:
    """All combinations of evenly spaced levels. `centre_runs` counts the centre, if it is among them."""
    _check_size(levels**k)
    outer = [run for run in product(np.arange(1 - levels, levels, 2) / (levels - 1), repeat=k) if any(run)]
    return Design.of(np.vstack([outer, np.zeros((levels % 2 if centre_runs is None else centre_runs, k))]))


def simplex_lattice(
    k: int, degree: int = 3, centre_runs: int = 0, components: Sequence[int] = (), levels: int = 3
) -> Design:
    """Scheffé's (1958) blends: all whose shares are multiples of 1 / degree, and further runs at the centroid."""

    def blends(q: int) -> Floats:
        _check_size(comb(q + degree - 1, degree))
        shares = [np.bincount(parts, minlength=q) / degree for parts in combinations_with_replacement(range(q), degree)]
        return np.vstack([shares, np.full((centre_runs, q), 1 / q)])

    return _crossed(blends, k, components or [k], levels)


def simplex_centroid(k: int, centre_runs: int = 1, components: Sequence[int] = (), levels: int = 3) -> Design:
    """Scheffé's (1963) blends: equal shares of each subset of the components. `centre_runs` counts that of all."""

    def blends(q: int) -> Floats:
        subsets = (parts for size in range(1, q) for parts in combinations(range(q), size))
        shares = [np.bincount(parts, minlength=q) / len(parts) for parts in subsets]
        return np.vstack([*shares, np.full((centre_runs, q), 1 / q)])

    return _crossed(blends, k, components or [k], levels)


def _crossed(blends: Callable[[int], Floats], k: int, components: Sequence[int], levels: int) -> Design:
    """Every blend of each mixture, at every combination of `levels` of the remaining, process, factors."""
    if sum(components) > k:
        raise InputError(f"its {sum(components)} components are more than the surface's {k} factors. Lower components.")
    parts = [*map(blends, components), *[np.linspace(-1, 1, levels)[:, None]] * (k - sum(components))]
    _check_size(prod(map(len, parts)))
    return Design.of(np.array([np.concatenate(run) for run in product(*parts)]))


def _check_size(runs: int) -> None:
    if runs > MOST_RUNS:
        raise InputError(f"{runs:,} runs are past the limit of {MOST_RUNS:,}. Use fewer levels.")


# A builder's keyword parameters are the keys of its [designs] table.
DESIGNS: dict[str, Callable[..., Design]] = {
    "ccd": central_composite,
    "box-behnken": box_behnken,
    "factorial": factorial,
    "simplex-lattice": simplex_lattice,
    "simplex-centroid": simplex_centroid,
}
