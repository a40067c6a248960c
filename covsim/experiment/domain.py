"""From a user's bounds, constraints or radius, and the sums that hold among their runs, to their domain."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..domains import build_domain, keys_of
from ..errors import InputError
from ..model.domain import Bounds, Domain
from ..model.equalities import Linear
from ..model.formulas import read_constraint
from ..model.units import Coding, Space
from ..readers.names import find_name, quoted
from ..readers.runs import Runs
from ..sums import Sum, check_blends, find_sums
from .options import FactorBounds, Options

_WIDTHS = 1e-6, 1e3  # of the domain, in ranges of the data; beyond them rounding would decide the answer
_BEYOND = "The model may not hold beyond them."
_MOSTLY = 20  # a component whose least value is this many times its range is coded from there, for accuracy
_SAME_RADIUS = 1.01  # a radius typed with a few digits may pass the runs by this much


def choose_space(runs: Runs, options: Options) -> tuple[Runs, Space]:
    """The runs, with any component that the others imply as a further factor; and where their optimum is sought."""
    sums = _sums(runs, options)
    given, runs = runs.factors, _with_implied(runs, sums)
    whole = tuple(each for each in sums if set(each.components) <= set(runs.factors))
    coding = _coding(runs, whole)
    coded = coding.coded(runs.points)
    if options.wants_ball:
        space = _ball(runs.factors, coding, coded, options)
        _check_shares(space.bounds, runs, sums)
        return runs, space

    bounds, warnings = _bounds(Bounds.around(runs.points), runs.factors, options.bounds)
    _check_shares(bounds, runs, sums)
    typed = [Linear.of(*cut, text) for text in options.constraint for cut in read_constraint(text, runs.factors)]
    partial = [cut for each in sums if each not in whole for cut in _range_of_part(each, runs)]
    totals = [Linear.of(each.normal(runs.factors), each.total, str(each)) for each in whole]
    kind = "mixture" if whole else options.domain or "box"
    keys: dict[str, Any] = {}
    if len(whole) == 1 and len(whole[0].components) == len(runs.factors):
        keys["total"] = totals.pop().in_units(coding.origin, coding.unit).offset / whole[0].total
    cuts = [*totals, *(each.opposite for each in totals), *typed, *partial]
    keys["constraints"] = [cut.in_units(coding.origin, coding.unit) for cut in cuts] or None
    takes_bounds = bool(options.bounds) or "lower" in keys_of(kind)
    if takes_bounds:
        keys["lower"], keys["upper"] = coding.coded(np.array([bounds.low, bounds.high])).tolist()
    try:
        domain = build_domain("box" if totals else kind, coded, runs.factors, **keys)
    except InputError as error:
        ends = zip(runs.factors, bounds.low, bounds.high, strict=True)
        within = ", ".join(f"{name} {low:.10g} to {high:.10g}" for name, low, high in ends)
        raise InputError(f"The domain cannot be used: {error} The bounds are {within}.") from None

    notes = [f"{each}, so they are taken as a mixture." for each in whole if options.domain != "mixture"]
    notes += [
        f"{each}. The rest of each blend is kept within its range in the runs."
        for each in sums
        if partial and each not in whole
    ]
    implied = tuple(each.components[-1] for each in whole if runs.factors != given or "total" not in keys)
    bounds = bounds if takes_bounds else _natural_bounds(domain, coding)
    described = kind, None, whole, (*typed, *partial), tuple(notes), warnings, implied
    return runs, Space(runs.factors, coding, domain, bounds, *described)


def _sums(runs: Runs, options: Options) -> list[Sum]:
    """Those that hold among the runs. Raises InputError if the options, or a few of the runs, go against them."""
    factors = dict(zip(runs.factors, runs.points.T, strict=True))
    sums = find_sums(factors, runs.others)
    for each in sums:
        try:
            check_blends(
                np.transpose([(factors | runs.others)[name] for name in each.components]), each.total, runs.rows
            )
        except InputError as error:
            raise InputError(f"{each}, as in a mixture, but {str(error).partition(': ')[2]}") from None
    coupling = [each for each in sums if each.normal(runs.factors).sum() > 1]
    if options.domain == "mixture" and not coupling:
        totals = runs.points.sum(axis=1)
        raise InputError(
            f"A mixture's components are never negative and have the same total in every run, but "
            f"{quoted(runs.factors)} sum to {totals.min():g} to {totals.max():g}. Name the components with --factors, "
            "or leave out --domain."
        )
    for each in coupling:
        # A box of other factors can be crossed with a blend, but a blend itself is no box.
        is_box = options.domain == "box" and set(each.components) != set(runs.factors)
        if options.wants_ball or not (is_box or options.domain in (None, "mixture")):
            shape = "ball" if options.wants_ball else options.domain
            flags = "--domain, --radius and --ridge" if options.wants_ball else "--domain"
            raise InputError(
                f"{each}, so they are a mixture, and a {shape} would hold impossible blends. Leave out {flags}."
            )
    return sums


def _with_implied(runs: Runs, sums: Sequence[Sum]) -> Runs:
    unnamed = ([name for name in each.components if name not in runs.factors] for each in sums)
    implied = [names[0] for names in unnamed if len(names) == 1]
    points = np.column_stack([runs.points, *(runs.others[name] for name in implied)])
    others = {name: values for name, values in runs.others.items() if name not in implied}
    groupings = tuple(each for each in runs.groupings if each.name not in implied)
    return replace(runs, factors=(*runs.factors, *implied), points=points, others=others, groupings=groupings)


def _coding(runs: Runs, sums: Sequence[Sum]) -> Coding:
    """Components are coded as proportions of their total, and other factors from -1 to 1 over their runs."""
    source = Bounds.around(runs.points)
    low, high, start = source.lower.copy(), source.upper.copy(), np.full(source.k, -1.0)
    for each in sums:
        members = each.normal(runs.factors) > 0
        zeros = np.where(source.lower > _MOSTLY * source.width, source.lower, 0.0)[members]
        low[members], high[members], start[members] = zeros, zeros + each.total, 0.0
    return Coding(Bounds(tuple(low.tolist()), tuple(high.tolist())), Bounds(tuple(start.tolist()), (1.0,) * source.k))


def _range_of_part(blend: Sum, runs: Runs) -> list[Linear]:
    """Where several components are not factors, the others' sum stays within its range in the runs."""
    normal = blend.normal(runs.factors)
    least, most = (runs.points @ normal).min(), min((runs.points @ normal).max(), blend.total)
    text = f"{least:.10g} <= {' + '.join(name for name in runs.factors if name in blend.components)} <= {most:.10g}"
    return [Linear.of(normal, most, text), Linear.of(-normal, -least, text)] if normal.sum() > 1 else []


def _check_shares(bounds: Bounds, runs: Runs, sums: Sequence[Sum]) -> None:
    """A run may pass the total by rounding, and so may the bound that it gives. Nothing else may."""
    for name, low, high, values in zip(runs.factors, bounds.low, bounds.high, runs.points.T, strict=True):
        for each in (each for each in sums if name in each.components):
            if low < -1e-12 * each.total or high > (1 + 1e-12) * max(each.total, values.max()):
                end = low if low < 0 else high
                raise InputError(f"'{name}' is part of a blend, so its bounds lie in 0 to {each.total:g}, not {end:g}.")


def _natural_bounds(domain: Domain, coding: Coding) -> Bounds:
    return Bounds.around(coding.natural(np.array([domain.factor_bounds.low, domain.factor_bounds.high])))


def _ball(factors: Sequence[str], coding: Coding, coded: np.ndarray, options: Options) -> Space:
    farthest = float(np.linalg.norm(coded, axis=1).max())
    radius = float(options.radius or farthest)
    for each in filter(None, (radius, *options.ridge)):
        if not _WIDTHS[0] <= each <= _WIDTHS[1]:
            raise InputError(
                f"A radius of {each:g} is out of scale: it is in coded units, where the runs go from -1 to 1. Try 1."
            )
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
