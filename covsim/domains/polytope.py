"""A box cut by linear constraints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..model.constraints import Constraints
from ..model.domain import Bounds, Domain, Frame
from ..optimise.polytope import maximise_on_polytope
from .arguments import Constraint, bounds, constraints_of
from .box import Box
from .faces import CutBox, no_room

_PARALLEL = 1e-9


@dataclass(frozen=True)
class Polytope(Domain):
    bounds: Bounds  # of every factor, as given
    linear: tuple[Constraint, ...]  # the constraints besides those

    kind = "box"

    @classmethod
    def of(cls, bounds: Bounds, constraints: tuple[Constraint, ...], tied: Frame | None, **more: Any) -> Self:
        span = Bounds.around(_cut_box(bounds, constraints, tied).vertices)
        return cls(span.low, span.high, bounds, constraints, tied=tied, **more)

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

    def table(self) -> dict[str, Any]:
        cuts = {"constraints": [each.written_out() for each in self.linear]} if self.linear else {}
        return {"lower": list(self.bounds.low), "upper": list(self.bounds.high), **cuts}


def build(runs: Floats, names: Sequence[str], lower: Any = None, upper: Any = None, constraints: Any = ()) -> Domain:
    """Bounds default to the range of the runs. If no constraint cuts anything off, it is a plain box."""
    reach = Bounds.around(runs)
    low, high = bounds(reach.low if lower is None else lower, reach.high if upper is None else upper, names)
    if (low == high).all():
        raise InputError("equal bounds hold every factor fixed, so there is nothing to optimise. Leave one free.")
    held = tuple(float(a) if a == b else None for a, b in zip(low, high, strict=True))
    tied = Frame.holding(held) if (low == high).any() else None
    span = Bounds(tuple(low.tolist()), tuple(high.tolist()))
    cuts = constraints_of(constraints, names)
    if cuts and (cut := Polytope.of(span, cuts, tied)).shape.is_cut:
        return cut
    return Box(tuple(low[low < high].tolist()), tuple(high[low < high].tolist()), tied=tied)


@lru_cache(maxsize=32)
def _cut_box(bounds: Bounds, constraints: tuple[Constraint, ...], tied: Frame | None) -> CutBox:
    """In the frame's coordinates, where the bounds of a factor that the others determine are two more constraints."""
    frame, each_factor = tied or Frame.holding((None,) * bounds.k), np.eye(bounds.k)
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
