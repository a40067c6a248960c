"""Linear equalities between the factors. A factor held fixed, a mixture and a + b = 10 are all of this one kind.

A domain's equalities leave some factors free, and those are its coordinates. Where the runs meet an equality too, some
of a model's terms are combinations of others. The model is then the span of its terms, and a basis of that is fitted.
With a total of 1 over all the factors, this gives Scheffé's polynomials; with further factors, the combined models.

References
----------
Scheffé (1958), Experiments with mixtures, Journal of the Royal Statistical Society B 20.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, compress
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .polynomials import Exponents, evaluate, term_name

_NEGLIGIBLE = 1e-9  # a share of a vector's length that is rounding


class Linear(NamedTuple):
    """normal @ factors <= offset, or = offset where it is an equality; and how the user wrote it."""

    normal: tuple[float, ...]
    offset: float
    text: str = ""

    @classmethod
    def of(cls, normal: Floats | Sequence[float], offset: float, text: str = "") -> "Linear":
        return cls(tuple(float(weight) + 0.0 for weight in normal), float(offset) + 0.0, text)

    @property
    def opposite(self) -> "Linear":
        return self.of(np.negative(self.normal), -self.offset, self.text)

    def in_units(self, origin: Floats, unit: Floats) -> "Linear":
        """The same for u, where the factors are origin + unit * u."""
        return self.of(self.normal * unit, float(self.offset - self.normal @ origin), self.text)


def split_equalities(constraints: Sequence[Linear]) -> tuple[tuple[Linear, ...], tuple[Linear, ...]]:
    """The inequalities and the equalities. Two opposite inequalities with no room between them are an equality."""
    rows = [np.append(each.normal, each.offset) / np.abs(each.normal).max() for each in constraints]
    pairs = [(a, b) for a, b in combinations(range(len(rows)), 2) if np.allclose(rows[a], -rows[b], 1e-12, 1e-12)]
    paired, firsts = {place for pair in pairs for place in pair}, dict.fromkeys(a for a, _ in pairs)
    return tuple(each for i, each in enumerate(constraints) if i not in paired), tuple(constraints[a] for a in firsts)


class Frame(NamedTuple):
    """How the free factors, which are a domain's coordinates, set all the factors: origin + coordinates @ axes."""

    free: tuple[int, ...]
    origin: tuple[float, ...]
    axes: tuple[tuple[float, ...], ...]

    @classmethod
    def solving(cls, equalities: Sequence[Linear], factors: int) -> "Frame":
        """By Gauss-Jordan elimination, in which each equality determines the last of its factors that is still free."""
        solved: dict[int, Floats] = {}
        for equality in equalities:
            row = np.append(equality.normal, equality.offset)
            size = np.abs(row) + sum(abs(row[j]) * np.abs(other) for j, other in solved.items())
            row = row - sum(row[j] * other for j, other in solved.items())
            row[np.abs(row) <= _NEGLIGIBLE * size] = 0
            if row[:-1].any():
                last = int(np.flatnonzero(row[:-1])[-1])
                row /= row[last]
                solved = {j: other - other[last] * row for j, other in solved.items()} | {last: row}
            elif row[-1]:
                raise InputError(f"the domain is empty: '{equality.text}' contradicts its other limits. Remove one.")
        free = [j for j in range(factors) if j not in solved]
        origin, axes = np.zeros(factors), np.eye(factors)[free]
        for j, row in solved.items():
            origin[j], axes[:, j] = row[-1], 0.0 - row[free]
        return cls(tuple(free), tuple((origin + 0.0).tolist()), tuple(map(tuple, axes.tolist())))

    @property
    def is_coupled(self) -> bool:
        """Whether some factor must move when another does."""
        return bool(np.count_nonzero(self.axes) > len(self.free))

    def elementary_directions(self) -> Floats:
        """The moves of all the factors that change the fewest: one free factor, or two components of a blend.

        They are the circuits of the equalities, and do not depend on which factors are the coordinates.
        """
        axes, found = np.array(self.axes), {}
        varying = np.flatnonzero(axes.any(axis=0))
        axes = axes[:, varying]
        for still in combinations(range(axes.shape[1]), len(axes) - 1):
            left, singular, _ = np.linalg.svd(np.column_stack([axes[:, still], np.zeros(len(axes))]))
            if (singular[:-1] > _NEGLIGIBLE).all():
                move = np.zeros(len(self.origin))
                move[varying] = left[:, -1] @ axes
                move[np.abs(move) < _NEGLIGIBLE * np.abs(move).max()] = 0
                found[tuple(move != 0)] = move
        return np.array(list(found.values()))

    def generic_points(self, count: int) -> Floats:
        """Settings that meet the equalities and no other polynomial equation, on a scale that shows it plainly."""
        origin, axes = np.array(self.origin), np.array(self.axes)
        scales = np.abs(origin / np.where(axes, axes, np.inf)).max(axis=1)
        free = np.random.default_rng(0).uniform(-1, 1, (count, len(axes)))
        return origin + free * np.where(scales > _NEGLIGIBLE, scales, 1) @ axes


def independent(columns: Floats) -> np.ndarray:
    """Which columns are no combination of those before them, by Gram and Schmidt's process."""
    kept, basis, rank = np.zeros(columns.shape[1], bool), np.empty(columns.T.shape), 0
    for j, column in enumerate(columns.T):
        rest = column - basis[:rank] @ column @ basis[:rank]
        rest -= basis[:rank] @ rest @ basis[:rank]
        if np.linalg.norm(rest) > _NEGLIGIBLE * np.linalg.norm(column):
            kept[j], basis[rank] = True, rest / np.linalg.norm(rest)
            rank += 1
    return kept


def combinations_of(basis: Floats, columns: Floats) -> Floats:
    """The weights on the basis that give the columns, which lie in its span."""
    lengths, own = np.linalg.norm(basis, axis=0), np.linalg.norm(columns, axis=0)
    shares = np.linalg.lstsq(basis / lengths, columns / own, rcond=None)[0]
    return np.where(np.abs(shares) > _NEGLIGIBLE, shares, 0) * own / lengths[:, None]


@lru_cache(maxsize=256)
def basis_terms(terms: tuple[Exponents, ...], equalities: tuple[Linear, ...]) -> tuple[Exponents, ...]:
    """The terms that the equalities do not make combinations of earlier ones."""
    if not equalities:
        return terms
    points = Frame.solving(equalities, len(terms[0])).generic_points(2 * len(terms) + 10)
    return tuple(compress(terms, independent(evaluate(terms, points))))


def canonical_form(
    terms: Sequence[Exponents], equalities: Sequence[Linear], factors: Sequence[str], *, is_cubic: bool
) -> tuple[list[str], Floats]:
    """The terms in which a fit is reported, and the matrix that turns coefficients of `terms` into theirs.

    As in Scheffé's form, terms with a component are preferred, so that no component is singled out and the intercept
    goes. A full cubic has a*b*(a-b) for each pair of components.
    """
    points = Frame.solving(equalities, len(factors)).generic_points(2 * len(terms) + 10)
    is_tied, values = np.any([each.normal for each in equalities], axis=0), evaluate(terms, points)
    offered = []  # each with its precedence, its place in a table, its name and its values
    for place, (term, column) in enumerate(zip(terms, values.T, strict=True)):
        powers, name = np.array(term)[is_tied], term_name(term, factors)
        precedence = 0 if powers.max() == 1 else 2 if powers.any() else 1
        offered.append(((precedence, sum(term), sorted(name.split("*"))), place, name, column))
        used = np.flatnonzero(term).tolist()
        is_pair = is_cubic and [term[j] for j in used] == [2, 1]
        if is_pair and any(each.normal[used[0]] == each.normal[used[1]] != 0 for each in equalities):
            (a, b), (x, y) = (factors[j] for j in used), points[:, used].T
            offered.append(((0, 4, [a, b]), place, f"{a}*{b}*({a}-{b})", x * y * (x - y)))
    offered.sort(key=lambda each: each[0])
    chosen = compress(offered, independent(np.column_stack([each[3] for each in offered])))
    _, _, names, columns = zip(*sorted(chosen, key=lambda each: each[1]), strict=True)
    return list(names), combinations_of(np.column_stack(columns), values)
