"""What `covsim run --dry-run` prints."""

import warnings
from pathlib import Path

from ..errors import CovsimWarning
from ..study.engine.preview import Preview, preview
from ..study.engine.schedule import duration
from ..study.report.settings import scenario_frame, value_text
from ..study.report.tables.coverage import telling
from ..study.resolve import Study
from ..text import aligned, printable
from ..waiting import waiting

_WORTH_SAYING = 0.5  # seconds of compiling


def show_preview(study: Study, folder: Path, workers: int) -> None:
    with waiting("Timing a few experiments"):
        plans = preview(study, folder)
    print(_table(study, plans, workers), "", *_totals(study, plans, folder, workers), sep="\n")
    for error, plan in {plan.error: plan for plan in reversed(plans) if plan.error}.items():
        message = f"Every trial experiment of scenario {plan.scenario.id} failed: {printable(error)}"
        warnings.warn(message, CovsimWarning, stacklevel=1)


def _table(study: Study, plans: list[Preview], workers: int) -> str:
    manifest = study.manifest
    settings = {record.id: manifest.settings_of(record) for record in manifest.scenarios}
    names = telling(scenario_frame(manifest))
    rows = [["scenario", *names, "axial distance", "true optimum", "stored", "time"]]
    for plan in plans:
        scenario, truth = plan.scenario, plan.scenario.truth
        axial = f"{truth.design.axial:.4g}" if truth.design.axial else "none"
        optimum = "(" + ", ".join(f"{round(x, 4) + 0.0:g}" for x in truth.best_settings) + ")"
        own = (value_text(settings[scenario.id][name]) for name in names)
        rows.append(
            [scenario.id, *own, axial, optimum, f"{plan.stored}/{plan.wanted}", duration(plan.seconds / workers)]
        )
    return aligned(rows)


def _totals(study: Study, plans: list[Preview], folder: Path, workers: int) -> list[str]:
    distinct = {plan.scenario.key: plan for plan in plans}.values()  # scenarios with one key share their rows
    stored, wanted = sum(plan.stored for plan in distinct), sum(plan.wanted for plan in distinct)
    seconds, sizes = sum(plan.seconds for plan in distinct), sum(plan.size_seconds for plan in distinct)
    shard = f"Shard {study.manifest.shard}: " if study.manifest.shard else ""
    at_most = "at most " if study.file.target_mcse and stored < wanted else ""
    lines = [
        f"{shard}{len(plans):,} scenario{'s' * (len(plans) != 1)}; {stored:,} of {wanted:,} experiments are stored "
        f"in {folder}, and {at_most}{wanted - stored:,} remain.",
        f"Estimated time for the rest: {at_most}about {duration(seconds / workers)} on {workers} "
        f"worker{'s' * (workers > 1)}.",
    ]
    if sizes:
        without = duration((seconds - sizes) / workers)
        lines.append(f"Sizes take {sizes / seconds:.0%} of that time. With size = false it would be about {without}.")
    compiling = sum(plan.compile_seconds for plan in plans)
    if compiling > _WORTH_SAYING:
        lines.append(f"Compiling took {duration(compiling)}. It is done once, and is not in the estimate.")
    return lines
