"""The answers for the levels of a category, side by side."""

from collections.abc import Callable, Iterable, Iterator

from ...analysis.cautions import SIGNIFICANT, worded
from . import answer as single
from .fit import about_fit, about_pooling
from .numbers import Answer, number, percent, response_scale, span, widths


def levels_text(content: Answer) -> str:
    column, answers = content["by_column"], content["by"]
    first = next(iter(answers.values()))
    rows = [[column, "runs", first["response"], "factor", "optimum", f"{percent(first)} region spans", "bounds", ""]]
    for level, answer in answers.items():
        lead = [level, str(answer["n"]), number(answer["predicted"], response_scale(answer))]
        rows += [[*(["", "", ""] if i else lead), *row] for i, row in enumerate(single.factor_rows(answer))]
    return single.paragraphs(
        [single.columns_used(first), *_merged(content, single.about_domain)],
        [f"The fitted {first['goal']}imum of {first['response']} for each value of {column}:"],
        single.table(rows),
        _about_comparison(content),
        _about_difference(content),
        levels_cautions(content),
        *(
            [f"Where {column} is {level}:", *(f"  {line}" for line in _details(answer))]
            for level, answer in answers.items()
        ),
    )


def levels_cautions(content: Answer) -> list[str]:
    return _merged(content, single.cautions)


def _merged(content: Answer, sentences: Callable[[Answer], Iterable[str]]) -> list[str]:
    """What is said of every level is said once, and the rest with its level."""
    said = {level: list(sentences(answer)) for level, answer in content["by"].items()}
    shared = set.intersection(*map(set, said.values()))
    lines = (line if line in shared else f"[{level}] {line}" for level, own in said.items() for line in own)
    return list(dict.fromkeys(lines))


def _about_comparison(content: Answer) -> Iterator[str]:
    if (p := content["same_optimum_p"]) is None:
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
    return single.table(rows)


def _details(answer: Answer) -> Iterator[str]:
    for part in (single.about_optimum, single.about_responses, single.about_region, single.about_ridge):
        yield from part(answer)
    yield from single.about_check(answer)
    for name, fit in answer.get("fits", {answer["response"]: answer}).items():
        yield from about_fit(name, fit)
    yield from about_pooling(answer)
