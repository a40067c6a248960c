"""From a user's bounds, constraints or radius to their domain."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..domains import build_domain, keys_of
from ..errors import InputError
from ..model.domain import Bounds, Domain
from ..model.formulas import read_constraint
from ..model.units import Coding, Constraint, Space
from ..readers.factors import TOTAL_TOLERANCE, Mixture
from ..readers.names import find_name, quoted
from ..readers.runs import Runs
from .options import FactorBounds, Options, listed

_WIDTHS = 1e-6, 1e3  # of the domain, in ranges of the data; beyond them rounding would decide the answer
_BEYOND = "The model may not hold beyond them."
_SAME_RADIUS = 1.01  # a radius typed with a few digits may pass the runs by this much


class _Implied(NamedTuple):
    """What the data themselves require of the domain."""

    kind: str
    coding: Coding
    total: float | None = None
    constraints: tuple[Constraint, ...] = ()
    notes: tuple[str, ...] = ()


def choose_space(runs: Runs, options: Options) -> tuple[Runs, Space]:
    """The runs as they are to be fitted, and where their optimum is sought."""
    runs, implied = _from_data(runs, options)
    coding, coded = implied.coding, implied.coding.coded(runs.points)
    if options.wants_ball:
        return runs, _ball(runs.factors, coding, coded, options)

    bounds, warnings = _bounds(Bounds.around(runs.points), runs.factors, options.bounds)
    typed = [Constraint(*cut, text) for text in options.constraint for cut in read_constraint(text, runs.factors)]
    constraints = (*typed, *implied.constraints)
    takes_bounds = bool(options.bounds) or "lower" in keys_of(implied.kind)
    lower, upper = coding.coded(np.array([bounds.low, bounds.high])).tolist() if takes_bounds else (None, None)
    cuts = [constraint.coded(coding) for constraint in constraints] or None
    try:
        domain = build_domain(implied.kind, coded, runs.factors, lower=lower, upper=upper, constraints=cuts)
    except InputError as error:
        ends = zip(runs.factors, bounds.low, bounds.high, strict=True)
        within = ", ".join(f"{name} {low:.10g} to {high:.10g}" for name, low, high in ends)
        raise InputError(f"The domain cannot be used: {error} The bounds are {within}.") from None
    bounds = bounds if takes_bounds else _natural_bounds(domain, coding)
    described = implied.kind, None, implied.total, constraints, implied.notes, warnings
    return runs, Space(runs.factors, coding, domain, bounds, *described)


def _natural_bounds(domain: Domain, coding: Coding) -> Bounds:
    return Bounds.around(coding.natural(np.array([domain.factor_bounds.low, domain.factor_bounds.high])))


def _ball(factors: Sequence[str], coding: Coding, coded: np.ndarray, options: Options) -> Space:
    farthest = float(np.linalg.norm(coded, axis=1).max())
    radius = float(options.radius or farthest)
    for each in filter(None, (radius, *options.ridge)):
        if not _WIDTHS[0] <= each <= _WIDTHS[1]:
            raise InputError(f"A radius of {each:g} is out of scale: it counts half-ranges of the runs. Try 1.")
    warnings = []
    largest = max(radius, *options.ridge, 0)
    if largest > _SAME_RADIUS * farthest:
        warnings.append(f"A radius of {largest:g} extrapolates: the runs reach only {farthest:.4g}. {_BEYOND}")
    domain = build_domain("ball", coded, factors, radius=radius)
    return Space(factors, coding, domain, _natural_bounds(domain, coding), "ball", radius, warnings=tuple(warnings))


def _bounds(span: Bounds, factors: Sequence[str], bounds: FactorBounds) -> tuple[Bounds, tuple[str, ...]]:
    low, high, warnings = list(span.low), list(span.high), []
    bounded: set[int] = set()
    for written, ends in bounds.items():
        j = find_name(str(written), factors, what="factor")
        if j in bounded:
            raise InputError(f"'{factors[j]}' has two sets of bounds. Keep one.")
        bounded.add(j)
        try:
            pairs = zip([] if isinstance(ends, str) else ends, (low[j], high[j]), strict=True)
            low[j], high[j] = (usual if end is None else float(end) for end, usual in pairs)
        except (TypeError, ValueError):
            raise InputError(f"The bounds of '{factors[j]}' must be two numbers, low and high, not {ends!r}.") from None
        given, runs = f"{low[j]:.10g} to {high[j]:.10g}", f"{span.low[j]:.10g} to {span.high[j]:.10g}"
        if not -np.inf < low[j] <= high[j] < np.inf:
            raise InputError(f"The bounds of '{factors[j]}' are {given}. Give finite ones, with the low one first.")
        reach = max(high[j] - span.low[j], span.high[j] - low[j])
        if 0 < high[j] - low[j] < _WIDTHS[0] * span.width[j] or reach > _WIDTHS[1] * span.width[j]:
            raise InputError(
                f"The bounds of '{factors[j]}', {given}, are out of scale with its runs, {runs}. Check their units."
            )
        if low[j] < span.low[j] or high[j] > span.high[j]:
            warnings.append(
                f"The bounds of '{factors[j]}', {given}, extrapolate: its runs cover only {runs}. {_BEYOND}"
            )
    return Bounds(tuple(low), tuple(high)), tuple(warnings)


class Proportions(Coding):
    def tidied(self, settings: Floats) -> Floats:
        shares = settings.sum(axis=-1, keepdims=True) / self.source.high[0]
        return settings / np.where(np.abs(shares - 1) <= 2 * TOTAL_TOLERANCE, shares, 1)


def _from_data(runs: Runs, options: Options) -> tuple[Runs, _Implied]:
    """The runs as they are to be fitted, and what they require of the domain."""
    mixture = runs.mixture
    if not mixture:
        if options.domain == "mixture":
            sums = runs.points.sum(axis=1)
            raise InputError(
                f"A mixture's components are never negative and have the same total in every run, but "
                f"{quoted(runs.factors)} sum to {sums.min():g} to {sums.max():g}. Name every component and nothing "
                "else with --factors, or leave out --domain."
            )
        return runs, _Implied(options.domain or "box", Coding.by_range(runs.points))
    fact = f"{quoted(mixture.components)} sum to {mixture.total:g}"
    is_whole = set(mixture.components) == set(runs.factors)
    if options.wants_ball or options.domain not in (None, "mixture", "mixture" if is_whole else "box"):
        shape, flags = (
            ("ball", "--domain, --radius and --ridge") if options.wants_ball else (options.domain, "--domain")
        )
        raise InputError(
            f"{fact}, so they are a mixture, and a {shape} would hold impossible blends. Leave out {flags}."
        )
    _check_bounds(runs, mixture, options)
    if not is_whole:
        return _with_slack(runs, mixture, fact)
    q = len(runs.factors)
    coding = Proportions(Bounds((0.0,) * q, (mixture.total,) * q), Bounds((0.0,) * q, (1.0,) * q))
    notes = () if options.domain else (f"{fact}, so they are taken as a mixture.",)
    return runs, _Implied("mixture", coding, mixture.total, notes=notes)


def _check_bounds(runs: Runs, mixture: Mixture, options: Options) -> None:
    for written, ends in options.bounds.items():
        name = runs.factors[find_name(str(written), runs.factors, what="factor")]
        for end in listed(ends) if name in mixture.components else ():
            if isinstance(end, int | float | np.number) and not 0 <= end <= mixture.total:
                raise InputError(
                    f"'{name}' is part of a blend, so its bounds lie in 0 to {mixture.total:g}, not {end:g}."
                )


def _with_slack(runs: Runs, mixture: Mixture, fact: str) -> tuple[Runs, _Implied]:
    """Some components are not factors, or some factors not components. One at least is left to make up the total."""
    slack = [name for name in mixture.components if name not in runs.factors] or [mixture.components[-1]]
    kept = [j for j, name in enumerate(runs.factors) if name not in slack]
    runs = replace(runs, factors=tuple(runs.factors[j] for j in kept), points=runs.points[:, kept])
    normal = np.array([float(name in mixture.components) for name in runs.factors])
    least, most = (runs.points @ normal).min(), min((runs.points @ normal).max(), mixture.total)
    text = f"{least:.10g} <= {' + '.join(name for name in runs.factors if name in mixture.components)} <= {most:.10g}"
    constraints = Constraint(normal, most, text), Constraint(-normal, -least, text)
    note = f"{fact}. The rest of each blend is {quoted(slack)}, kept within the range of the runs: {text}."
    return runs, _Implied("box", Coding.by_range(runs.points), constraints=constraints, notes=(note,))
