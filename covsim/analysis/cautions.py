"""What may make an answer misleading, each with what to do. An option is advised only if it would be accepted."""

from collections.abc import Callable, Iterator
from shlex import quote
from typing import NamedTuple

import numpy as np

from ..files.names import quoted
from ..problem.polynomials import term_name
from .diagnostics import Pooling, pooling
from .estimate import Estimate
from .response import FittedResponse

Accepts = Callable[..., bool]  # whether the same table could be analysed with these options changed

SIGNIFICANT = 0.05


class Pooled(NamedTuple):
    column: str
    test: Pooling


def find_cautions(estimate: Estimate, accepts: Accepts) -> tuple[str, ...]:
    found = [*estimate.runs.cautions, *_of_groups(estimate, accepts), *_of_domain(estimate, accepts)]
    for response in estimate.experiment.responses:
        found += _of_coding(response)
        found += _of_sign(response, estimate, accepts)
        found += _of_variance(response, estimate, accepts)
    if unused := estimate.experiment.unused:
        found.append(f"The model has no term in {quoted(unused)}, so the optimum's setting there is arbitrary.")
    return tuple(found)


def pooled_columns(estimate: Estimate) -> list[Pooled]:
    """The unused columns of labels, each with its tests. Those of several responses are joined by Bonferroni's rule."""
    return [
        Pooled(grouping.name, _tests(estimate, grouping.codes))
        for grouping in estimate.runs.groupings
        if len(grouping.levels) > 1
    ]


def worded(p: float) -> str:
    return f"p = {p:.2g}" if p >= 1e-4 else "p < 0.0001"


def _tests(estimate: Estimate, groups: np.ndarray) -> Pooling:
    tests = np.array([pooling(each.fit, groups[each.seen]) for each in estimate.experiment.responses])
    return Pooling(*np.minimum(np.fmin.reduce(tests) * len(tests), 1).tolist())


def _of_groups(estimate: Estimate, accepts: Accepts) -> Iterator[str]:
    runs, options = estimate.runs, estimate.options
    for name, test in pooled_columns(estimate):
        if test.shape_p < SIGNIFICANT:
            advice = "Analyse its values apart, with a model that the runs of each can fit"
            if options.by is None and accepts(by=name):
                advice = f"Add --by {quote(name)} for the optimum of each"
            yield (
                f"The surfaces differ between the values of '{name}' ({worded(test.shape_p)}), and this answer pools "
                f"them, so it may suit none. {advice}."
            )
        elif test.shift_p < SIGNIFICANT:
            advice = f" Add --block {quote(name)} to allow for it." * (runs.block is None and accepts(block=name))
            yield f"The response shifts with '{name}' ({worded(test.shift_p)}), which the fit takes for noise.{advice}"
    if runs.block and runs.blocks is not None and (p := _tests(estimate, runs.blocks).shape_p) < SIGNIFICANT:
        apart = options.by is None and accepts(by=runs.block, block=None)
        advice = f" For the optimum of each, use --by {quote(runs.block)} in place of the block." * apart
        yield f"The surfaces differ between the blocks of '{runs.block}' by more than a constant ({worded(p)}).{advice}"


def _of_domain(estimate: Estimate, accepts: Accepts) -> Iterator[str]:
    options, space = estimate.options, estimate.experiment.space
    is_plain_box = space.kind == "box" and not space.constraints and len(space.free) == len(space.factors)
    if is_plain_box and estimate.beyond_runs and accepts(domain="ball", bounds={}):
        instead = " in place of the bounds" * bool(options.bounds)
        yield f"The optimum lies beyond the runs. To search only as far out as they reach, use --domain ball{instead}."


def _of_coding(response: FittedResponse) -> Iterator[str]:
    factors = response.space.factors
    if dropped := response.model.dropped:
        yield (
            f"The model of '{response.name}' leaves out the lower-order "
            f"{'term' if len(dropped) == 1 else 'terms'} {', '.join(term_name(term, factors) for term in dropped)}, "
            "so the fit depends on the coding. Each factor is coded from -1 to 1 over its runs: "
            f"{'; '.join(response.space.coding.formulas(factors))}. Include lower-order terms unless you mean that."
        )


def _of_sign(response: FittedResponse, estimate: Estimate, accepts: Accepts) -> Iterator[str]:
    name, fit, least = response.name, response.fit, response.observed.min()
    fitted = response.sign * float(fit.terms(estimate.experiment.fit.optimum[None])[0] @ fit.coefficients)
    if fitted >= 0 or least < 0 or response.transform.name == "log":
        return
    if response.transform.name:
        yield f"The fitted square root of '{name}' is negative at the optimum, so the prediction is cut off at 0."
        return
    scale = "log" if least > 0 else "sqrt"
    flag = quote(f"{name}={scale}") if len(estimate.experiment.responses) > 1 else scale
    advice = f" If it is never negative, use --transform {flag}." * accepts(
        transform={**estimate.options.transform, name: scale}
    )
    yield f"The fit predicts {fitted:.3g} for '{name}', though no run is negative.{advice}"


def _of_variance(response: FittedResponse, estimate: Estimate, accepts: Accepts) -> Iterator[str]:
    p = response.equal_variance_p
    if p is not None and p <= SIGNIFICANT / len(estimate.experiment.responses) and estimate.options.method != "robust":
        advice = " Use --method robust, which allows for it." * accepts(method="robust")
        yield (
            f"The residuals of '{response.name}' suggest unequal variance ({worded(p)}), under which this region "
            f"can cover less often than it claims.{advice}"
        )
