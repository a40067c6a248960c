"""What may make an answer misleading, each with what to do. An option is advised only if it would be accepted."""

from collections.abc import Callable, Iterator
from shlex import quote
from typing import NamedTuple

import numpy as np

from ..fitted import FittedResponse
from ..fitting.diagnostics import Pooling
from ..model.estimability import aliased_with_omitted, constant_within
from ..model.polynomials import term_name
from ..optimise.objective import Response
from ..readers.names import quoted
from .analysis import HIGH_LEVERAGE, Analysis

Accepts = Callable[..., bool]  # whether the same table could be analysed with these options changed
SIGNIFICANT = 0.05


class Pooled(NamedTuple):
    column: str
    test: Pooling


def find_cautions(analysis: Analysis, accepts: Accepts) -> tuple[str, ...]:
    found = [*analysis.runs.cautions, *_of_groups(analysis, accepts), *_of_domain(analysis, accepts)]
    for response in analysis.surface.responses:
        if isinstance(response.fit.objective, Response) and not response.fit.estimator.name:
            found += _of_coding(response)
            found += _of_aliases(response, analysis)
        if not analysis.options.family:
            found += _of_range(response, analysis)
            found += _of_sign(response, analysis, accepts)
        found += _of_lack_of_fit(response, accepts)
        found += _of_variance(response, analysis, accepts)
    unused = analysis.surface.unused
    if unused:
        found.append(f"The model has no term in {quoted(unused)}, so the optimum's setting there is arbitrary.")
    return tuple(found)


def pooled_columns(analysis: Analysis) -> list[Pooled]:
    """The unused columns of labels, each with its tests. Those of several responses are joined by Bonferroni's rule."""
    return [
        Pooled(grouping.name, _tests(analysis, grouping.codes))
        for grouping in analysis.runs.groupings
        if len(grouping.levels) > 1
    ]


def worded(p: float) -> str:
    return f"p = {p:.2g}" if p >= 1e-4 else "p < 0.0001"


def _tests(analysis: Analysis, groups: np.ndarray) -> Pooling:
    tests = np.array([each.fit.estimator.pooling(each.fit, groups[each.seen]) for each in analysis.surface.responses])
    return Pooling(*np.minimum(np.fmin.reduce(tests) * len(tests), 1).tolist())


def _of_groups(analysis: Analysis, accepts: Accepts) -> Iterator[str]:
    runs, options = analysis.runs, analysis.options
    for name, test in pooled_columns(analysis):
        held = _whole_plot_factors(analysis, name)
        if held and runs.block is None:
            advice = f" Add --random-block {quote(name)} to allow for it." if accepts(random_block=name) else ""
            yield (
                f"The runs that share a value of '{name}' also share their setting of {quoted(held)}, as in a split "
                "plot. The fit takes them for independent. If such runs also share an error, the region covers less "
                f"often than it claims: a 95% region has been measured at 0.64.{advice}"
            )
        elif test.shape_p < SIGNIFICANT:
            advice = "Analyse its values apart, with a model that the runs of each can fit"
            if options.by is None and accepts(by=name):
                advice = f"Add --by {quote(name)} for the optimum of each"
            yield (
                f"The surfaces differ between the values of '{name}' ({worded(test.shape_p)}), and this answer pools "
                f"them, so it may suit none. {advice}."
            )
        elif test.shift_p < SIGNIFICANT:
            advice = (
                f" Add --block {quote(name)} to allow for it." if runs.block is None and accepts(block=name) else ""
            )
            yield f"The response shifts with '{name}' ({worded(test.shift_p)}), which the fit takes for noise.{advice}"
    if runs.block and runs.blocks is not None and (p := _tests(analysis, runs.blocks).shape_p) < SIGNIFICANT:
        apart = options.by is None and accepts(by=runs.block, block=None)
        advice = f" For the optimum of each, use --by {quote(runs.block)} in place of the block." if apart else ""
        yield f"The surfaces differ between the blocks of '{runs.block}' by more than a constant ({worded(p)}).{advice}"


def _whole_plot_factors(analysis: Analysis, column: str) -> list[str]:
    """The factors that are constant within the groups of a column, unless it is only another name for their levels."""
    runs = analysis.runs
    groups = next(grouping for grouping in runs.groupings if grouping.name == column)
    held = constant_within(runs.points, groups.codes)
    is_a_name = len(np.unique(runs.points[:, held], axis=0)) == len(groups.levels) if held else True
    return [] if is_a_name else [runs.factors[j] for j in held]


def _of_domain(analysis: Analysis, accepts: Accepts) -> Iterator[str]:
    options, space = analysis.options, analysis.surface.space
    is_plain_box = space.kind == "box" and not space.constraints and len(space.free) == len(space.factors)
    if is_plain_box and analysis.is_beyond_the_radius and accepts(domain="ball", bounds={}):
        instead = " in place of the bounds" if options.bounds else ""
        yield f"The optimum lies beyond the runs. To search only as far out as they reach, use --domain ball{instead}."
    elif (ratio := analysis.relative_leverage) > HIGH_LEVERAGE:
        advice = "Confirm it with a run of its own."
        cut = _facet_of_runs(analysis)
        if cut and accepts(constraint=[*options.constraint, cut]):
            advice = f"To stay among the runs, add --constraint {quote(cut)}."
        elif space.kind == "ball":
            advice = "To stay among the runs, give a smaller --radius."
        yield f"The optimum lies beyond the runs: its leverage is {ratio:.3g} times that of any run. {advice}"


def _facet_of_runs(analysis: Analysis) -> str | None:
    """The side of the runs' convex hull that lies between their mean and the optimum, as a constraint."""
    from scipy.optimize import linprog

    surface = analysis.surface
    columns = [surface.factors.index(name) for name in surface.space.free]
    runs, optimum = surface.runs[:, columns], analysis.optimum[columns]
    centre, spread = runs.mean(axis=0), np.ptp(runs, axis=0)
    found = linprog((centre - optimum) / spread, (runs - centre) / spread, np.ones(len(runs)), bounds=(None, None))
    if not found.success or -found.fun <= 1:
        return None
    normal = np.where(np.abs(found.x) > 1e-6 * np.abs(found.x).max(), found.x / spread, 0)
    weights = np.array([float(f"{weight:.3g}") for weight in normal / np.abs(normal).max()])
    named = ((weight, name) for weight, name in zip(weights, surface.space.free, strict=True) if weight)
    total = " + ".join(f"{weight:g}*{name}".removeprefix("1*") for weight, name in named)
    return f"{total.replace('+ -1*', '- ').replace('+ -', '- ')} <= {(runs @ weights).max():.6g}"


def _of_aliases(response: FittedResponse, analysis: Analysis) -> Iterator[str]:
    factors = response.space.factors
    aliased = aliased_with_omitted(response.fit.estimator.design, response.model)
    if aliased:
        yield (
            f"These runs cannot tell apart {', '.join(term_name(term, factors) for term in aliased)}. The model of "
            f"'{response.name}' keeps some of them, and so credits those with the effect of all: the optimum and its "
            "region may be far off. Add runs that separate them, such as axial ones."
        )


def _of_range(response: FittedResponse, analysis: Analysis) -> Iterator[str]:
    name, observed = response.name, response.observed
    predicted = float(response.predict(analysis.surface.fit.optimum[None])[0])
    consequence = "Least squares knows no such limit and assumes equal variance, so the region may not hold its level."
    consequence += " If it is a share of some trials, use --family binomial with --trials."
    if set(observed.tolist()) == {0, 1}:
        yield f"'{name}' is only ever 0 or 1, so its mean is a chance, from 0 to 1. {consequence}"
        return
    for ceiling, kind in ((1, "proportion"), (100, "percentage")):
        if observed.min() >= 0 and observed.max() <= ceiling < predicted:
            yield (
                f"The fit predicts {predicted:.4g} for '{name}'. If that is a {kind}, it cannot exceed {ceiling}. "
                f"{consequence}"
            )


def _of_coding(response: FittedResponse) -> Iterator[str]:
    factors = response.space.factors
    dropped = response.model.dropped(response.space.coding.origin)
    if dropped:
        yield (
            f"The model of '{response.name}' leaves out the lower-order "
            f"{'term' if len(dropped) == 1 else 'terms'} {', '.join(term_name(term, factors) for term in dropped)}, "
            "so the fit depends on the coding. Each factor is coded from -1 to 1 over its runs: "
            f"{'; '.join(response.space.coding.formulas(factors))}. Include lower-order terms unless you mean that."
        )


def _of_sign(response: FittedResponse, analysis: Analysis, accepts: Accepts) -> Iterator[str]:
    name, fit, least = response.name, response.fit, response.observed.min()
    fitted = response.sign * float(fit.objective.values(fit.coefficients, analysis.surface.fit.optimum[None])[0])
    if fitted >= 0 or least < 0 or response.transform.name == "log":
        return
    if response.transform.name:
        yield f"The fitted square root of '{name}' is negative at the optimum, so the prediction is cut off at 0."
        return
    scale = "log" if least > 0 else "sqrt"
    flag = quote(f"{name}={scale}") if len(analysis.surface.responses) > 1 else scale
    advice = (
        f" If it is never negative, use --transform {flag}."
        if accepts(transform={**analysis.options.transform, name: scale})
        else ""
    )
    yield f"The fit predicts {fitted:.3g} for '{name}', though no run is negative.{advice}"


def _of_lack_of_fit(response: FittedResponse, accepts: Accepts) -> Iterator[str]:
    test = response.fit.estimator.lack_of_fit(response.fit)
    if not (test and test.p < SIGNIFICANT):
        return
    for flags, changes in (("", {}), (" --method conditional", {"method": "conditional"})):
        if accepts(model="flexible", start={}, **changes):
            yield (
                f"The model of '{response.name}' shows lack of fit ({worded(test.p)}), and a region from a wrong model "
                f"can miss far more often than it claims. Use --model flexible{flags}, which allows for it."
            )
            return


def _of_variance(response: FittedResponse, analysis: Analysis, accepts: Accepts) -> Iterator[str]:
    p = response.equal_variance_p
    if p is not None and p <= SIGNIFICANT / len(analysis.surface.responses) and analysis.options.method != "robust":
        advice = " Use --method robust, which allows for it." if accepts(method="robust") else ""
        yield (
            f"The residuals of '{response.name}' suggest unequal variance ({worded(p)}), under which this region "
            f"can cover less often than it claims.{advice}"
        )
