"""The projection of a region on each pair of factors: where the least covering level over the others is low enough.

Each node of a grid keeps the best point found behind it. Only nodes beside the edge of the shade search further, by
random steps and by borrowing from their neighbours, so the shade grows outward until its edge has settled.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from .extent import Outline
from .slices import Shade, View, excess_over, grid_over, least_nearby, nearest_within, slices, views_of, window_around

_NODES = {3: 49, 4: 33, 5: 25}  # along each side, by the number of coordinates
_FEWEST_NODES = 19
_MOST_ROUNDS = 60
_PATIENCE = 8  # rounds without a gain, after which a node rests
_GAIN = 0.01  # in excess
_SPLIT = 5  # a shade grows by a cell over this all round, since a search never quite reaches the minimum
_CHECKS, _PROBES = 2, 6000
_SWEEPS = 6
_DRIFT = 0.25  # of a cell: how far a point may lie from its node
_STEPS = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])


def projections(outline: Outline) -> dict[tuple[int, int], Shade]:
    if outline.domain.k == 2 or not (views := views_of(outline)):
        return slices(outline)
    search = _Search(outline, views)
    for done in range(_MOST_ROUNDS):
        outline.progress("Drawing the region", done / _MOST_ROUNDS)
        if not search.advance():
            break
    excess = excess_over(outline.level, search.levels).reshape(search.shape)
    shades = [Shade(view, view.shadow, search.windows[i], excess[i]) for i, view in enumerate(views)]
    _mend(shades, outline, np.vstack(search.members), search.rng)
    outline.progress("Drawing the region", 1.0)
    return {shade.view.pair: _grown(shade) for shade in shades}


def _grown(shade: Shade) -> Shade:
    """A lone node left out amid the shade is far likelier a search that stalled than a hole, so it is filled."""
    around = np.pad(shade.excess, 1, "reflect")
    highest = np.max([around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]], axis=0)
    fine = replace(shade, excess=np.where(highest <= 0, np.minimum(shade.excess, highest), shade.excess)).refined(
        _SPLIT
    )
    return replace(fine, excess=least_nearby(fine.excess, 1))


def _mend(shades: list[Shade], outline: Outline, members: Floats, rng: np.random.Generator) -> None:
    """Cover every member that any view found. Then probe around them, wherever a view is blank, for more."""
    scale = np.ptp(members, axis=0)
    for shade in shades:
        shade.include(shade.view.project(members))
    for _ in range(_CHECKS):
        steps = 0.03 * scale * rng.standard_normal((_PROBES, len(scale)))
        probes = outline.domain.clip(rng.choice(members, _PROBES) + steps)
        probes = probes[~np.all([shade.covers(shade.view.project(probes)) for shade in shades], axis=0)]
        found = probes[outline.inside(probes)]
        for shade in shades:
            shade.include(shade.view.project(found))


class _Search:
    """All views at once, so that levels are found in large batches. Arrays have a row for each node of each view."""

    def __init__(self, outline: Outline, views: list[View]) -> None:
        self.outline, self.domain, self.rng = outline, outline.domain, np.random.default_rng(2)
        self.members, count = [outline.members], _NODES.get(self.domain.k, _FEWEST_NODES)
        self.shape = (len(views), count, count)
        self.windows = [window_around(view.project(outline.members)) for view in views]
        self.scale = np.maximum(np.ptp(outline.members, axis=0), 1e-9 * self.domain.width)
        self.cells = np.array([window.width / (count - 1) for window in self.windows])

        self.view, *position = np.indices(self.shape).reshape(3, -1)
        beside = np.clip(np.transpose(position)[:, None] + _STEPS, 0, count - 1)
        self.neighbours = beside @ [count, 1] + self.view[:, None] * count**2  # opposite ones are in mirrored columns
        pairs = list(zip(views, self.windows, strict=True))
        placed = [nearest_within(view.shadow, grid_over(window, count)) for view, window in pairs]
        self.bases = np.vstack(
            [view.lift(at).reshape(count**2, -1) for view, (at, _) in zip(views, placed, strict=True)]
        )
        self.is_near = np.ravel([is_near for _, is_near in placed])
        self.axes, width = np.array([view.axes for view in views]), self.domain.width[:, None]
        # `step @ hidden` is the part of a step that a view cannot see.
        self.hidden = np.eye(self.domain.k) - self.axes @ np.linalg.pinv(self.axes * width) * width.T

        self.points, self.levels = self.bases.copy(), np.full(len(self.view), np.inf)
        self.strides, self.idle = np.full(len(self.view), 0.15), np.zeros(len(self.view), int)
        self.is_seeded = np.zeros(len(self.view), bool)
        self._seed(pairs)

    def _seed(self, pairs: list) -> None:
        """Start each node that has members in its cell from the deepest of them."""
        members, count = self.outline.members, self.shape[1]
        cells = [np.rint(window.to_unit(view.project(members)) * (count - 1)) @ [count, 1] for view, window in pairs]
        nodes, first = np.unique(cells + np.arange(len(pairs))[:, None] * count**2, return_index=True)
        nodes = nodes.astype(int)
        self.points[nodes], self.is_seeded[nodes] = members[first % len(members)], True
        self._try(nodes, self.points[nodes])

    def advance(self) -> bool:
        """One round. False once every node on the edge is at rest."""
        inside = self.levels <= self.outline.level
        on_edge = ((inside[self.neighbours] != inside[:, None]) & self.is_near[self.neighbours]).any(axis=1)
        on_edge |= self.is_seeded & ~inside
        if not len(nodes := np.flatnonzero(on_edge & self.is_near & (self.idle < _PATIENCE))):
            return False
        before, rng, rows = excess_over(self.outline.level, self.levels[nodes]), self.rng, np.arange(len(nodes))

        around = self.neighbours[nodes]
        rank = (rng.random(len(nodes)) ** 2 * 5).astype(int)  # the better a neighbour, the likelier
        side = np.argsort(self.levels[around], axis=1, kind="stable")[rows, rank]
        near = around[rows, side]
        # Its point as it is; or continued in the line from the next node; or averaged with that on the other side.
        weight = rng.choice([0.0, -1.0, 0.5], len(nodes))
        partner = np.where(weight < 0, self.neighbours[near, side], around[rows, -1 - side])
        weight = np.where(np.isfinite(self.levels[partner]), weight, 0)[:, None]
        self._try(nodes, self.points[near] + weight * (self.points[partner] - self.points[near]))

        steps = rng.standard_normal((len(nodes), self.domain.k)) * self.scale * self.strides[nodes, None]
        steps *= rng.random(steps.shape) < 0.7
        failed = ~self._try(nodes, self.points[nodes] + steps)
        failed[failed] = ~self._try(nodes[failed], self.points[nodes[failed]] - steps[failed])
        self.strides[nodes] = np.clip(self.strides[nodes] * np.where(failed, 0.7, 1.4), 0.01, 0.4)

        # A leap, since the level often has several minima, on different walls.
        outside, known = nodes[self.levels[nodes] > self.outline.level], self.outline.members
        others = known[rng.integers(len(known), size=len(outside))]
        self._try(outside, np.where(rng.random(others.shape) < 0.5, others, self.points[outside]))

        gained = excess_over(self.outline.level, self.levels[nodes]) < before - _GAIN
        self.idle[nodes] = np.where(gained, 0, self.idle[nodes] + 1) + 2 * inside[nodes]  # these only place the edge
        woken = self.neighbours[nodes[gained]]
        self.idle[woken] = np.minimum(self.idle[woken], _PATIENCE - 2)
        return True

    def _try(self, nodes: Ints, guesses: Floats) -> np.ndarray:
        """Move each guess behind its node, and keep it if it is the best there so far."""
        points, view = self._behind(nodes, guesses), self.view[nodes]
        drift = np.abs(np.einsum("mk,mkj->mj", points - self.bases[nodes], self.axes[view])) / self.cells[view]
        is_new = (np.abs(points - self.points[nodes]) > 1e-6 * self.scale).any(axis=1) | np.isinf(self.levels[nodes])
        levels, usable = np.full(len(nodes), np.inf), is_new & (drift < _DRIFT).all(axis=1)
        levels[usable] = self.outline.levels(points[usable])
        better = levels < self.levels[nodes]
        self.points[nodes[better]], self.levels[nodes[better]] = points[better], levels[better]
        self.members.append(points[better & (levels <= self.outline.level)])
        return better

    def _behind(self, nodes: Ints, guesses: Floats) -> Floats:
        """Points of the domain near the guesses, reached from each node by steps that its view cannot see."""
        domain, walls, view, bases = self.domain, self.domain.walls, self.view[nodes], self.bases[nodes]
        points = bases + np.einsum("mk,mkj->mj", guesses - bases, self.hidden[view])
        retreats = (walls.normals * domain.width**2) @ self.hidden
        rates = np.vecdot(retreats, walls.normals)
        retreats /= np.where(rates > 1e-9 * (walls.normals**2 @ domain.width**2), rates, np.inf)[..., None]
        for _ in range(_SWEEPS):  # onto each flat wall in turn, which in a box takes one sweep
            crossed = (points @ walls.normals.T - walls.offsets > 1e-12 * np.abs(walls.normals) @ domain.width).any(
                axis=0
            )
            for wall in np.flatnonzero(crossed & retreats.any(axis=(0, 2))):
                points -= (
                    np.maximum(points @ walls.normals[wall] - walls.offsets[wall], 0)[:, None] * retreats[view, wall]
                )
        if (beyond := (points - walls.centre) ** 2 @ walls.roundness > 1).any():
            outward = np.einsum("mk,mkj->mj", points[beyond] - walls.centre, self.hidden[view[beyond]])
            middle = points[beyond] - outward
            points[beyond] = middle + np.minimum(domain.reach(middle, outward), 1)[:, None] * outward
        return domain.clip(points)
