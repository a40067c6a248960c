"""The projection of a region on each pair of factors: where the least covering level over the others is low enough.

Each node of a grid keeps the best point found behind it. Only nodes beside the edge of the projection search further,
by random steps and by borrowing from their neighbours, so the projection grows outward until its edge has settled.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from .extent import Outline
from .slices import (
    PlaneRegion,
    View,
    excess_over,
    grid_over,
    least_nearby,
    nearest_within,
    slices,
    views_of,
    window_around,
)

_NODES = {3: 49, 4: 33, 5: 25}  # along each side, by the number of coordinates
_FEWEST_NODES = 19
_MOST_ROUNDS = 60
_PATIENCE = 8  # rounds without a gain, after which a node rests
_GAIN = 0.01  # in excess
_SPLIT = 5  # a projection grows by a cell over this all round, since a search never quite reaches the minimum
_CHECKS, _TRIALS = 2, 6000
_SWEEPS, _ROUNDINGS = 6, 4
_DRIFT = 0.25  # of a cell: how far a point may lie from its node
_STEPS = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])


def projections(outline: Outline) -> dict[tuple[int, int], PlaneRegion]:
    if outline.domain.k == 2 or not (views := views_of(outline)):
        return slices(outline)
    search = _Search(outline, views)
    for _ in range(_MOST_ROUNDS):
        if not search.advance():
            break
    excess = excess_over(outline.level, search.levels).reshape(search.shape)
    plane_regions = [PlaneRegion(view, view.projection, search.windows[i], excess[i]) for i, view in enumerate(views)]
    _mend(plane_regions, outline, np.vstack(search.members), search.rng)
    return {plane_region.view.pair: _grown(plane_region) for plane_region in plane_regions}


def _grown(plane_region: PlaneRegion) -> PlaneRegion:
    """A lone node left out amid the projection is far likelier a search that stalled than a hole, so it is filled."""
    around = np.pad(plane_region.excess, 1, "reflect")
    highest = np.max([around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]], axis=0)
    fine = replace(
        plane_region, excess=np.where(highest <= 0, np.minimum(plane_region.excess, highest), plane_region.excess)
    ).refined(_SPLIT)
    return replace(fine, excess=_smoothed(least_nearby(fine.excess, 1)))


def _smoothed(excess: Floats) -> Floats:
    """Rounds off the steps that the grid and the search leave in the edge. It only ever adds to the projection."""
    from scipy.ndimage import gaussian_filter

    is_inside = excess <= 0
    share = is_inside.astype(float)
    for _ in range(_ROUNDINGS):  # the edge moves outward where it is concave, and stays where it is convex
        blurred = gaussian_filter(share, 0.6 * _SPLIT, mode="nearest")
        share = np.where(is_inside, np.maximum(blurred, 0.75), blurred)
        share = (2 * share - 0.5).clip(0, 1)
    return np.asarray(0.5 - np.where(is_inside, np.maximum(blurred, 0.51), blurred))


def _mend(plane_regions: list[PlaneRegion], outline: Outline, members: Floats, rng: np.random.Generator) -> None:
    """Cover every member that any view found. Then sample around them, wherever a view is blank, for more."""
    scale = np.ptp(members, axis=0)
    for plane_region in plane_regions:
        plane_region.include(plane_region.view.project(members))
    for _ in range(_CHECKS):
        steps = 0.03 * scale * rng.standard_normal((_TRIALS, len(scale)))
        trials = outline.domain.clip(rng.choice(members, _TRIALS) + steps)
        trials = trials[
            ~np.all([plane_region.covers(plane_region.view.project(trials)) for plane_region in plane_regions], axis=0)
        ]
        found = trials[outline.inside(trials)]
        for plane_region in plane_regions:
            plane_region.include(plane_region.view.project(found))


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
        placed = [nearest_within(view.projection, grid_over(window, count)) for view, window in pairs]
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
        """One round, in which each node on the edge tries three kinds of point. False once all those are at rest."""
        inside = self.levels <= self.outline.level
        on_edge = ((inside[self.neighbours] != inside[:, None]) & self.is_near[self.neighbours]).any(axis=1)
        on_edge |= self.is_seeded & ~inside
        nodes = np.flatnonzero(on_edge & self.is_near & (self.idle < _PATIENCE))
        if not len(nodes):
            return False

        before = excess_over(self.outline.level, self.levels[nodes])
        self._try_neighbours(nodes)
        self._try_random_steps(nodes)
        self._try_known_members(nodes[self.levels[nodes] > self.outline.level])

        gained = excess_over(self.outline.level, self.levels[nodes]) < before - _GAIN
        self.idle[nodes] = np.where(gained, 0, self.idle[nodes] + 1)
        self.idle[nodes[inside[nodes]]] += 2  # these only place the edge, so they rest sooner
        woken = self.neighbours[nodes[gained]]
        self.idle[woken] = np.minimum(self.idle[woken], _PATIENCE - 2)
        return True

    def _try_neighbours(self, nodes: Ints) -> None:
        """A neighbour's point: as it is, extrapolated from the node beyond, or averaged with the opposite one's."""
        around, rows = self.neighbours[nodes], np.arange(len(nodes))
        rank = (self.rng.random(len(nodes)) ** 2 * 5).astype(int)  # the better a neighbour, the likelier
        side = np.argsort(self.levels[around], axis=1, kind="stable")[rows, rank]
        near = around[rows, side]
        beyond, opposite = self.neighbours[near, side], around[rows, -1 - side]
        weight = self.rng.choice([0.0, -1.0, 0.5], len(nodes))
        partner = np.where(weight < 0, beyond, opposite)
        weight = np.where(np.isfinite(self.levels[partner]), weight, 0)[:, None]
        self._try(nodes, self.points[near] + weight * (self.points[partner] - self.points[near]))

    def _try_random_steps(self, nodes: Ints) -> None:
        """A step along most of the axes, and then its reverse. A node's stride grows with success."""
        steps = self.rng.standard_normal((len(nodes), self.domain.k)) * self.scale * self.strides[nodes, None]
        steps *= self.rng.random(steps.shape) < 0.7
        failed = ~self._try(nodes, self.points[nodes] + steps)
        failed[failed] = ~self._try(nodes[failed], self.points[nodes[failed]] - steps[failed])
        self.strides[nodes] = np.clip(self.strides[nodes] * np.where(failed, 0.7, 1.4), 0.01, 0.4)

    def _try_known_members(self, nodes: Ints) -> None:
        """Half the coordinates of a random member, since the level often has minima on several faces."""
        known = self.outline.members
        others = known[self.rng.integers(len(known), size=len(nodes))]
        self._try(nodes, np.where(self.rng.random(others.shape) < 0.5, others, self.points[nodes]))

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
        domain, constraints, view, bases = self.domain, self.domain.constraints, self.view[nodes], self.bases[nodes]
        points = bases + np.einsum("mk,mkj->mj", guesses - bases, self.hidden[view])
        retreats = (constraints.normals * domain.width**2) @ self.hidden
        rates = np.vecdot(retreats, constraints.normals)
        retreats /= np.where(rates > 1e-9 * (constraints.normals**2 @ domain.width**2), rates, np.inf)[..., None]
        for _ in range(_SWEEPS):  # onto each linear constraint in turn, which in a box takes one sweep
            crossed = (
                points @ constraints.normals.T - constraints.offsets
                > 1e-12 * np.abs(constraints.normals) @ domain.width
            ).any(axis=0)
            for constraint in np.flatnonzero(crossed & retreats.any(axis=(0, 2))):
                points -= (
                    np.maximum(points @ constraints.normals[constraint] - constraints.offsets[constraint], 0)[:, None]
                    * retreats[view, constraint]
                )
        beyond = (points - constraints.centre) ** 2 @ constraints.ball_weights > 1
        if beyond.any():
            outward = np.einsum("mk,mkj->mj", points[beyond] - constraints.centre, self.hidden[view[beyond]])
            middle = points[beyond] - outward
            points[beyond] = middle + np.minimum(domain.max_step(middle, outward), 1)[:, None] * outward
        return domain.clip(points)
