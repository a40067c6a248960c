"""Writing a result folder's figures and its self-contained report.html."""

from base64 import b64encode
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from ..results.disk import replacing
from ..results.folder import FIGURES, REPORT, remember_figures
from ..results.paired import paired_differences
from ..results.published import AGREEMENT, compare_published
from ..results.stored import ResultView
from .figures.overview import standard_figures
from .figures.style import render
from .settings import shared
from .tables import study as tables

_LONG = 48  # rows; a longer table is folded away, and a study with more scenarios leads with its worst
_WORST, _MOST_ROWS = 20, 3000


def write_report(view: ResultView, figure_format: str = "png") -> list[Path]:
    """Draw the standard figures and the report, and return their paths."""
    folder = view.results.folder
    (folder / FIGURES).mkdir(exist_ok=True)
    sections: dict[str, list[tuple[str, str]]] = {}
    files = {}
    for plan in standard_figures(view):
        rendered = render(plan.draw(), sorted({"png", figure_format}))
        files[folder / FIGURES / f"{plan.name}.{figure_format}"] = rendered[figure_format]
        sections.setdefault(plan.section, []).append((plan.name, b64encode(rendered["png"]).decode()))
    remember_figures(folder, [path.name for path in files])
    files[folder / REPORT] = _page(view, sections).encode()
    for path, content in files.items():
        with replacing(path) as file:
            file.write(content)
    return list(files)


def _page(view: ResultView, sections: dict[str, list[tuple[str, str]]]) -> str:
    manifest, at_level = view.manifest, view.at(view.main_level)
    names = tables.telling(at_level)
    comparison, pairs = compare_published(manifest, view.summary), paired_differences(view, view.main_level)
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template("page.html").render(
        manifest=manifest,
        title=manifest.study.get("title") or manifest.name,
        unfinished=view.shortfall,
        level=f"{view.main_level:g}",
        shared=shared(at_level),
        shortfall=tables.shortfall_sentence(at_level),
        worst=len(at_level) > _LONG and tables.coverage_table(tables.worst_first(at_level).head(_WORST), names),
        verdicts=list(tables.published_verdicts(comparison)) if len(comparison) else [],
        published=len(comparison) and tables.published_table(comparison),
        agreement=f"{AGREEMENT:g}",
        sections=sections,
        coverage=tables.coverage_table(at_level, names),
        surfaces=list(tables.surface_tables(manifest)),
        bandwidths=tables.bandwidth_table(at_level, manifest.most_factors),
        paired=len(pairs) and tables.paired_table(pairs, at_level),
        long=_LONG,
        most_rows=_MOST_ROWS,
    )
