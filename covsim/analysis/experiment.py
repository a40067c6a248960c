"""A fitted experiment, with the names and units in which its owner knows it."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..domains.box import Box
from ..errors import CovsimWarning, InputError
from ..files.names import find_name
from ..files.runs import Runs
from ..kernels.jit import Floats
from ..problem.design import Design
from ..problem.estimable import check_estimable
from ..problem.fit import Fit, Layout
from ..problem.model import Model
from ..problem.objective import Response
from ..problem.span import Span

Bounds = Mapping[str, Sequence[float | None]]

_PERFECT = 1e-9  # residual error, as a share of the response's own spread
_WIDTHS = 1e-6, 1e3  # of the domain, in ranges of the data; beyond them rounding would decide the answer
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Experiment:
    """`fit` is in coded units; `box` is its domain in the data's own."""

    fit: Fit
    design: Design
    box: Span
    factors: Sequence[str]
    response: str
    goal: str

    @property
    def sign(self) -> float:
        return 1.0 if self.goal == "max" else -1.0

    def coded(self, points: Floats) -> Floats:
        return _carry(points, self.box, self.fit.domain)

    def natural(self, coded: Floats) -> Floats:
        return _carry(coded, self.fit.domain, self.box)

    @property
    def stretch(self) -> Floats:
        """Natural units for each coded one."""
        return self.box.width / self.fit.domain.width

    def predict(self, coded: Floats) -> Floats:
        """The fitted response, averaged over the blocks."""
        return self.sign * (self.fit.terms(coded) @ self.fit.coefficients)


def _carry(points: Floats, source: Span, target: Span) -> Floats:
    """The linear map between two boxes, under which bounds stay bounds and what is inside stays inside."""
    if source == target:
        return points
    unit = source.to_unit(points)
    return np.where((unit >= 0) & (unit <= 1), target.from_unit(unit), target.lower + unit * target.width)


def fit_experiment(runs: Runs, bounds: Bounds, goal: str) -> Experiment:
    """Fit the quadratic with each factor coded to run from -1 to 1, so that its units cannot matter."""
    assert runs.values is not None and runs.response is not None
    if max(np.abs(runs.points).max(), np.abs(runs.values).max()) > _LARGEST:
        raise InputError(f"The table has a number beyond {_LARGEST:g}. Correct it, or use larger units.")
    # A fixed order, so that sorting the file does not change which residuals a seed draws.
    order = np.lexsort([runs.values, *runs.points.T])
    span, blocks = Span.around(runs.points), None if runs.blocks is None else runs.blocks[order]
    design = Design.of(2 * span.to_unit(runs.points[order]) - 1, blocks)
    model = Model.of(design.k, ["quadratic"])
    try:
        check_estimable(design, model, runs.factors, '--model "{}"')
    except InputError as error:
        raise InputError(f"The quadratic cannot be fitted: {error}") from None
    if not np.ptp(runs.values):
        raise InputError(f"The response '{runs.response}' is constant, so it has no optimum. Name another column.")
    box = _domain(span, runs.factors, bounds)
    coded = Span.around(2 * span.to_unit(np.array([box.low, box.high])) - 1)
    objective = Response(model, Box(coded.low, coded.high))
    fit = next(Layout(design, model).fits(runs.values[order][None] * (1 if goal == "max" else -1), objective))
    if fit.sigma <= _PERFECT * runs.values.std():
        raise InputError(
            f"The quadratic is a perfect fit to '{runs.response}', which leaves no error from which to build a "
            "region. Use the measured responses, not fitted or computed ones."
        )
    return Experiment(fit, design, box, runs.factors, runs.response, goal)


def _domain(span: Span, factors: Sequence[str], bounds: Bounds) -> Span:
    low, high = list(span.low), list(span.high)
    bounded: set[int] = set()
    for written, ends in bounds.items():
        if (j := find_name(str(written), factors, what="factor")) in bounded:
            raise InputError(f"'{factors[j]}' has two sets of bounds. Keep one.")
        bounded.add(j)
        try:
            pairs = zip([] if isinstance(ends, str) else ends, (low[j], high[j]), strict=True)
            low[j], high[j] = (usual if end is None else float(end) for end, usual in pairs)
        except (TypeError, ValueError):
            raise InputError(f"The bounds of '{factors[j]}' must be two numbers, low and high, not {ends!r}.") from None
        given, runs = f"{low[j]:.10g} to {high[j]:.10g}", f"{span.low[j]:.10g} to {span.high[j]:.10g}"
        if not -np.inf < low[j] < high[j] < np.inf:
            raise InputError(f"The bounds of '{factors[j]}' are {given}. Give finite ones, with the low one first.")
        reach = max(high[j] - span.low[j], span.high[j] - low[j])
        if high[j] - low[j] < _WIDTHS[0] * span.width[j] or reach > _WIDTHS[1] * span.width[j]:
            raise InputError(
                f"The bounds of '{factors[j]}', {given}, are out of scale with its runs, {runs}. Check their units."
            )
        if low[j] < span.low[j] or high[j] > span.high[j]:
            message = f"The bounds of '{factors[j]}', {given}, extrapolate: its runs cover only {runs}."
            warnings.warn(f"{message} The quadratic may not hold beyond them.", CovsimWarning, stacklevel=1)
    return Span(tuple(low), tuple(high))
