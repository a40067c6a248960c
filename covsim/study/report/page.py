"""Writing a result folder's figures and its self-contained report.html."""

import warnings
from base64 import b64encode
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ...errors import CovsimWarning
from ...plotting.style import DOTS_PER_INCH
from ...waiting import waiting
from ..results.outputs import FIGURES, REPORT, write_output
from ..results.paired import paired_differences
from ..results.published import AGREEMENT, compare_published
from ..results.stored import ResultView
from .figures.standard import drawing, standard_figures
from .selection import select, with_settings
from .settings import scenario_frame
from .tables import overview as tables
from .tables.coverage import coverage_table, paired_table, with_baselines

_LONG = 48  # a study with more scenarios leads with its worst
_WORST, _MOST_ROWS = 20, 3000
_SCREEN = 92  # pixels of the page to an inch of a figure


@waiting("Drawing the figures and the report")
def write_report(
    view: ResultView, figure_format: str = "png", *, jobs: int = 1, dpi: float = DOTS_PER_INCH
) -> list[Path]:
    """Draw the standard figures in up to `jobs` processes, write them and the report, and return their paths."""
    folder, (plans, cut) = view.results.folder, standard_figures(view)
    sections: dict[str, list[dict[str, Any]]] = {}
    paths = []
    with drawing(plans, sorted({"png", figure_format}), dpi, jobs) as figures:
        environment = Environment(
            loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
        )
        template, content = environment.get_template("page.html"), _content(view)
        for plan, drawn in zip(plans, figures, strict=True):
            failure = drawn.failure and f"The figure {plan.name} could not be drawn ({drawn.failure})."
            for message in filter(None, [*drawn.cautions, failure]):
                warnings.warn(message, CovsimWarning, stacklevel=1)
            entry: dict[str, Any] = {"name": plan.name, "caption": plan.caption, "failure": drawn.failure}
            if not failure:
                paths.append(write_output(folder, f"{FIGURES}/{plan.name}.{figure_format}", drawn.files[figure_format]))
                picture = drawn.files["png"]
                dots = int.from_bytes(picture[16:20])  # a PNG gives its width there
                entry |= {"image": b64encode(picture).decode(), "width": round(dots / dpi * _SCREEN)}
            sections.setdefault(plan.section, []).append(entry)
    return [*paths, write_output(folder, REPORT, template.render(sections=sections, cut=cut, **content).encode())]


def _content(view: ResultView) -> dict[str, Any]:
    """All of the page but its figures."""
    manifest, at_level = view.manifest, select(view, None, [view.main_level])
    comparison, scenarios = compare_published(manifest, view.summary), scenario_frame(manifest)
    pairs = paired_differences(view, view.main_level)
    return {
        "manifest": manifest,
        "title": manifest.study.get("title") or manifest.name,
        "unfinished": view.shortfall,
        "level": f"{view.main_level:g}",
        "shortfall": tables.shortfall_sentence(at_level),
        "worst": len(at_level) > _LONG and coverage_table(manifest, tables.worst_first(at_level).head(_WORST)),
        "verdicts": list(tables.published_verdicts(comparison, manifest)) if len(comparison) else [],
        "published": len(comparison) and tables.published_table(comparison, manifest),
        "agreement": f"{AGREEMENT:g}",
        "coverage": coverage_table(manifest, at_level),
        "surfaces": list(tables.surface_tables(manifest)),
        "bandwidths": tables.bandwidth_table(manifest, at_level),
        "paired": len(pairs) and paired_table(manifest, with_baselines(with_settings(pairs, scenarios), scenarios)),
        "most_rows": _MOST_ROWS,
    }
