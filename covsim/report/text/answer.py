"""A region's answer in words, for a reader without a statistics degree."""

from collections.abc import Iterator, Mapping, Sequence
from math import floor, log10
from typing import Any

from ..plain import aligned, printable

_NEARLY_ALL = 0.8
_BEYOND_RUNS = "That setting is farther from the centre than any run, so confirm it with a run of its own."
_CAVEATS = {
    "percentile": "In small designs this method covers less often than it claims: at level 0.90 with 13 runs, "
    "measured coverage was 0.50 on a clear peak and 0.05 on a nearly flat surface. Use --check to test yours.",
    "box-hunter": "This is a region for the stationary point, which is not the optimum when that lies on a bound.",
}


def dropped_note(rows: Sequence[int]) -> list[str]:
    if not rows:
        return []
    return [f"Dropped {'row' if len(rows) == 1 else 'rows'} {', '.join(map(str, rows))}: no response."]


def cautions(answer: Mapping[str, Any]) -> list[str]:
    """Sentences on how the table was read, and on the method's known faults."""
    caveat = [_CAVEATS[answer["method"]]] if answer["method"] in _CAVEATS else []
    return [*answer["notes"], *dropped_note(answer["dropped_rows"]), *caveat]


def columns_used(answer: Mapping[str, Any]) -> str:
    block = f"; block: {answer['block']}" if answer["block"] else ""
    return f"Response: {answer['response']}; factors: {', '.join(answer['factors'])}{block}. {answer['n']} runs."


def answer_text(answer: Mapping[str, Any]) -> str:
    percent = f"{100 * answer['level']:g}%"
    rows = [["factor", "optimum", f"{percent} region spans", "bounds", ""]]
    for name, (low, high) in answer["bounds"].items():
        extent, side = answer["extent"][name], answer["touches"].get(name)
        spans = _span(extent, high - low) if extent else "nothing"
        best = _number(answer["optimum"][name], high - low)
        rows.append([name, best, spans, _span((low, high), high - low), f"at its {side} bound" if side else ""])
    predicted = _number(answer["predicted"], 10 * answer["residual_sd"])
    where = "on the edge of the domain" if answer["touches"] else "inside the domain, touching no bound"
    headline = f"The fitted {answer['goal']}imum of {answer['response']} is {predicted}, {where}."
    paragraphs = [
        [columns_used(answer)],
        [headline, *[_BEYOND_RUNS] * answer["beyond_runs"]],
        aligned(rows).split("\n"),
        [*_about_region(answer, percent)],
        [*_about_fit(answer)],
        [*_about_check(answer, percent)],
        cautions(answer),
    ]
    return "\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs if lines)


def _number(value: float, scale: float) -> str:
    """A value to about four significant digits of `scale`."""
    decimals = max(0, 3 - floor(log10(scale)))
    return f"{round(value, decimals) + 0.0:.{decimals}f}" if decimals < 12 and abs(value) < 1e15 else f"{value:.6g}"


def _span(ends: Sequence[float], scale: float) -> str:
    return " to ".join(_number(end, scale) for end in ends)


def _about_region(answer: Mapping[str, Any], percent: str) -> Iterator[str]:
    title, size = f"The {percent} confidence region ({answer['method']})", answer["size"]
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
    if shares := answer.get("draw_shares"):
        yield "Bootstrap draws: {inside:.1%} inside, {edge:.1%} on an edge, {corner:.1%} in a corner.".format(**shares)
    if answer.get("reachable_level", 1) < answer["level"]:
        yield f"Calibration cannot reach {percent}: its widest region reaches {answer['reachable_level']:.0%}."


def _about_fit(answer: Mapping[str, Any]) -> Iterator[str]:
    point, bounds = answer["stationary_point"], answer["bounds"]
    place = ", ".join(f"{name} {_number(point[name], high - low)}" for name, (low, high) in bounds.items())
    outside = "" if all(low <= point[name] <= high for name, (low, high) in bounds.items()) else ", outside the domain"
    yield f"The stationary point, where the fitted surface is level, is a {answer['nature']}{outside}: {place}."
    yield f"Residual standard deviation: {answer['residual_sd']:.4g}, on {answer['residual_df']} degrees of freedom."
    if not (test := answer["lack_of_fit"]):
        yield "Lack of fit cannot be tested: that needs replicated runs, and more distinct runs than coefficients."
    elif test["p"] is None:
        yield "Lack of fit cannot be tested: the replicated runs have identical responses."
    else:
        verdict = (
            "The quadratic misses something, so treat the region with caution"
            if test["p"] < 0.05
            else "No sign that the quadratic is wrong"
        )
        yield "Lack of fit: F({df}, {pure_error_df}) = {f:.3g}, p = {p:.2g}. ".format(**test) + f"{verdict}."


def _about_check(answer: Mapping[str, Any], percent: str) -> Iterator[str]:
    if not (check := answer.get("check")):
        return
    yield (
        f"Check: with your fit as the truth and normal errors, the {percent} region covered the optimum in "
        f"{check['coverage']:.1%} of {check['experiments']:,} experiments (standard error {check['mcse']:.1%})."
    )
    verdict = (
        "The method falls short of its level here"
        if check["wilson_high"] < answer["level"]
        else "No sign that it falls short of its level"
    )
    yield f"{verdict}: the 95% interval for its coverage is {check['wilson_low']:.1%} to {check['wilson_high']:.1%}."
    if check["failed"]:
        yield f"{check['failed']:,} experiments failed, and count as not covering."
