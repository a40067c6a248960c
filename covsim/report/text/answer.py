"""A region's answer in words, for a reader without a statistics degree."""

from collections.abc import Iterable, Iterator, Sequence

from ..plain import aligned, printable
from .fit import about_fits
from .numbers import Answer, number, percent, place, response_scale, span, widths

_NEARLY_ALL = 0.8
_MOST_RIVALS = 8
_BEYOND_RUNS = "That setting lies beyond the runs, so confirm it with a run of its own."
_NO_GUARANTEE = "This method's coverage is measured, not guaranteed"
_CAVEATS = {
    "percentile": "In small designs this method covers less often than it claims: at level 0.90 with 13 runs, "
    "measured coverage was 0.50 on a clear peak and 0.05 on a nearly flat surface. Use --check to test yours.",
    "box-hunter": "This is a region for the stationary point, which is not the optimum when that lies on a bound.",
    "stablein": "This region takes the fit's Lagrange multiplier as known, so it has no guarantee of its level.",
    "regret": f"{_NO_GUARANTEE}: it can fall short of its level where the optimum is poorly determined.",
    "hybrid": f"{_NO_GUARANTEE}, and can be far below its level.",
    "percentile-t": f"{_NO_GUARANTEE}, and can be far below its level.",
}


def dropped_note(rows: Sequence[int]) -> list[str]:
    if not rows:
        return []
    return [f"Dropped {'row' if len(rows) == 1 else 'rows'} {', '.join(map(str, rows))}: no response."]


def cautions(answer: Answer) -> list[str]:
    """Sentences on what may mislead, on the method's known faults, and on how the table was read."""
    caveat = [_CAVEATS[answer["method"]]] if answer["method"] in _CAVEATS else []
    doubts = [f"Caution: {text}" for text in answer.get("cautions", ())]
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
        yield f"Domain: a ball about the middle of the runs, of radius {answer['radius']:.4g} in their half-ranges."
    if "total" in answer:
        yield f"Domain: a mixture, whose components sum to {answer['total']:g}."
    if answer["constraints"]:
        yield f"Constraints: {'; '.join(answer['constraints'])}."


def about_optimum(answer: Answer) -> Iterator[str]:
    predicted = number(answer["predicted"], scale := response_scale(answer))
    where = "on the edge of the domain" if answer["on_boundary"] else "inside the domain, touching no bound"
    if optima := answer.get("optimal_set"):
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
        if answer["method"] == "regret" and "fits" in answer:
            yield "Any settings with a fitted desirability of 0 enter it all at once, so a lower level may say more."
    if answer["pieces"] > 1:
        yield f"A search finds it in {answer['pieces']} separate pieces: not every setting in its spans belongs to it."
    if shares := answer.get("draw_shares"):
        yield "Bootstrap draws: {inside:.1%} inside, {edge:.1%} on an edge, {corner:.1%} in a corner.".format(**shares)
    if answer.get("reachable_level", 1) < answer["level"]:
        yield f"Calibration cannot reach {percent(answer)}: its widest region reaches {answer['reachable_level']:.0%}."
    if rivals := answer["rival_optima"]:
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
    if not (check := answer.get("check")):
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
