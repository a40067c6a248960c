"""What a climb sees at a point: the height, and the slopes, kinks and walls around it.

The height is one polynomial, or the log of the desirability of several. Below a `floor`, the log of a ramp is continued
by its Taylor quadratic, so that where the desirability is 0 there is still a slope towards the limits.

Coordinates are coded: the domain's centre is 0, and its bounding box has sides of 2. The rows of the `Program` are the
responses, then the round wall if there is one, then the flat walls.
"""

from typing import Any, NamedTuple

import numpy as np

from .._numba.jit import inlined
from .._numba.simd import DOUBLES, filled, larger, load, store, total
from ..arrays import Floats, Ints
from .qp import Program, add_outer, best_step, make_concave

# The columns of `ramps`. With t = (response - BEST) / SPAN, a ramp is 1 + min(RISE t, -FALL t).
BEST, SPAN, RISE, FALL, WEIGHT, SCALE = range(6)
PLAIN, LOG, SQRT = range(3)  # the SCALE on which the polynomial describes its response
_ON_WALL = 1e-9
_FIRST_FLOOR, _LAST_FLOOR = 0.05, 1e-7  # of a ramp, below which its log is continued
_SHORT = 0.2
_STRIDE = 0.5  # the longest step, so that a climb stays on its own hill
_CONVERGED = 5e-10
_ROUNDING = 1e-14
_PERFECT = -1e-12  # a log desirability that cannot be bettered
_SAME_HILL, _AIM = 0.02, 0.2  # a step aimed this near the best peak, plus this share of its length, would lead to it


class Terrain(NamedTuple):
    """Monomials come in order of degree, and each but the first is an earlier one times a coordinate."""

    parents: Ints  # (M, 2): that monomial and that coordinate
    sloped: int  # how many monomials a first derivative can have
    curved: int  # and a second
    offsets: Floats  # of the flat walls, whose inward normals are the last rows of the program
    roundness: Floats  # (1, lanes), or (0, lanes) with no round wall
    ramps: Floats  # a row for each response; none for a plain polynomial
    coefficients: Floats  # (responses, M)
    derivatives: Floats  # for each response, vectors of coefficients: the gradient's, then each row of the Hessian's
    monomials: Floats  # at the point last visited
    responses: Floats  # (responses, 3) there: t, and its first two derivatives with respect to the polynomial


@inlined
def unscaled(value: float, scale: float) -> tuple[float, float, float]:
    """A response from its polynomial's value, with two derivatives."""
    if scale == LOG:
        response = np.exp(min(value, 100.0))
        return response, response, response
    if scale == SQRT:
        return value * abs(value), 2 * abs(value), 2.0 if value > 0 else -2.0
    return value, 1.0, 0.0


@inlined
def _ramp(ramps: Floats, r: int, t: float) -> float:
    return 1 + min(ramps[r, RISE] * t, -ramps[r, FALL] * t)


@inlined
def inside(terrain: Terrain, program: Program, point: Any) -> Any:
    """The point, drawn towards the centre if it is outside."""
    reach, first = 1.0, len(program.rows) - len(terrain.offsets)
    for i in range(len(terrain.offsets)):
        outward = -total(load(program.rows, (first + i, 0)) * point)
        if outward > reach * terrain.offsets[i]:
            reach = outward / terrain.offsets[i]
    if len(terrain.roundness):
        reach = max(reach, np.sqrt(total(load(terrain.roundness, (0, 0)) * point * point)))
    return point * (1 / reach) if reach > 1 else point


@inlined
def visit(terrain: Terrain, program: Program, point: Any, floor: float) -> tuple[float, float]:
    """The height at a point, and the lowest ramp there."""
    monomials, ramps = terrain.monomials, terrain.ramps
    store(program.spare, (0, 0), point)
    for i in range(1, len(monomials)):
        monomials[i] = monomials[np.uint64(terrain.parents[i, 0])] * program.spare[0, np.uint64(terrain.parents[i, 1])]
    height, lowest = 0.0, 1.0
    for r in range(len(terrain.coefficients)):
        value = 0.0
        for i in range(len(monomials)):
            value += terrain.coefficients[r, i] * monomials[i]
        if not len(ramps):
            return value, lowest
        response, first, second = unscaled(value, ramps[r, SCALE])
        per_span = 1 / ramps[r, SPAN]
        t = (response - ramps[r, BEST]) * per_span
        terrain.responses[r, 0], terrain.responses[r, 1], terrain.responses[r, 2] = (
            t,
            first * per_span,
            second * per_span,
        )
        ramp = _ramp(ramps, r, t)
        below = min(ramp - floor, 0.0) / floor
        height += ramps[r, WEIGHT] * (np.log(max(ramp, floor)) + below * (1 - 0.5 * below))
        lowest = min(lowest, ramp)
    return height, lowest


@inlined
def _derivative(terrain: Terrain, r: int, first: int, count: int) -> Any:
    vector = filled(terrain.monomials, 0.0)
    for i in range(count):
        vector += terrain.monomials[i] * load(terrain.derivatives, (r, (first + i) * DOUBLES))
    return vector


@inlined
def _survey_response(terrain: Terrain, program: Program, r: int, floor: float) -> float:
    """Fill in a response's row and add its curvature. Returns its pull."""
    ramps, pull, first = terrain.ramps, 1.0, 1.0
    store(program.rows, (r, 0), _derivative(terrain, r, 0, terrain.sloped))
    program.least[r] = program.most[r] = pull
    if len(ramps):
        t, first, second = terrain.responses[r, 0], terrain.responses[r, 1], terrain.responses[r, 2]
        ramp, weight = _ramp(ramps, r, t), ramps[r, WEIGHT]
        steepness = 1 / max(ramp, floor)
        slope = weight * steepness * (1 + max(floor - ramp, 0.0) * steepness)
        program.gaps[r] = t
        program.most[r] = ramps[r, RISE] * (slope if t < 0 else weight)
        program.least[r] = -ramps[r, FALL] * (weight if t < 0 else slope)
        pull = program.pulls[r] if program.held[r] else program.most[r] if t < 0 else program.least[r]
        steepness *= first * (ramps[r, RISE] if t < 0 else ramps[r, FALL])
        add_outer(program.bend, weight * steepness**2 - pull * second, program.rows, r)
        store(program.rows, (r, 0), first * load(program.rows, (r, 0)))
    for j in range(len(program.bend)):
        curvature = _derivative(terrain, r, terrain.sloped + j * terrain.curved, terrain.curved)
        store(program.bend, (j, 0), load(program.bend, (j, 0)) - pull * first * curvature)
    return pull


@inlined
def survey(terrain: Terrain, program: Program, point: Any, floor: float, fresh: bool) -> float:
    """Set up the step from the point last visited, and return the size of its slopes and curvatures.

    Curvature depends on the pulls of the last step. On a `fresh` climb, the walls that the slope presses on stand in.
    """
    rows, bend, count = program.rows, program.bend, len(terrain.coefficients)
    force, sizes = filled(rows, 0.0), filled(rows, 0.0)
    for j in range(len(bend)):
        store(bend, (j, 0), force)
    for r in range(count):
        if fresh:
            program.held[r] = 0
        part = _survey_response(terrain, program, r, floor) * load(rows, (r, 0))
        force += part
        sizes += larger(part, 0.0 - part)
    first = len(rows) - len(terrain.offsets)
    for i in range(first, len(rows)):
        program.gaps[i] = terrain.offsets[i - first] + total(load(rows, (i, 0)) * point)
    if len(terrain.roundness):
        outward = load(terrain.roundness, (0, 0)) * point
        store(rows, (count, 0), 0.0 - outward)
        program.gaps[count] = 0.5 * (1 - total(outward * point))
    if fresh:
        for i in range(count, len(rows)):
            row = load(rows, (i, 0))
            program.pulls[i] = max(-total(force * row), 0.0) / total(row * row) if program.gaps[i] < _ON_WALL else 0.0
            program.held[i] = program.pulls[i] > 0
    for j in range(len(bend)):
        row = load(bend, (j, 0))
        if len(terrain.roundness):
            row += program.pulls[count] * terrain.roundness[0, j] * load(program.axes, (j, 0))
            store(bend, (j, 0), row)
        sizes += larger(row, 0.0 - row)
    return total(sizes)


@inlined
def _is_futile(terrain: Terrain, program: Program, step: Any, miss: Any, deficit: float) -> bool:
    """Whether a step, which ends `miss` from the best peak so far, leads to that peak or to a lower one."""
    length = np.sqrt(total(step * step))
    if total(miss * miss) < (_SAME_HILL + _AIM * min(length, 1.0)) ** 2:
        return True
    # A short step foretells a smooth peak: this is four times the rise of a quadratic to its top.
    return not len(terrain.ramps) and length < _SHORT and 2 * total(load(program.rows, (0, 0)) * step) < deficit


@inlined
def _climb(terrain: Terrain, program: Program, point: Any, floor: float, rival: Any, record: float) -> Any:
    """The peak above `point`, its height, and its lowest ramp. `rival` is the best peak so far, of height `record`."""
    height, lowest, scale, last, share = -np.inf, 1.0, 0.0, 0.0, 0.0
    step = swerve = filled(program.rows, 0.0)
    fresh, final, straight = True, False, False
    for _ in range(400):
        trial = inside(terrain, program, point + share * (step + share * swerve))
        reached, lowest_there = visit(terrain, program, trial, floor)
        if not reached >= height - _ROUNDING * (scale + abs(height)):
            if straight:  # a step along a curved kink leaves it; bend the path back before shortening it
                for r in range(len(terrain.ramps)):
                    if program.held[r]:
                        drift = terrain.responses[r, 0] - (1 - share) * program.gaps[r]
                        swerve = swerve - drift / share**2 * load(program.levers, (r, 0))
                straight = False
                if 0 < total(swerve * swerve) * share**2 < last**2:
                    continue
                swerve = filled(program.rows, 0.0)
            share *= 0.4
            if final or not share * last > _CONVERGED:
                break
            continue
        point, height, lowest = trial, reached, lowest_there
        if final or (len(terrain.ramps) and height > _PERFECT):
            break
        scale = survey(terrain, program, point, floor, fresh)
        if not make_concave(program, scale):
            break
        step, swerve = best_step(program), filled(program.rows, 0.0)
        length = np.sqrt(total(step * step))
        if not length > 1e-4 * _CONVERGED:
            break
        if height < record and _is_futile(terrain, program, step, point + step - rival, record - height):
            return point, -np.inf, 1.0
        # Newton's steps shrink quadratically, which foretells the length of the next.
        final = length < _CONVERGED or (length < 1e-4 and length**3 < _CONVERGED * min(last, 1e-2) ** 2)
        share, last, fresh, straight = min(1.0, _STRIDE / length), length, False, True
    return point, height, lowest


@inlined
def _summit(terrain: Terrain, program: Program, point: Any, rival: Any, record: float) -> Any:
    """Climb, lowering the floor until every ramp is above it, when the height is exact.

    If the limits cannot all be met, this ends where the weighted sum of the ramps' squared shortfalls is least.
    """
    floor = _FIRST_FLOOR
    while True:
        point, height, lowest = _climb(terrain, program, point, floor, rival, record)
        if lowest >= floor or floor <= _LAST_FLOOR or not height > record:  # a lower floor only lowers the height
            return point, height
        floor = max(0.25 * lowest if lowest > 0 else 0.01 * floor, _LAST_FLOOR)
