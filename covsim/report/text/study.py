"""The short version of a report, for the terminal."""

from ...results.published import compare_published
from ...results.stored import ResultView
from ..plain import printable
from ..tables import study as tables
from ..tables.formats import as_text

_MOST_ROWS, _WORST = 48, 15


def study_text(view: ResultView) -> str:
    at_level = view.at(view.main_level)
    names, opening = tables.telling(at_level), tables.shortfall_sentence(at_level)
    if len(at_level) > _MOST_ROWS:
        opening, at_level = f"{opening} The worst {_WORST}:", tables.worst_first(at_level).head(_WORST)
    paragraphs = [
        printable(view.manifest.study.get("title") or view.manifest.name),
        opening,
        as_text(tables.coverage_table(at_level, names)),
    ]
    if len(comparison := compare_published(view.manifest, view.summary)):
        paragraphs.append("\n  ".join(["Published values:", *map(printable, tables.published_verdicts(comparison))]))
    return "\n\n".join(paragraphs)
