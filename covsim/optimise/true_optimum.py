"""The maximum of any function on a domain, to 8 digits of the domain's width, or to 6 on a kink.

A dense scan finds starting points, and SLSQP searches from each. Values alone cannot place a smooth maximum that
closely, so Newton's method then solves for a zero gradient within its face. A maximum on a kink is left to Nelder and
Mead's search. That can stall on a curved kink, so it must reach the same point from a second start.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..model.domain import Domain, distinct_points

_SCANNED_PER_FACTOR = 4000
_MOST_STARTS = 24
_APART = 1e-4  # of the width: maxima closer than this are one
_TIE = 1e-10  # of the surface's relief
_ON_CONSTRAINT, _SETTLED = 1e-7, 5e-10
_RESTARTS, _AGREEMENT = 4, 1e-6  # on a kink: further starts, and how near one must end, in widths of the domain
_STEP, _FORWARD = 1e-3, np.array([-147, 360, -450, 400, -225, 72, -10]) / 60  # a difference of sixth order


def global_maxima(function: Callable[[Floats], Floats], domain: Domain, *, takes_complex: bool) -> Floats:
    """The highest point, then any that tie with it. `function` maps (m, k) points of the domain to m values."""
    search = _Search(function, domain, takes_complex)
    starts = search.scanned[scan_maxima(search.scanned, search.scaled_values, _MOST_STARTS)]
    searched = np.array([search.local_search(start) for start in starts])
    contenders = searched[search.scaled_value(searched) > search.scaled_value(searched).max() - 0.05]
    _, firsts = np.unique(contenders.round(6), axis=0, return_index=True)
    maxima = [
        (maximum, True) if settled else search.nelder_mead(maximum)
        for maximum, settled in map(search.newton, contenders[firsts])
    ]
    scaled_values = search.scaled_value(np.array([maximum for maximum, _ in maxima]))
    order = [i for i in np.argsort(-scaled_values) if scaled_values[i] >= scaled_values.max() - _TIE - search.rounding]
    # Of maxima that are one, a located one stands for all.
    ordered = sorted((maxima[i] for i in order), key=lambda found: not found[1])
    unit, is_located = distinct_points(np.array([maximum for maximum, _ in ordered]), _APART), ordered[0][1]
    search.check_continuous(unit[0])
    if len(unit) == 1 and not is_located:
        raise InputError("it is too flat at its optimum for that to be located to 8 digits. Give it some curvature.")
    if len(unit) == 1 and not search.is_repeatable(unit[0]):
        raise InputError(
            "its optimum lies on a sharp curved kink, where it cannot be located to 6 digits. "
            "Smooth the kink, as with sqrt(u^2 + 0.01) in place of abs(u)."
        )
    return domain.clip(domain.from_unit(np.where(np.abs(unit - unit.round()) < 1e-11, unit.round(), unit)))


def scan_maxima(unit: Floats, values: Floats, most: int) -> Ints:
    """The positions of the highest scanned points that no neighbour exceeds. Points are in the unit cube."""
    from scipy.spatial import KDTree

    order = np.argsort(-values, kind="stable")[: len(values) // 4]
    _, near = KDTree(unit).query(unit[order], 4 * unit.shape[1] + 4)
    return order[values[near].max(axis=1) <= values[order]][:most]


class _Search:
    """Works in the unit cube of the bounding box, on merits scaled to a relief of 1."""

    def __init__(self, function: Callable[[Floats], Floats], domain: Domain, takes_complex: bool) -> None:
        self.function, self.domain, self.takes_complex = function, domain, takes_complex
        grid = domain.from_cube(np.array(list(product((0, 0.5, 1), repeat=domain.k))))
        points = np.unique(
            np.vstack([domain.spread(_SCANNED_PER_FACTOR * domain.k), domain.boundary_points, grid]), axis=0
        )
        values = function(points)
        bad = points[~np.isfinite(values)]
        if len(bad):
            raise self._not_finite(bad[0])
        self.maximum, self.value_range = values.max(), float(np.ptp(values)) or 1.0
        self.rounding = 8 * np.finfo(float).eps * (1 + abs(self.maximum) / self.value_range)
        self.scanned, self.scaled_values = domain.to_unit(points), (values - self.maximum) / self.value_range
        centre, spokes = domain.constraints.centre, np.array([np.diag(domain.width), -np.diag(domain.width)])
        self.pairs = domain.to_unit(centre + domain.max_step(centre, spokes)[..., None] * spokes)

    def _not_finite(self, point: Floats) -> InputError:
        place = ", ".join(f"{round(x, 6) + 0.0:g}" for x in self.domain.to_factors(point))
        return InputError(f"it is not finite, or jumps, at ({place}). Change it, or keep the domain away from there.")

    def point(self, unit: Floats) -> Floats:
        return self.domain.lower + unit * self.domain.width

    def inside(self, unit: Floats) -> Floats:
        return self.domain.to_unit(self.domain.clip(self.point(unit)))

    def scaled_value(self, unit: Floats) -> Floats:
        """At the nearest point of the domain, beyond which the function need not be defined."""
        points = self.domain.clip(self.point(unit)).reshape(-1, self.domain.k)
        values = self.function(points)
        bad = points[~np.isfinite(values)]
        if len(bad):
            raise self._not_finite(bad[0])
        return ((values - self.maximum) / self.value_range).reshape(unit.shape[:-1])

    def gradient(self, unit: Floats) -> Floats:
        axes = np.eye(len(unit))
        if self.takes_complex:  # the complex step has no cancellation
            return self.function(self.point(unit + 1e-40j * axes)).imag / (1e-40 * self.value_range)
        # One-sided differences towards a pair of inner points on each axis never leave the domain.
        chords = self.pairs - unit
        along = self.scaled_value(unit + _STEP * np.arange(7)[:, None] * chords[:, :, None]) @ _FORWARD / _STEP
        return (along[0] - along[1]) / np.diagonal(self.pairs[0] - self.pairs[1])

    def local_search(self, start: Floats) -> Floats:
        from scipy.optimize import minimize

        constraints = {"type": "ineq", "fun": lambda unit: 1 - self.domain.gauges(self.point(unit))}

        def depth(unit: Floats) -> tuple[Floats, Floats]:
            # Scaled down, so that the first step stays on this basin.
            return -0.01 * self.scaled_value(unit), -0.01 * np.nan_to_num(self.gradient(self.inside(unit)))

        found = minimize(
            depth, start, jac=True, method="SLSQP", bounds=[(0, 1)] * len(start), constraints=constraints, tol=1e-15
        )
        maximum = self.inside(np.nan_to_num(found.x))
        return maximum if self.scaled_value(maximum) >= self.scaled_value(start) else start

    def newton(self, maximum: Floats) -> tuple[Floats, bool]:
        """Newton's method within the face that holds `maximum`, and whether it settled on a maximum no lower."""
        active = self.domain.gauges(self.point(maximum)) > 1 - _ON_CONSTRAINT
        unit, spacing = self._onto(active, maximum), 1e-5
        for _ in range(80):
            along = self._tangents(active, unit)
            ahead, behind = (
                np.array([self._slope(active, unit + sign * spacing * axis) for axis in along]) for sign in (1, -1)
            )
            hessian = (ahead - behind).reshape(along.shape) @ along.T / (2 * spacing)
            if not self.takes_complex and (np.abs(np.linalg.eigvals(hessian)) < self.rounding / _STEP / 1e-8).any():
                break  # rounding in the gradient would move the maximum too far
            try:
                step = np.linalg.solve(hessian, -along @ self._slope(active, unit)) @ along
            except np.linalg.LinAlgError:
                break
            length = np.linalg.norm(step)
            if not length < 0.01:
                break
            unit = self._onto(active, unit + step)
            if length < _SETTLED:
                is_maximum = (
                    self.domain.contains(self.point(unit))
                    and self.scaled_value(unit) >= self.scaled_value(maximum) - self.rounding
                )
                if is_maximum and self._around(unit, 1e-6).max() <= self.rounding:
                    return unit, True
                break
            spacing = min(1e-5, float(length)) if self.takes_complex else spacing
        return maximum, False

    def nelder_mead(self, maximum: Floats) -> tuple[Floats, bool]:
        """Nelder and Mead's search, restarted, and whether the surface falls measurably all around its end."""
        from scipy.optimize import minimize

        def depth(unit: Floats) -> float:
            return float(np.abs(unit - self.inside(unit)).sum() - self.scaled_value(unit))

        for size in (1e-2, -1e-3, 1e-5):
            simplex = maximum + size * np.eye(len(maximum) + 1, len(maximum), -1)
            options = {"initial_simplex": simplex, "xatol": 1e-12, "fatol": self.rounding, "adaptive": len(maximum) > 2}
            maximum = self.inside(minimize(depth, maximum, method="Nelder-Mead", options=options).x)
        for axis in np.eye(
            len(maximum)
        ):  # along a kink the surface may be smooth, and a parabola places its maximum better
            behind, here, ahead = self.scaled_value(maximum + 1e-5 * np.array([[-1], [0], [1]]) * axis)
            hessian = 2 * here - behind - ahead
            if hessian > 0:
                moved = self.inside(maximum + 1e-5 * (ahead - behind) / (2 * hessian) * axis)
                maximum = moved if self.scaled_value(moved) >= here - self.rounding else maximum
        maximum, settled = self.newton(maximum)
        return maximum, settled or bool(self._around(maximum, 1e-6).max() < -self.rounding)

    def is_repeatable(self, maximum: Floats) -> bool:
        """Whether the maximum is smooth, or else a search from nearby ends on it before any ends higher."""
        if self.newton(maximum)[1]:
            return True
        for offset in 1e-2 * np.random.default_rng(0).standard_normal((_RESTARTS, len(maximum))):
            other, _ = self.nelder_mead(self.local_search(self.inside(maximum + offset)))
            if np.abs(other - maximum).max() < _AGREEMENT:
                return True
            if self.scaled_value(other) > self.scaled_value(maximum) + self.rounding:
                break
        return False

    def check_continuous(self, maximum: Floats) -> None:
        """A pole that the scan missed shows as a maximum from which the surface drops at once."""
        if self._around(maximum, 1e-13).min() < -1e-4:
            raise self._not_finite(self.point(maximum))

    def _around(self, unit: Floats, distance: float) -> Floats:
        """The changes in merit on short steps along each axis and towards the centre, where there is room."""
        axes = np.eye(len(unit))
        directions = np.vstack([axes, -axes, self.domain.to_unit(self.domain.constraints.centre) - unit])
        trials = self.inside(unit + distance * directions)
        return self.scaled_value(trials[np.abs(trials - unit).max(axis=1) > distance / 20]) - self.scaled_value(unit)

    def _normals(self, active: np.ndarray, unit: Floats) -> Floats:
        """The gradients of the active constraints' loads."""
        constraints = self.domain.constraints
        flat = constraints.normals / constraints.slacks[:, None]
        return (
            np.vstack([flat, constraints.ball_weights * (self.point(unit) - constraints.centre)])[active]
            * self.domain.width
        )

    def _tangents(self, active: np.ndarray, unit: Floats) -> Floats:
        from scipy.linalg import null_space

        return null_space(self._normals(active, unit), 1e-9).T if active.any() else np.eye(len(unit))

    def _onto(self, active: np.ndarray, unit: Floats) -> Floats:
        for _ in range(4 * active.any()):
            gaps = 1 - self.domain.gauges(self.point(unit))[active]
            unit = unit + np.linalg.lstsq(self._normals(active, unit), gaps, rcond=1e-9)[0]
        return unit

    def _slope(self, active: np.ndarray, unit: Floats) -> Floats:
        """The gradient's part within the face, at the nearest point of it."""
        unit = self._onto(active, unit)
        along = self._tangents(active, unit)
        return along.T @ (along @ self.gradient(unit)) if len(along) else 0 * unit
