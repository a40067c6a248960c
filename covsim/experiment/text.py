"""An answer in words, for a reader without a statistics degree. The fit comes last, so as not to bury the rest."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from math import floor, log10
from typing import Any

from ..methods import BUILT_IN
from ..text import aligned, printable
from .cautions import SIGNIFICANT, worded

Answer = Mapping[str, Any]
_NEARLY_ALL = 0.8
_MOST_RIVALS = 8
_BEYOND_RUNS = "That setting lies beyond the runs, so confirm it with a run of its own."
_MOST_TERMS = 28  # a quadratic in six factors
_SUGGESTIVE = 0.15
_LINKS = {"binomial": "logit", "poisson": "log"}


def number(value: float | None, scale: float) -> str:
    """A value to about four significant digits of `scale`. None stands for one that is not finite."""
    if value is None:
        return "unbounded"
    if not scale > 0:
        return f"{value + 0.0:.6g}"
    decimals = max(0, 3 - floor(log10(scale)))
    return f"{round(value, decimals) + 0.0:.{decimals}f}" if decimals < 12 and abs(value) < 1e15 else f"{value:.6g}"


def span(ends: Sequence[float | None] | None, scale: float) -> str:
    return " to ".join(number(end, scale) for end in ends) if ends else "nothing"


def widths(answer: Answer) -> dict[str, float]:
    """The scale of each factor."""
    return {name: high - low for name, (low, high) in answer["bounds"].items()}


def place(settings: Mapping[str, float], answer: Answer) -> str:
    return ", ".join(f"{name} {number(settings[name], width)}" for name, width in widths(answer).items())


def response_scale(fit: Answer) -> float:
    """The scale of a response's predictions, or of a desirability."""
    if "fits" in fit:
        return 1.0
    if "family" in fit:
        return float(fit["predicted"] if fit["family"] == "poisson" else 0.1)
    if not fit["transform"]:
        return float(10 * fit["residual_sd"])
    low, high = fit["prediction_interval"]
    return 0.0 if low is None or high is None else float(min(2 * (high - low), 10 * low))


def percent(answer: Answer) -> str:
    return f"{100 * answer['level']:g}%"


def dropped_note(rows: Sequence[int]) -> list[str]:
    if not rows:
        return []
    return [f"Dropped {'row' if len(rows) == 1 else 'rows'} {', '.join(map(str, rows))}: no response."]


def cautions(answer: Answer) -> list[str]:
    """Sentences on what may mislead, on the method's known faults, and on how the table was read."""
    caveat = list(filter(None, [BUILT_IN[answer["method"]].caveat])) if answer["method"] in BUILT_IN else []
    doubts = [f"Caution: {text}" for text in answer.get("cautions", ())]
    if "approximate" in answer:
        caveat = [
            *caveat,
            f"With {answer['approximate']}, coverage is approximate. --check measures it on your design.",
        ]
    if answer.get("failed_resamples"):
        doubts.append(
            f"Caution: {answer['failed_resamples']:,.0f} of {answer['bootstraps']:,} resamples could not be fitted. "
            "The region is that of the rest, and so may be too small."
        )
    return [*doubts, *caveat, *answer["notes"], *dropped_note(answer["dropped_rows"])]


def answer_text(answer: Answer) -> str:
    return paragraphs(
        [f"{columns_used(answer)} {answer['n']} runs.", *about_domain(answer)],
        about_optimum(answer),
        table([["factor", "optimum", f"{percent(answer)} region spans", "bounds", ""], *factor_rows(answer)]),
        about_responses(answer),
        about_region(answer),
        about_ridge(answer),
        about_check(answer),
        cautions(answer),
        *about_fits(answer),
    )


def paragraphs(*parts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, ("\n".join(map(printable, lines)) for lines in parts)))


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    return aligned(rows).split("\n")


def columns_used(answer: Answer) -> str:
    block = f"; block: {answer['block']}" if answer["block"] else ""
    subject = f"Responses: {', '.join(answer['fits'])}" if "fits" in answer else f"Response: {answer['response']}"
    return f"{subject}; factors: {', '.join(answer['factors'])}{block}."


def about_domain(answer: Answer) -> Iterator[str]:
    if "radius" in answer:
        yield f"Domain: a ball about the middle of the runs, of radius {answer['radius']:.4g} in coded units."
    if "total" in answer:
        yield f"Domain: a mixture, whose components sum to {answer['total']:g}."
    elif answer["sums"]:
        totals = (f"{' + '.join(each['components'])} = {each['total']:g}" for each in answer["sums"])
        yield f"Domain: blends with {' and '.join(totals)}."
    if answer["constraints"]:
        yield f"Constraints: {'; '.join(answer['constraints'])}."


def about_optimum(answer: Answer) -> Iterator[str]:
    scale = response_scale(answer)
    predicted = number(answer["predicted"], scale)
    where = "on the edge of the domain" if answer["on_boundary"] else "inside the domain, touching no bound"
    optima = answer.get("optimal_set")
    if optima:
        yield f"The optimum is not unique: the fitted desirability reaches {predicted} over a whole set of settings."
        spans = (f"{name} {span(optima['extent'][name], width)}" for name, width in widths(answer).items())
        yield f"The set spans {', '.join(spans)}. The table gives one setting in it, and these are others:"
        yield from (f"  {place(settings, answer)}" for settings in optima["examples"])
        return
    yield f"The fitted {answer['goal']}imum of {answer['response']} is {predicted}, {where}."
    if answer["binding_constraints"]:
        yield f"It is held back by {' and '.join(answer['binding_constraints'])}."
    if "fits" not in answer and answer["level"] < 1:
        mean, run = (span(answer[key], scale) for key in ("confidence_interval", "prediction_interval"))
        centre = "median" if answer["transform"] else "mean"
        yield f"At that setting, {percent(answer)} intervals are {mean} for the {centre}, and {run} for one more run."
    if answer["beyond_runs"]:
        yield _BEYOND_RUNS


def factor_rows(answer: Answer) -> Iterator[list[str]]:
    for name, width in widths(answer).items():
        best, side = number(answer["optimum"][name], width), answer["touches"].get(name)
        if width:
            spans, bounds = span(answer["extent"][name], width), span(answer["bounds"][name], width)
            yield [name, best, spans, bounds, f"at its {side} bound" if side else ""]
        else:
            yield [name, best, "", "", "held fixed"]


def about_responses(answer: Answer) -> list[str]:
    if "fits" not in answer:
        return []
    intervals = [f"{percent(answer)} for the mean", "for one more run"]
    rows = [["response", "wanted", "importance", "predicted", *intervals, "desirability"]]
    for name, fit in answer["fits"].items():
        scale, wanted = response_scale(fit), f"{fit['goal']} {':'.join(f'{limit:.10g}' for limit in fit['limits'])}"
        spans = (span(fit[key], scale) for key in ("confidence_interval", "prediction_interval"))
        predicted = number(answer["responses"][name], scale)
        rows.append([name, wanted, f"{fit['importance']:g}", predicted, *spans, f"{fit['desirability']:.3f}"])
    return table(rows)


def about_region(answer: Answer) -> Iterator[str]:
    title, size = f"The {percent(answer)} confidence region ({answer['method']})", answer["size"]
    if not answer["pieces"]:
        yield f"{title} has no point in the domain."
        return
    share = (
        f"{100 * size:.3g}% of the domain"
        if size
        else "no measurable share of the domain: it is a point, a line or a face"
    )
    yield f"{title} takes up {share}."
    if size > _NEARLY_ALL:
        yield "That is nearly the whole domain: these runs say little about where the optimum is."
    if answer["pieces"] > 1:
        yield f"A search finds it in {answer['pieces']} separate pieces: not every setting in its spans belongs to it."
    shares = answer.get("draw_shares")
    if shares:
        yield "Bootstrap draws: {inside:.1%} inside, {edge:.1%} on an edge, {corner:.1%} in a corner.".format(**shares)
    if answer.get("reachable_level", 1) < answer["level"]:
        yield f"Calibration cannot reach {percent(answer)}: its widest region reaches {answer['reachable_level']:.0%}."
    rivals = answer["rival_optima"]
    if rivals:
        count = "a rival local optimum" if len(rivals) == 1 else f"{len(rivals)} rival local optima"
        yield f"The fit has {count} that the region cannot rule out{', led by' * (len(rivals) > _MOST_RIVALS)}:"
        for rival in rivals[:_MOST_RIVALS]:
            yield f"  {number(rival['predicted'], response_scale(answer))} at {place(rival['optimum'], answer)}"


def about_ridge(answer: Answer) -> list[str]:
    if "ridge" not in answer:
        return []
    rows = [["radius", "predicted", *answer["factors"]]]
    for row in answer["ridge"]:
        cells = (f"{number(row['optimum'][x], w)} ({span(row['extent'][x], w)})" for x, w in widths(answer).items())
        rows.append([f"{row['radius']:g}", number(row["predicted"], response_scale(answer)), *cells])
    title = f"Ridge path: the best setting within each radius, and in brackets what its {percent(answer)} region spans."
    if "fits" in answer and not all(row["predicted"] for row in answer["ridge"]):
        return [title, *table(rows), "Where the desirability is 0, the setting is only the nearest compromise."]
    return [title, *table(rows)]


def about_check(answer: Answer) -> Iterator[str]:
    check = answer.get("check")
    if not check:
        return
    yield (
        f"Check: with your fit as the truth and {check['errors']} errors, the {percent(answer)} region covered the "
        f"optimum in {check['coverage']:.1%} of {check['experiments']:,} experiments "
        f"(standard error {check['mcse']:.1%})."
    )
    verdict = (
        "The method falls short of its level here"
        if check["wilson_high"] < answer["level"]
        else "No sign that it falls short of its level"
        if check["coverage"] + check["mcse"] >= answer["level"]
        else "It may fall short of its level, and more experiments would tell"
    )
    yield f"{verdict}: the 95% interval for its coverage is {check['wilson_low']:.1%} to {check['wilson_high']:.1%}."
    if check["failed"]:
        yield f"{check['failed']:,} experiments failed, and count as not covering."


def about_fits(answer: Answer) -> list[list[str]]:
    """Paragraphs. Of several responses, each gets only its summary."""
    if "fits" in answer:
        return [*([*about_fit(name, fit)] for name, fit in answer["fits"].items()), [*about_pooling(answer)]]
    summary = [*about_fit(answer["response"], answer), *about_pooling(answer), *_about_stationary_point(answer)]
    return [summary, _coefficients(answer), _curvature(answer)]


def about_fit(name: str, fit: Answer) -> Iterator[str]:
    link = _LINKS.get(fit.get("family", ""), fit["transform"])
    subject = f"{link}({name})" if link else name
    yield f"Model of {subject}: {fit['model']}. R^2 = {fit['r_squared']:.3f}, adjusted {fit['adjusted_r_squared']:.3f}."
    if "dispersion" in fit:
        yield _about_dispersion(fit["dispersion"])
    elif "variance_components" in fit:
        yield "Variances, by REML: {block:.4g} between blocks, and {residual:.4g} within.".format(
            **fit["variance_components"]
        )
    else:
        scale = f" on the {link} scale" if link else ""
        sd, df = fit["residual_sd"], fit["residual_df"]
        yield f"Residual standard deviation{scale}: {sd:.4g}, on {df} degrees of freedom."
        yield from () if fit["model"] == "flexible" else _about_lack_of_fit(fit)


def _about_dispersion(test: Answer) -> str:
    if test["p"] is None:
        return "Overdispersion cannot be tested with one trial in each run."
    verdict = (
        "The runs are overdispersed, and the region is widened to match"
        if test["allowed_for"]
        else "No sign of overdispersion, though with few runs this test often misses it"
    )
    found = f"Pearson's dispersion is {test['pearson']:.3g}, on {test['df']} degrees of freedom"
    return f"{found} ({worded(test['p'])}). {verdict}."


def _about_lack_of_fit(fit: Answer) -> Iterator[str]:
    test = fit["lack_of_fit"]
    if not test:
        yield "Lack of fit cannot be tested: that needs replicated runs, and more distinct runs than coefficients."
    elif test["p"] is None:
        yield "Lack of fit cannot be tested: the replicated runs have identical responses."
    else:
        model = "quadratic" if fit["model"] == "quadratic" else "model"
        verdict = (
            f"The {model} misses something, so treat the region with caution"
            if test["p"] < SIGNIFICANT
            else f"Weak evidence that the {model} misses something"
            if test["p"] < _SUGGESTIVE
            else f"No sign that the {model} is wrong"
        )
        yield "Lack of fit: F({df}, {pure_error_df}) = {f:.3g}, p = {p:.2g}. ".format(**test) + f"{verdict}."


def about_pooling(answer: Answer) -> Iterator[str]:
    """Columns over which the surfaces do differ have a caution instead."""
    for name, test in answer["pooled"].items():
        p = test["shape_p"]
        if p is None:
            yield f"The fit pools the values of '{name}', with too few runs to test whether their surfaces differ."
        elif p >= SIGNIFICANT:
            evidence = "weak evidence" if p < _SUGGESTIVE else "no sign"
            yield f"The fit pools the values of '{name}', with {evidence} that their shapes differ ({worded(p)})."


def _about_stationary_point(answer: Answer) -> Iterator[str]:
    point = answer["stationary_point"]
    if point:
        outside = "" if answer["stationary_point_inside"] else ", outside the domain"
        yield (
            f"The stationary point, where the fitted surface is level, is a {answer['nature']}{outside}: "
            f"{place(point, answer)}."
        )


def _coefficients(answer: Answer) -> list[str]:
    if answer["model"] == "flexible":
        return ["Its terms beyond a quadratic are shrunk, so no coefficient means much alone. They are in the JSON."]
    if len(answer["coefficients"]) > _MOST_TERMS:
        return [f"The {len(answer['coefficients'])} coefficients are too many to list here. They are in the JSON."]
    dfs = answer.get("degrees_of_freedom")
    rows = [["term", "coefficient", "standard error", *(["df"] if dfs else []), "p"]]
    for term, estimate in answer["coefficients"].items():
        p = answer["p_values"][term]
        shown = "" if p is None else f"{p:.4f}" if p >= 1e-4 else "<0.0001"
        rows.append(
            [
                term,
                f"{estimate:.6g}",
                f"{answer['standard_errors'][term]:.3g}",
                *([f"{dfs[term]:.1f}"] if dfs else []),
                shown,
            ]
        )
    return aligned(rows, range(1, len(rows[0]))).split("\n")


def _curvature(answer: Answer) -> list[str]:
    if not any(answer["eigenvalues"]):
        return []
    rows = [["eigenvalue", *answer["factors"]]]
    for value, direction in zip(answer["eigenvalues"], answer["eigenvectors"], strict=True):
        rows.append([f"{value:.4g}", *(f"{round(part, 3) + 0.0:.3f}" for part in direction.values())])
    units = "proportions" if "total" in answer else "coded units"
    if answer["sums"] and "total" not in answer:
        units = "proportions for components, and coded units for other factors"
    return [
        f"Curvature at the optimum and its directions, in {units}:",
        *aligned(rows, range(len(rows[0]))).split("\n"),
    ]


def groups_text(content: Answer) -> str:
    column, answers = content["by_column"], content["by"]
    first = next(iter(answers.values()))
    rows = [[column, "runs", first["response"], "factor", "optimum", f"{percent(first)} region spans", "bounds", ""]]
    for level, answer in answers.items():
        lead = [level, str(answer["n"]), number(answer["predicted"], response_scale(answer))]
        rows += [[*(["", "", ""] if i else lead), *row] for i, row in enumerate(factor_rows(answer))]
    return paragraphs(
        [columns_used(first), *_merged(content, about_domain)],
        [f"The fitted {first['goal']}imum of {first['response']} for each value of {column}:"],
        table(rows),
        _about_comparison(content),
        _about_difference(content),
        groups_cautions(content),
        *(
            [f"Where {column} is {level}:", *(f"  {line}" for line in _details(answer))]
            for level, answer in answers.items()
        ),
    )


def groups_cautions(content: Answer) -> list[str]:
    return _merged(content, cautions)


def _merged(content: Answer, sentences: Callable[[Answer], Iterable[str]]) -> list[str]:
    """What is said of every level is said once, and the rest with its level."""
    said = {level: list(sentences(answer)) for level, answer in content["by"].items()}
    shared = set.intersection(*map(set, said.values()))
    lines = (line if line in shared else f"[{level}] {line}" for level, own in said.items() for line in own)
    return list(dict.fromkeys(lines))


def _about_comparison(content: Answer) -> Iterator[str]:
    p = content["same_optimum_p"]
    if p is None:
        yield "No valid test is known of whether desirabilities share an optimum. Compare the regions instead."
        return
    verdict = "The optima differ" if p < SIGNIFICANT else "These runs do not show that the optima differ"
    yield f"Test that all share one optimum: {worded(p)}. {verdict}."
    if not content["same_domain"]:
        yield "Their domains follow their own runs and are not the same, which alone can set the optima apart."


def _about_difference(content: Answer) -> list[str]:
    if "difference" not in content:
        return []
    (one, first), (other, _) = content["by"].items()
    rows = [["factor", f"{other} minus {one}", f"{percent(first)} interval"]]
    for name, width in widths(first).items():
        found = content["difference"][name]
        rows.append([name, number(found["estimate"], width), span(found["interval"], width)])
    return table(rows)


def _details(answer: Answer) -> Iterator[str]:
    for part in (about_optimum, about_responses, about_region, about_ridge):
        yield from part(answer)
    yield from about_check(answer)
    for name, fit in answer.get("fits", {answer["response"]: answer}).items():
        yield from about_fit(name, fit)
    yield from about_pooling(answer)
