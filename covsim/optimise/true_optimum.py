"""The maximum of any function on a domain, to 8 digits of the domain's width, or to 6 on a kink.

A dense scan finds the hills, and SLSQP climbs each. Values alone cannot place a smooth top that closely, so Newton's
method then solves for a zero gradient within the top's face. A top on a kink is left to Nelder and Mead. Their search
can stall on a curved kink, so it must reach the same point from a second start.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..model.domain import Domain

_SCANNED_PER_FACTOR = 4000
_MOST_HILLS = 24
_APART = 1e-4  # of the width: tops closer than this are one
_TIE = 1e-10  # of the surface's relief
_ON_WALL, _SETTLED = 1e-7, 5e-10
_RESTARTS, _AGREEMENT = 4, 1e-6  # on a kink: further starts, and how near one must end, in widths of the domain
_STEP, _FORWARD = 1e-3, np.array([-147, 360, -450, 400, -225, 72, -10]) / 60  # a difference of sixth order


def summits(function: Callable[[Floats], Floats], domain: Domain, *, takes_complex: bool) -> Floats:
    """The highest point, then any that tie with it. `function` maps (m, k) points of the domain to m values."""
    search = _Search(function, domain, takes_complex)
    climbed = np.array([search.climb(start) for start in search.hills()])
    contenders = climbed[search.height(climbed) > search.height(climbed).max() - 0.05]
    _, firsts = np.unique(contenders.round(6), axis=0, return_index=True)
    tops = [(top, True) if settled else search.crawl(top) for top, settled in map(search.polish, contenders[firsts])]
    heights = search.height(np.array([top for top, _ in tops]))
    order = [i for i in np.argsort(-heights) if heights[i] >= heights.max() - _TIE - search.rounding]
    distinct: list[tuple[Floats, bool]] = []
    for top, located in sorted((tops[i] for i in order), key=lambda found: not found[1]):
        if all(np.abs(top - other).max() > _APART for other, _ in distinct):
            distinct.append((top, located))
    search.check_continuous(distinct[0][0])
    if len(distinct) == 1 and not distinct[0][1]:
        raise InputError("it is too flat at its optimum for that to be located to 8 digits. Give it some curvature.")
    if len(distinct) == 1 and not search.is_repeatable(distinct[0][0]):
        raise InputError(
            "its optimum lies on a sharp curved kink, where it cannot be located to 6 digits. "
            "Smooth the kink, as with sqrt(u^2 + 0.01) in place of abs(u)."
        )
    unit = np.array([top for top, _ in distinct])
    return domain.clip(domain.from_unit(np.where(np.abs(unit - unit.round()) < 1e-11, unit.round(), unit)))


class _Search:
    """Works in the unit cube of the bounding box, on heights scaled to a relief of 1."""

    def __init__(self, function: Callable[[Floats], Floats], domain: Domain, takes_complex: bool) -> None:
        self.function, self.domain, self.takes_complex = function, domain, takes_complex
        grid = domain.from_cube(np.array(list(product((0, 0.5, 1), repeat=domain.k))))
        points = np.unique(np.vstack([domain.spread(_SCANNED_PER_FACTOR * domain.k), domain.rim, grid]), axis=0)
        values = function(points)
        if len(bad := points[~np.isfinite(values)]):
            raise self._not_finite(bad[0])
        self.top, self.relief = values.max(), float(np.ptp(values)) or 1.0
        self.rounding = 8 * np.finfo(float).eps * (1 + abs(self.top) / self.relief)
        self.scanned, self.heights = domain.to_unit(points), (values - self.top) / self.relief
        centre, spokes = domain.walls.centre, np.array([np.diag(domain.width), -np.diag(domain.width)])
        self.pairs = domain.to_unit(centre + domain.reach(centre, spokes)[..., None] * spokes)

    def _not_finite(self, point: Floats) -> InputError:
        place = ", ".join(f"{round(x, 6) + 0.0:g}" for x in self.domain.to_factors(point))
        return InputError(f"it is not finite, or jumps, at ({place}). Change it, or keep the domain away from there.")

    def point(self, unit: Floats) -> Floats:
        return self.domain.lower + unit * self.domain.width

    def inside(self, unit: Floats) -> Floats:
        return self.domain.to_unit(self.domain.clip(self.point(unit)))

    def height(self, unit: Floats) -> Floats:
        """At the nearest point of the domain, beyond which the function need not be defined."""
        points = self.domain.clip(self.point(unit)).reshape(-1, self.domain.k)
        if len(bad := points[~np.isfinite(values := self.function(points))]):
            raise self._not_finite(bad[0])
        return ((values - self.top) / self.relief).reshape(unit.shape[:-1])

    def gradient(self, unit: Floats) -> Floats:
        axes = np.eye(len(unit))
        if self.takes_complex:  # the complex step has no cancellation
            return self.function(self.point(unit + 1e-40j * axes)).imag / (1e-40 * self.relief)
        # One-sided differences towards a pair of inner points on each axis never leave the domain.
        chords = self.pairs - unit
        along = self.height(unit + _STEP * np.arange(7)[:, None] * chords[:, :, None]) @ _FORWARD / _STEP
        return (along[0] - along[1]) / np.diagonal(self.pairs[0] - self.pairs[1])

    def hills(self) -> Floats:
        """The highest scanned points that no neighbour tops."""
        from scipy.spatial import KDTree

        order = np.argsort(-self.heights, kind="stable")[: len(self.heights) // 4]
        _, near = KDTree(self.scanned).query(self.scanned[order], 4 * self.domain.k + 4)
        return self.scanned[order[self.heights[near].max(axis=1) <= self.heights[order]][:_MOST_HILLS]]

    def climb(self, start: Floats) -> Floats:
        from scipy.optimize import minimize

        walls = {"type": "ineq", "fun": lambda unit: 1 - self.domain.loads(self.point(unit))}

        def depth(unit: Floats) -> tuple[Floats, Floats]:
            # Scaled down, so that the first step stays on this hill.
            return -0.01 * self.height(unit), -0.01 * np.nan_to_num(self.gradient(self.inside(unit)))

        found = minimize(
            depth, start, jac=True, method="SLSQP", bounds=[(0, 1)] * len(start), constraints=walls, tol=1e-15
        )
        top = self.inside(np.nan_to_num(found.x))
        return top if self.height(top) >= self.height(start) else start

    def polish(self, top: Floats) -> tuple[Floats, bool]:
        """Newton's method within the face that holds `top`, and whether it settled on a top no lower."""
        active = self.domain.loads(self.point(top)) > 1 - _ON_WALL
        unit, spacing = self._onto(active, top), 1e-5
        for _ in range(80):
            along = self._tangents(active, unit)
            ahead, behind = (
                np.array([self._slope(active, unit + sign * spacing * axis) for axis in along]) for sign in (1, -1)
            )
            bend = (ahead - behind).reshape(along.shape) @ along.T / (2 * spacing)
            if not self.takes_complex and (np.abs(np.linalg.eigvals(bend)) < self.rounding / _STEP / 1e-8).any():
                break  # rounding in the gradient would move the top too far
            try:
                step = np.linalg.solve(bend, -along @ self._slope(active, unit)) @ along
            except np.linalg.LinAlgError:
                break
            if not (length := np.linalg.norm(step)) < 0.01:
                break
            unit = self._onto(active, unit + step)
            if length < _SETTLED:
                is_top = (
                    self.domain.contains(self.point(unit)) and self.height(unit) >= self.height(top) - self.rounding
                )
                if is_top and self._around(unit, 1e-6).max() <= self.rounding:
                    return unit, True
                break
            spacing = min(1e-5, float(length)) if self.takes_complex else spacing
        return top, False

    def crawl(self, top: Floats) -> tuple[Floats, bool]:
        """Nelder and Mead's search, restarted, and whether the surface falls measurably all around its end."""
        from scipy.optimize import minimize

        def depth(unit: Floats) -> float:
            return float(np.abs(unit - self.inside(unit)).sum() - self.height(unit))

        for size in (1e-2, -1e-3, 1e-5):
            simplex = top + size * np.eye(len(top) + 1, len(top), -1)
            options = {"initial_simplex": simplex, "xatol": 1e-12, "fatol": self.rounding, "adaptive": len(top) > 2}
            top = self.inside(minimize(depth, top, method="Nelder-Mead", options=options).x)
        for axis in np.eye(len(top)):  # along a kink the surface may be smooth, and a parabola places its top better
            behind, here, ahead = self.height(top + 1e-5 * np.array([[-1], [0], [1]]) * axis)
            if (bend := 2 * here - behind - ahead) > 0:
                moved = self.inside(top + 1e-5 * (ahead - behind) / (2 * bend) * axis)
                top = moved if self.height(moved) >= here - self.rounding else top
        top, settled = self.polish(top)
        return top, settled or bool(self._around(top, 1e-6).max() < -self.rounding)

    def is_repeatable(self, top: Floats) -> bool:
        """Whether the top is smooth, or else a search from nearby ends on it before any ends higher."""
        if self.polish(top)[1]:
            return True
        for offset in 1e-2 * np.random.default_rng(0).standard_normal((_RESTARTS, len(top))):
            other, _ = self.crawl(self.climb(self.inside(top + offset)))
            if np.abs(other - top).max() < _AGREEMENT:
                return True
            if self.height(other) > self.height(top) + self.rounding:
                break
        return False

    def check_continuous(self, top: Floats) -> None:
        """A pole that the scan missed shows as a top from which the surface drops at once."""
        if self._around(top, 1e-13).min() < -1e-4:
            raise self._not_finite(self.point(top))

    def _around(self, unit: Floats, distance: float) -> Floats:
        """The changes in height on short steps along each axis and towards the centre, where there is room."""
        axes = np.eye(len(unit))
        directions = np.vstack([axes, -axes, self.domain.to_unit(self.domain.walls.centre) - unit])
        trials = self.inside(unit + distance * directions)
        return self.height(trials[np.abs(trials - unit).max(axis=1) > distance / 20]) - self.height(unit)

    def _normals(self, active: np.ndarray, unit: Floats) -> Floats:
        """The gradients of the active walls' loads."""
        walls = self.domain.walls
        flat = walls.normals / (walls.offsets - walls.normals @ walls.centre)[:, None]
        return np.vstack([flat, walls.roundness * (self.point(unit) - walls.centre)])[active] * self.domain.width

    def _tangents(self, active: np.ndarray, unit: Floats) -> Floats:
        from scipy.linalg import null_space

        return null_space(self._normals(active, unit), 1e-9).T if active.any() else np.eye(len(unit))

    def _onto(self, active: np.ndarray, unit: Floats) -> Floats:
        for _ in range(4 * active.any()):
            gaps = 1 - self.domain.loads(self.point(unit))[active]
            unit = unit + np.linalg.lstsq(self._normals(active, unit), gaps, rcond=1e-9)[0]
        return unit

    def _slope(self, active: np.ndarray, unit: Floats) -> Floats:
        """The gradient's part within the face, at the nearest point of it."""
        along = self._tangents(active, unit := self._onto(active, unit))
        return along.T @ (along @ self.gradient(unit)) if len(along) else 0 * unit
