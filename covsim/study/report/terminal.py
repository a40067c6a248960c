"""The short version of a report, for the terminal."""

from ...text import printable
from ..results.published import compare_published
from ..results.stored import ResultView
from .selection import select
from .tables import overview as tables
from .tables.coverage import coverage_table
from .tables.formats import as_text

_MOST_ROWS, _WORST = 48, 15


def study_text(view: ResultView) -> str:
    at_level = select(view, None, [view.main_level])
    opening = tables.shortfall_sentence(at_level)
    if len(at_level) > _MOST_ROWS:
        opening, at_level = f"{opening} The worst {_WORST}:", tables.worst_first(at_level).head(_WORST)
    paragraphs = [
        printable(view.manifest.study.get("title") or view.manifest.name),
        opening,
        as_text(coverage_table(view.manifest, at_level)),
    ]
    comparison = compare_published(view.manifest, view.summary)
    if len(comparison):
        verdicts = tables.published_verdicts(comparison, view.manifest)
        paragraphs.append("\n  ".join(["Published values:", *map(printable, verdicts)]))
    return "\n\n".join(paragraphs)
