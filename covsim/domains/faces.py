"""The geometry of a box cut by linear constraints: its vertices, its faces, and the simplices that fill it."""

from collections.abc import Sequence
from functools import cache, cached_property
from itertools import product

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..model.domain import Bounds
from ..optimise.polytope import Faces

_ON_WALL = 1e-11  # distances are in widths of the box
_THINNEST = 1e-7
_ZERO_COMPONENT = 1e-14
Face = int  # a bit for each vertex in it


class CutBox:
    """Cuts the box by each `normal @ x <= offset` in turn, as in the double description method.

    It has the `vertices` of what is left, and the `normals` and `offsets` of its facets. Raises InputError,
    with the label of the constraint at fault, if nothing with volume is left.
    """

    def __init__(self, box: Bounds, normals: Floats, offsets: Floats, labels: Sequence[str]) -> None:
        self._box, k = box, box.k
        self._normals = np.vstack([-np.eye(k), np.eye(k), normals])
        self._offsets = np.concatenate([-box.lower, box.upper, offsets])
        lengths = np.linalg.norm(self._normals * box.width, axis=1)
        self._unit_normals = self._normals * box.width / lengths[:, None]
        unit_offsets = (self._offsets - self._normals @ box.lower) / lengths

        corners = np.array(list(product([0.0, 1.0], repeat=k)))
        touches = np.hstack([corners == 0, corners == 1])
        for normal, offset, label in zip(self._unit_normals[2 * k :], unit_offsets[2 * k :], labels, strict=True):
            slack = offset - corners @ normal
            if slack.max() < _THINNEST:
                raise no_room(label, is_empty=slack.max() < -_ON_WALL)
            corners, touches = _cut(corners, touches, slack)
        self._corners, self._touches = corners, touches
        self._on_constraint = [sum(1 << int(vertex) for vertex in np.flatnonzero(column)) for column in touches.T]
        self._whole: Face = (1 << len(corners)) - 1
        self._facets: dict[Face, dict[Face, int]] = {}

        self.vertices = box.from_unit(corners)
        kept = sorted(self._facets_of(self._whole).values())
        self.normals, self.offsets = self._normals[kept], self._offsets[kept]
        self.is_cut = kept[-1] >= 2 * k

    @cached_property
    def faces(self) -> list[Faces]:
        """By dimension, vertices first."""
        by_dimension = [[self._whole]]
        for _ in range(self._box.k):
            by_dimension.append(sorted({facet for face in by_dimension[-1] for facet in self._facets_of(face)}))
        return [
            self._describe(same_dimension, dimension) for dimension, same_dimension in enumerate(reversed(by_dimension))
        ]

    @cached_property
    def simplices(self) -> Ints:
        """Rows of k + 1 vertices. A face is the cones from its first vertex to those of its facets that lack it."""

        @cache
        def filling(face: Face) -> Ints:
            apex = (face & -face).bit_length() - 1
            bases = [filling(facet) for facet in self._facets_of(face) if not facet >> apex & 1]
            return np.insert(np.vstack(bases), 0, apex, axis=1) if bases else np.array([[apex]])

        return filling(self._whole)

    def _facets_of(self, face: Face) -> dict[Face, int]:
        """The largest faces within a face, each with the first constraint that cuts it off."""
        if face not in self._facets:
            parts = {face & on: constraint for constraint, on in reversed(list(enumerate(self._on_constraint)))}
            found = self._facets[face] = {}
            for part in sorted(parts.keys() - {0, face}, key=lambda part: (-part.bit_count(), part)):
                if all(part & ~larger for larger in found):
                    found[part] = parts[part]
        return self._facets[face]

    def _describe(self, same_dimension: list[Face], dimension: int) -> Faces:
        size = len(self._corners)
        packed = np.frombuffer(b"".join(face.to_bytes(size // 8 + 1, "little") for face in same_dimension), np.uint8)
        members = np.unpackbits(packed.reshape(len(same_dimension), -1), axis=1, count=size, bitorder="little").astype(
            float
        )
        counts = members.sum(axis=1, keepdims=True)
        origins = self._box.from_unit(np.einsum("fv,vk->fk", members, self._corners) / counts)
        holding = members @ self._touches == counts
        axes = _axes_along(holding[:, :, None] * self._unit_normals, dimension) * self._box.width[:, None]
        maps = np.concatenate([origins[:, :, None], axes], axis=2)

        slacks = -np.einsum("wk,fku->fwu", self._normals, maps)
        slacks[:, :, 0] += self._offsets
        constraints = [list(self._facets_of(face).values()) for face in same_dimension]
        fences = np.zeros((len(same_dimension), max(map(len, constraints)), dimension + 1))
        for fence, slack, chosen in zip(fences, slacks, constraints, strict=True):
            fence[: len(chosen)] = slack[chosen]
        return Faces.of(maps, fences)


def no_room(label: str, *, is_empty: bool) -> InputError:
    if is_empty:
        return InputError(f"the domain is empty: no point within its other limits meets {label}. Loosen one of them.")
    return InputError(
        f"the domain is flat: with its other limits, {label} leaves no room to either side. Loosen one of them. "
        "To fix a factor or a total, write an equality, as in a + b = 10."
    )


def _cut(corners: Floats, touches: np.ndarray, slack: Floats) -> tuple[Floats, np.ndarray]:
    """Keep the corners within a constraint, and add one where it crosses each edge.

    `touches` is (corners, constraints).
    """
    inside, outside, on = slack > _ON_WALL, slack < -_ON_WALL, touches.astype(float)
    starts, ends = np.nonzero(np.outer(inside, outside) & (on @ on.T >= corners.shape[1] - 1))
    shared = touches[starts] & touches[ends]
    is_edge = (shared @ on.T == shared.sum(axis=1, keepdims=True)).sum(axis=1) == 2  # no third corner shares them all
    starts, ends = starts[is_edge], ends[is_edge]
    way = (slack[starts] / (slack[starts] - slack[ends]))[:, None]
    corners = np.vstack([corners[~outside], corners[starts] + way * (corners[ends] - corners[starts])])
    on_new_constraint = np.append(~inside[~outside], np.ones(len(starts), bool))
    return corners, np.column_stack([np.vstack([touches[~outside], shared[is_edge]]), on_new_constraint])


def _axes_along(normals: Floats, dimension: int) -> Floats:
    """For each stack of normals, (k, dimension) orthonormal columns across them, along axes where possible."""
    count, _, k = normals.shape
    free = np.linalg.svd(normals, full_matrices=False)[2][:, k - dimension :]
    projector, axes = np.einsum("fda,fdb->fab", free, free), np.empty((count, k, dimension))
    for column in range(dimension):
        longest = projector[np.arange(count), np.einsum("faa->fa", projector).argmax(axis=1)]
        axis = axes[:, :, column] = longest / np.linalg.norm(longest, axis=1, keepdims=True)
        projector -= axis[:, :, None] * axis[:, None, :]
    is_held = (np.abs(normals) == 1).any(axis=1)
    return np.where(is_held[:, :, None] | (np.abs(axes) < _ZERO_COMPONENT), 0.0, axes)
