"""A local search by sequential quadratic programming (SQP), which ends exactly on the kinks and constraints that bind.

The merit is one polynomial, or the log desirability sum_r w_r log ramp_r(y_r(x)) of several. Below a `floor`, the log
of a ramp is continued by its Taylor quadratic, so that where the desirability is 0 there is still a slope towards the
limits. Each step solves a QP (qp.py) whose rows are the responses, then the ball if there is one, then the linear
constraints. Coordinates are coded: the domain's centre is 0, and its bounding box has sides of 2.

The constants of the search are heuristics. The tests and the benchmark compare its maxima with slower searches.

References
----------
Nocedal and Wright (2006), Numerical Optimization, chapter 18; the second-order correction is in chapter 15.
"""

from typing import Any, NamedTuple

import numpy as np

from .._numba.jit import inlined
from .._numba.simd import DOUBLES, filled, larger, load, store, total
from ..arrays import Floats, Ints
from ..model.constraints import ON_BOUNDARY
from .qp import QuadraticProgram, add_outer, make_positive_definite, solve_qp

# The columns of `ramps`. With t = (response - BEST) / SPAN, a ramp is 1 + min(RISE t, -FALL t).
BEST, SPAN, RISE, FALL, WEIGHT, SCALE = range(6)
PLAIN, LOG, SQRT = range(3)  # the SCALE on which the polynomial describes its response
FIRST_FLOOR, _LAST_FLOOR = 0.05, 1e-7  # of a ramp, below which its log is continued
_SHORT = 0.2
_STRIDE = 0.5  # the longest step, so that a local search stays on its own basin
_CONVERGED, _MOST_STEPS = 5e-10, 400
_EQUAL_MERIT = 1e-14
PERFECT = -1e-12  # a log desirability that cannot be bettered
_SAME_BASIN, _AIM = 0.02, 0.2  # a step aimed this near the best peak, plus this share of its length, would lead to it


class SqpObjective(NamedTuple):
    """Monomials come in order of degree, and each but the first is an earlier one times a coordinate."""

    parents: Ints  # (M, 2): that monomial and that coordinate
    sloped: int  # how many monomials a first derivative can have
    curved: int  # and a second
    offsets: Floats  # of the linear constraints, whose inward normals are the last rows of the program
    ball_weights: Floats  # (1, lanes), or (0, lanes) with no ball constraint
    ramps: Floats  # a row for each response; none for a plain polynomial
    coefficients: Floats  # (responses, M)
    derivatives: Floats  # for each response, vectors of coefficients: the gradient's, then each row of the Hessian's
    monomials: Floats  # at the point last evaluated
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
def into_domain(objective: SqpObjective, qp: QuadraticProgram, point: Any) -> Any:
    """The point, drawn towards the centre if it is outside."""
    largest_gauge, first = 1.0, len(qp.rows) - len(objective.offsets)
    for i in range(len(objective.offsets)):
        outward = -total(load(qp.rows, (first + i, 0)) * point)
        if outward > largest_gauge * objective.offsets[i]:
            largest_gauge = outward / objective.offsets[i]
    if len(objective.ball_weights):
        largest_gauge = max(largest_gauge, np.sqrt(total(load(objective.ball_weights, (0, 0)) * point * point)))
    return point * (1 / largest_gauge) if largest_gauge > 1 else point


@inlined
def evaluate_at(objective: SqpObjective, qp: QuadraticProgram, point: Any, floor: float) -> tuple[float, float]:
    """The merit at a point, and the lowest ramp there."""
    monomials, ramps = objective.monomials, objective.ramps
    store(qp.spare, (0, 0), point)
    for i in range(1, len(monomials)):
        monomials[i] = monomials[np.uint64(objective.parents[i, 0])] * qp.spare[0, np.uint64(objective.parents[i, 1])]
    merit, lowest = 0.0, 1.0
    for r in range(len(objective.coefficients)):
        value = 0.0
        for i in range(len(monomials)):
            value += objective.coefficients[r, i] * monomials[i]
        if not len(ramps):
            return value, lowest
        response, first, second = unscaled(value, ramps[r, SCALE])
        per_span = 1 / ramps[r, SPAN]
        t = (response - ramps[r, BEST]) * per_span
        objective.responses[r, 0], objective.responses[r, 1], objective.responses[r, 2] = (
            t,
            first * per_span,
            second * per_span,
        )
        ramp = _ramp(ramps, r, t)
        below = min(ramp - floor, 0.0) / floor
        merit += ramps[r, WEIGHT] * (np.log(max(ramp, floor)) + below * (1 - 0.5 * below))
        lowest = min(lowest, ramp)
    return merit, lowest


@inlined
def _derivative(objective: SqpObjective, r: int, first: int, count: int) -> Any:
    vector = filled(objective.monomials, 0.0)
    for i in range(count):
        vector += objective.monomials[i] * load(objective.derivatives, (r, (first + i) * DOUBLES))
    return vector


@inlined
def _linearise_response(objective: SqpObjective, qp: QuadraticProgram, r: int, floor: float) -> float:
    """Fill in a response's row and add its curvature. Returns its multiplier."""
    ramps, multiplier, first = objective.ramps, 1.0, 1.0
    store(qp.rows, (r, 0), _derivative(objective, r, 0, objective.sloped))
    qp.least[r] = qp.most[r] = multiplier
    if len(ramps):
        t, first, second = objective.responses[r, 0], objective.responses[r, 1], objective.responses[r, 2]
        ramp, weight = _ramp(ramps, r, t), ramps[r, WEIGHT]
        steepness = 1 / max(ramp, floor)
        slope = weight * steepness * (1 + max(floor - ramp, 0.0) * steepness)
        qp.gaps[r] = t
        qp.most[r] = ramps[r, RISE] * (slope if t < 0 else weight)
        qp.least[r] = -ramps[r, FALL] * (weight if t < 0 else slope)
        multiplier = qp.multipliers[r] if qp.active[r] else qp.most[r] if t < 0 else qp.least[r]
        steepness *= first * (ramps[r, RISE] if t < 0 else ramps[r, FALL])
        add_outer(qp.hessian, weight * steepness**2 - multiplier * second, qp.rows, r)
        store(qp.rows, (r, 0), first * load(qp.rows, (r, 0)))
    for j in range(len(qp.hessian)):
        curvature = _derivative(objective, r, objective.sloped + j * objective.curved, objective.curved)
        store(qp.hessian, (j, 0), load(qp.hessian, (j, 0)) - multiplier * first * curvature)
    return multiplier


@inlined
def linearise(objective: SqpObjective, qp: QuadraticProgram, point: Any, floor: float, is_first: bool) -> float:
    """Set up the step from the point last evaluated, and return the size of its slopes and curvatures.

    Curvature depends on the multipliers of the last step. On the first, the constraints that the slope presses on
    stand in.
    """
    rows, hessian, count = qp.rows, qp.hessian, len(objective.coefficients)
    gradient, sizes = filled(rows, 0.0), filled(rows, 0.0)
    for j in range(len(hessian)):
        store(hessian, (j, 0), gradient)
    for r in range(count):
        if is_first:
            qp.active[r] = 0
        part = _linearise_response(objective, qp, r, floor) * load(rows, (r, 0))
        gradient += part
        sizes += larger(part, 0.0 - part)
    first = len(rows) - len(objective.offsets)
    for i in range(first, len(rows)):
        qp.gaps[i] = objective.offsets[i - first] + total(load(rows, (i, 0)) * point)
    if len(objective.ball_weights):
        outward = load(objective.ball_weights, (0, 0)) * point
        store(rows, (count, 0), 0.0 - outward)
        qp.gaps[count] = 0.5 * (1 - total(outward * point))
    if is_first:
        for i in range(count, len(rows)):
            row = load(rows, (i, 0))
            qp.multipliers[i] = max(-total(gradient * row), 0.0) / total(row * row) if qp.gaps[i] < ON_BOUNDARY else 0.0
            qp.active[i] = qp.multipliers[i] > 0
    for j in range(len(hessian)):
        row = load(hessian, (j, 0))
        if len(objective.ball_weights):
            row += qp.multipliers[count] * objective.ball_weights[0, j] * load(qp.axes, (j, 0))
            store(hessian, (j, 0), row)
        sizes += larger(row, 0.0 - row)
    return total(sizes)


@inlined
def _is_futile(objective: SqpObjective, qp: QuadraticProgram, step: Any, miss: Any, deficit: float) -> bool:
    """Whether a step, which ends `miss` from the best peak so far, leads to that peak or to a lower one."""
    length = np.sqrt(total(step * step))
    if total(miss * miss) < (_SAME_BASIN + _AIM * min(length, 1.0)) ** 2:
        return True
    # A short step foretells a smooth peak: this is four times the rise of a quadratic to its maximum.
    return not len(objective.ramps) and length < _SHORT and 2 * total(load(qp.rows, (0, 0)) * step) < deficit


@inlined
def _second_order_correction(objective: SqpObjective, qp: QuadraticProgram, share: float) -> Any:
    """A step along a curved kink leaves it. This, times share^2, returns the point last evaluated to each kink."""
    correction = filled(qp.rows, 0.0)
    for r in range(len(objective.ramps)):
        if qp.active[r]:
            drift = objective.responses[r, 0] - (1 - share) * qp.gaps[r]
            correction = correction - drift / share**2 * load(qp.dual_directions, (r, 0))
    return correction


@inlined
def _line_search(
    objective: SqpObjective, qp: QuadraticProgram, point: Any, step: Any, floor: float, least: float, is_last: bool
) -> Any:
    """Backtrack along the step to a merit of at least `least`. Returns the point, its merit and its lowest ramp.

    The merit is NaN if there is no such point. The first failure tries a corrected path before a shorter one.
    """
    length = np.sqrt(total(step * step))
    share, correction = min(1.0, _STRIDE / length), filled(qp.rows, 0.0)
    for attempt in range(_MOST_STEPS):
        trial = into_domain(objective, qp, point + share * (step + share * correction))
        merit, lowest = evaluate_at(objective, qp, trial, floor)
        if merit >= least:
            return trial, merit, lowest
        if attempt == 0:
            correction = _second_order_correction(objective, qp, share)
            if 0 < total(correction * correction) * share**2 < length**2:
                continue
            correction = filled(qp.rows, 0.0)
        share *= 0.4
        if is_last or not share * length > _CONVERGED:
            break
    return point, np.nan, 1.0


@inlined
def _local_search(
    objective: SqpObjective, qp: QuadraticProgram, point: Any, floor: float, rival: Any, record: float
) -> Any:
    """The local maximum above `point`, its merit, and its lowest ramp.

    `rival` is the best maximum so far, of merit `record`. A search that cannot beat it stops with a merit of -inf.
    """
    step = filled(qp.rows, 0.0)  # a first step of 0 evaluates the start
    merit, lowest, scale, last_length, is_last = -np.inf, 1.0, 0.0, 0.0, False
    for iteration in range(_MOST_STEPS):
        least = merit - _EQUAL_MERIT * (scale + abs(merit))
        trial, reached, lowest_there = _line_search(objective, qp, point, step, floor, least, is_last)
        if np.isnan(reached):
            break
        point, merit, lowest = trial, reached, lowest_there
        if is_last or (len(objective.ramps) and merit > PERFECT):
            break

        scale = linearise(objective, qp, point, floor, iteration == 0)
        if not make_positive_definite(qp, scale):
            break
        step = solve_qp(qp)
        length = np.sqrt(total(step * step))
        if not length > 1e-4 * _CONVERGED:
            break
        if merit < record and _is_futile(objective, qp, step, point + step - rival, record - merit):
            return point, -np.inf, 1.0

        # Newton's steps shrink quadratically, which foretells the length of the next.
        is_last = length < _CONVERGED or (length < 1e-4 and length**3 < _CONVERGED * min(last_length, 1e-2) ** 2)
        last_length = length
    return point, merit, lowest


@inlined
def local_maximum(objective: SqpObjective, qp: QuadraticProgram, point: Any, rival: Any, record: float) -> Any:
    """Search, lowering the floor until every ramp is above it, when the merit is exact.

    If the limits cannot all be met, this ends where the weighted sum of the ramps' squared shortfalls is least.
    """
    floor = FIRST_FLOOR
    while True:
        point, merit, lowest = _local_search(objective, qp, point, floor, rival, record)
        if lowest >= floor or floor <= _LAST_FLOOR or not merit > record:  # a lower floor only lowers the merit
            return point, merit
        floor = max(0.25 * lowest if lowest > 0 else 0.01 * floor, _LAST_FLOOR)
