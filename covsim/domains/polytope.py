"""A box cut by linear constraints, of which some may be equalities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..limits import check_free_factors
from ..model.constraints import Constraints
from ..model.domain import Bounds, Domain
from ..model.equalities import Frame, Linear, split_equalities
from ..optimise.polytope import maximise_on_polytope
from .arguments import bounds, constraints_of, written_out
from .box import Box
from .faces import CutBox, no_room

MOST_CONSTRAINTS = 20  # besides bounds. The maximiser visits every face, and six factors then have some 20,000
_PARALLEL = 1e-9
_ON_BOUND = 1e-12  # of the largest setting


@dataclass(frozen=True)
class Polytope(Domain):
    bounds: Bounds  # of every factor, as given
    linear: tuple[Linear, ...]  # the inequalities besides those
    exact: tuple[Linear, ...]  # and the equalities

    kind = "box"

    @classmethod
    def of(cls, bounds: Bounds, constraints: Sequence[Linear], **more: Any) -> Self:
        inequalities, equalities = split_equalities(constraints)
        if len(inequalities) > MOST_CONSTRAINTS:
            raise InputError(
                f"there are {len(inequalities)} constraints, and a domain takes at most {MOST_CONSTRAINTS}. "
                "Give those on a single factor as bounds, which do not count."
            )
        tied = _frame(bounds, equalities)
        box = Bounds.around(_cut_box(bounds, inequalities, tied).vertices)
        return cls(box.low, box.high, bounds, inequalities, equalities, tied=tied, **more)

    @property
    def equalities(self) -> tuple[Linear, ...]:
        return self.exact

    def to_factors(self, points: Floats) -> Floats:
        """A factor that the others determine lies exactly on a bound when it does so but for rounding."""
        settings = super().to_factors(points)
        if self.exact and not np.iscomplexobj(settings):
            ends = np.array([self.bounds.low, self.bounds.high])
            for end in ends:
                settings = np.where(np.abs(settings - end) < _ON_BOUND * np.abs(ends).max(axis=0), end, settings)
        return settings

    @property
    def shape(self) -> CutBox:
        return _cut_box(self.bounds, self.linear, self.tied)

    @cached_property
    def constraints(self) -> Constraints:
        centre = self.vertices.mean(axis=0)
        return Constraints(self.shape.normals, self.shape.offsets, centre, np.zeros(self.k), self.lower, self.upper)

    @cached_property
    def vertices(self) -> Floats:
        return self.shape.vertices.copy()

    @cached_property
    def share(self) -> float:
        return min(float(self._shares.sum()), 1.0)

    @cached_property
    def _shares(self) -> Floats:
        corners = self.to_unit(self.vertices)[self.shape.simplices]
        return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / math.factorial(self.k)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        chosen = rng.choice(self.shape.simplices, count, p=self._shares / self._shares.sum())
        return np.einsum("mv,mvk->mk", rng.dirichlet(np.ones(self.k + 1), count), self.vertices[chosen])

    def maximise_quadratics(self, coefficients: Floats) -> Floats:
        return maximise_on_polytope(coefficients, self.shape.faces).clip(self.lower[:, None], self.upper[:, None])

    def table(self, implied: int = 0) -> dict[str, Any]:
        """The first `implied` equalities go without saying."""
        cuts = [written_out(each, "=") for each in self.exact[implied:]] + [written_out(c, "<=") for c in self.linear]
        return {
            "lower": list(self.bounds.low),
            "upper": list(self.bounds.high),
            **({"constraints": cuts} if cuts else {}),
        }


def build(runs: Floats, names: Sequence[str], lower: Any = None, upper: Any = None, constraints: Any = ()) -> Domain:
    """Bounds default to the range of the runs. If no constraint cuts anything off, it is a plain box."""
    reach = Bounds.around(runs)
    low, high = bounds(reach.low if lower is None else lower, reach.high if upper is None else upper, names)
    box, cuts = Bounds(tuple(low.tolist()), tuple(high.tolist())), constraints_of(constraints, names)
    cut = Polytope.of(box, cuts) if cuts else None
    if cut and (cut.exact or cut.shape.is_cut):
        return cut
    return Box(tuple(low[low < high].tolist()), tuple(high[low < high].tolist()), tied=_frame(box, ()))


def _frame(bounds: Bounds, equalities: Sequence[Linear]) -> Frame | None:
    """None if every factor is free. Equal bounds are an equality too."""
    for normal, offset, text in equalities:
        least, most = np.sort([normal * bounds.lower, normal * bounds.upper], axis=0).sum(axis=1)
        room = min(offset - least, most - offset)
        if np.count_nonzero(normal * bounds.width) > 1 and room < 1e-7 * (most - least):
            raise no_room(f"'{text}'", is_empty=room < -1e-7 * (most - least))
    held = [Linear.of(np.eye(bounds.k)[j], bounds.low[j]) for j in np.flatnonzero(bounds.width == 0)]
    frame = Frame.solving([*held, *equalities], bounds.k)
    if not frame.free:
        raise InputError("its limits hold every factor fixed, so there is nothing to optimise. Leave one free.")
    check_free_factors(len(frame.free))
    return frame if held or equalities else None


@lru_cache(maxsize=32)
def _cut_box(bounds: Bounds, constraints: tuple[Linear, ...], tied: Frame | None) -> CutBox:
    """In the frame's coordinates, where the bounds of a factor that the others determine are two more constraints."""
    frame, each_factor = tied or Frame.solving((), bounds.k), np.eye(bounds.k)
    free, origin, axes = list(frame.free), np.array(frame.origin), np.array(frame.axes)
    rows = [
        (sign * each_factor[j], sign * end[j], "the bounds")
        for j in np.setdiff1d(np.flatnonzero(bounds.width), free)
        for sign, end in ((-1, bounds.low), (1, bounds.high))
    ]
    rows += [(np.array(normal), offset, f"the constraint '{text}'") for normal, offset, text in constraints]
    normals, offsets, labels = [], [], []
    for normal, offset, label in rows:
        along, room = axes @ normal, offset - origin @ normal
        if (np.abs(along) > _PARALLEL * (np.abs(axes) @ np.abs(normal))).any():
            normals.append(along)
            offsets.append(room)
            labels.append(label)
        elif room < -_PARALLEL * (abs(offset) + np.abs(origin) @ np.abs(normal)):  # it is the same everywhere
            raise no_room(label, is_empty=True)
    box = Bounds(tuple(bounds.lower[free].tolist()), tuple(bounds.upper[free].tolist()))
    return CutBox(box, np.reshape(normals, (-1, box.k)), np.array(offsets), labels)
