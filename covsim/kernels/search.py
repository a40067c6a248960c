"""The global maximiser of polynomials, and of the desirability of several.

It scans fixed starting points, eight surfaces at a time, and climbs from the highest. It then climbs from each other
start that is as high as its neighbours, unless it is too low to have a hope of beating the best.
A climb is sequential quadratic programming with a line search, so it ends exactly on the kinks and walls that hold it.
"""

from typing import Any, NamedTuple

import numpy as np

from .jit import Floats, Ints, inlined, kernel
from .lanes import DOUBLES, filled, if_above, larger, load, store, total
from .step import Program, aligned, best_step, make_concave
from .terrain import BEST, FALL, PLAIN, RISE, SCALE, SPAN, WEIGHT, Terrain, inside, survey, unscaled, visit

_FIRST_FLOOR, _LAST_FLOOR = 0.05, 1e-7  # of a ramp, below which its log is continued
_SHORT = 0.2
_STRIDE = 0.5  # the longest step, so that a climb stays on its own hill
_CONVERGED = 5e-10
_ROUNDING = 1e-14
_PERFECT = -1e-12  # a log desirability that cannot be bettered
_SAME_HILL, _AIM = 0.02, 0.2  # a step aimed this near the best peak, plus this share of its length, would lead to it


class Scan(NamedTuple):
    """The fixed starts, and the tables that carry a surface's coefficients to them and to a `Terrain`."""

    starts: Floats  # (s, lanes)
    neighbours: Ints  # (s, any)
    optimism: float  # a climb is taken to rise by at most this many times the fall from its start to a neighbour
    monomials: Floats  # (s, M) at the starts
    recoding: Floats  # (M, given): coefficients in coded units from those given
    links: Ints  # (any, 3): a place among the derivatives, the coefficient that goes there, and its multiplier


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


@inlined
def _multiply(matrix: Floats, vectors: Floats, product: Floats) -> None:
    for i in range(len(matrix)):
        row = filled(vectors, 0.0)
        for j in range(len(vectors)):
            row += matrix[i, j] * load(vectors, (j, 0))
        store(product, (i, 0), row)


@inlined
def _add_heights(ramps: Floats, r: int, values: Floats, heights: Floats) -> None:
    """Add one response's share of the height at each start, with a series for the log that errs upwards."""
    if ramps[r, SCALE] != PLAIN:
        for s in range(len(values)):
            for lane in range(DOUBLES):
                values[s, lane] = unscaled(values[s, lane], ramps[r, SCALE])[0]
    rise, fall = ramps[r, RISE] / ramps[r, SPAN], ramps[r, FALL] / ramps[r, SPAN]
    for s in range(len(values)):
        excess = load(values, (s, 0)) - ramps[r, BEST]
        ramp = 1.0 - larger(-rise * excess, fall * excess)
        above = larger(ramp, _FIRST_FLOOR)
        below, z = (ramp - above) * (1 / _FIRST_FLOOR), (above - 1.0) / (above + 1.0)
        square = z * z
        log = z * (2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9)))))
        before = load(heights, (s, 0)) if r else filled(heights, 0.0)
        store(heights, (s, 0), before + ramps[r, WEIGHT] * (log + below * (1.0 - 0.5 * below)))


@inlined
def _rate(scan: Scan, heights: Floats, hopes: Floats, highest: Floats) -> None:
    """How high a climb from each start might get, and the number of the highest start."""
    record, number = filled(heights, -np.inf), filled(heights, 0.0)
    for s in range(len(heights)):
        height = top = bottom = load(heights, (s, 0))
        for j in range(scan.neighbours.shape[1]):
            other = load(heights, (np.uint64(scan.neighbours[s, j]), 0))
            top, bottom = larger(other, top), if_above(bottom, other, other, bottom)
        store(hopes, (s, 0), if_above(top, height, -np.inf, height + scan.optimism * (height - bottom)))
        record, number = larger(height, record), if_above(height, record, float(s), number)
    store(highest, (0,), number)


@inlined
def _load_surface(terrain: Terrain, links: Ints, coded: Floats, lane: int) -> None:
    for r in range(len(coded)):
        for i in range(coded.shape[1]):
            terrain.coefficients[r, i] = coded[r, i, lane]
        if not len(terrain.ramps):
            terrain.coefficients[r, 0] = 0  # the intercept would only blur the comparison of heights
        for i in range(len(links)):
            terrain.derivatives[r, np.uint64(links[i, 0])] = links[i, 2] * coded[r, np.uint64(links[i, 1]), lane]


@inlined
def _best_peak(
    terrain: Terrain, program: Program, starts: Floats, first: int, hopes: Floats, lane: int, peaks: Floats
) -> Any:
    best, record, thorough = filled(starts, np.nan), -np.inf, len(peaks) > 0
    s, waiting = first, 0
    while s < len(starts):
        point, height = _summit(terrain, program, load(starts, (s, 0)), best, -np.inf if thorough else record)
        if thorough:
            store(peaks, (s, 0), point)
            peaks[s, DOUBLES - 1] = height
        if height > record:
            best, record = point, np.inf if len(terrain.ramps) and height > _PERFECT else height
        while waiting < len(starts) and (
            waiting == first or not (thorough or hopes[np.uint64(waiting), lane] > record)
        ):
            waiting += 1
        s, waiting = waiting, waiting + 1
    return best


@kernel
def search(coefficients: Floats, scan: Scan, terrain: Terrain, program: Program, peaks: Floats) -> Floats:
    """The (m, lanes) coded maximisers of (responses, given, m) coefficients; NaN for those that are not finite.

    If `peaks` has a row for each start, it climbs from them all, and leaves there where each climb on the last surface
    ended, with its height in the last lane.
    """
    responses, size, count = coefficients.shape
    optima, given, highest = aligned(count), aligned(size), np.empty(DOUBLES)
    coded = aligned(responses * len(scan.recoding)).reshape(responses, -1, DOUBLES)
    values, hopes = aligned(len(scan.starts)), aligned(len(scan.starts))
    heights = aligned(len(scan.starts)) if len(terrain.ramps) else values
    for block in range(0, count, DOUBLES):
        for r in range(responses):
            for lane in range(DOUBLES):
                for i in range(size):
                    given[i, lane] = coefficients[r, i, min(block + lane, count - 1)]
            _multiply(scan.recoding, given, coded[r])
            _multiply(scan.monomials, coded[r], values)
            if len(terrain.ramps):
                _add_heights(terrain.ramps, r, values, heights)
        _rate(scan, heights, hopes, highest)
        for lane in range(min(DOUBLES, count - block)):
            _load_surface(terrain, scan.links, coded, lane)
            best = _best_peak(terrain, program, scan.starts, int(highest[lane]), hopes, lane, peaks)
            store(optima, (block + lane, 0), best)
    return optima
