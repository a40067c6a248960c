"""A coverage study of a user's own design, with their fit as the truth."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from ..errors import InputError
from ..names import factor_names
from ..readers.names import quoted
from ..study.engine.preview import preview
from ..study.engine.runner import run_study
from ..study.engine.schedule import OnProgress
from ..study.generation.plugins import check_errors as check_errors
from ..study.resolve import Study, resolve
from ..study.results.stored import StoredResults
from ..study.schema import MOST_EXPERIMENTS
from ..study.source import FIT_AS_TRUTH
from .analysis import Analysis, Tables

_TABLES = ("surfaces", "designs", "domains", "models")
_WORTH_WORKERS = 4.0  # seconds of work


def check_experiment_count(experiments: int) -> None:
    if not (hasattr(experiments, "__index__") and 1 <= experiments <= MOST_EXPERIMENTS):
        raise InputError(f"A check needs 1 to {MOST_EXPERIMENTS:,} experiments, not {experiments!r}. Try 2000.")


def own_study(analyses: Mapping[str, Analysis], count: int, errors: str | None = None) -> Tables:
    """The study, in coded units, with a sweep for each level of a category. A lone estimate has the name "".

    Fixed blocks have no effects in the truth: least squares removes them, and counts are those of the average block.
    """
    check_experiment_count(count)
    parts = [_part(analysis, label, errors or analysis.options.errors) for label, analysis in analyses.items()]
    options = next(iter(analyses.values())).options
    return {
        "description": " ".join(part["description"] for part in parts),
        "seed": options.seed,
        "experiments": int(count),
        "levels": [float(options.level)],
        "size": False,
        "sweep": [part["sweep"] for part in parts],
        **{key: {n: t for part in parts for n, t in part[key].items()} for key in _TABLES if parts[0][key]},
    }


def _part(analysis: Analysis, label: str, errors: str) -> Tables:
    surface, design = analysis.surface, analysis.surface.design
    if len(surface.optimal_set) or surface.unused:
        cause = f"no term in {quoted(surface.unused)}" if surface.unused else "a whole set of optima"
        raise InputError(
            f"The fit cannot serve as the truth of a check: it has {cause}, and coverage needs a single optimum. "
            "Change the model or the limits so that it has one, or go without the check."
        )
    suffix, whose = (f" {label}", f" for {label}") if label else ("", "")
    fitted, own, names = f"fitted{suffix}", f"own{suffix}", factor_names(design.k)
    formulas = surface.space.coding.formulas(surface.factors)
    units = "; ".join(f"{name} = {formula}" for name, formula in zip(names, formulas, strict=True))
    subjects = ", ".join(f"{e.transform.name}({e.name})" if e.transform.name else e.name for e in surface.responses)
    surfaces, keys = analysis.as_truth(fitted)
    # A formula needs a table, and so do trials that differ between the runs.
    models = {own: keys["model"]} if isinstance(keys.get("model"), dict) else {}
    keys |= {"model": own} if models else {}
    trials = {"trials": keys.pop("trials")} if isinstance(keys.get("trials"), list) else {}
    noise = {} if "family" in keys else {"errors": errors}
    sweep = {"name": f"check{suffix}", "surface": fitted, **keys, "design": own, "replicates": 1, "domain": own}
    method = {"method": analysis.method_name, **analysis.settings}
    blocks = {"blocks": list(design.blocks)} if design.blocks else {}
    return {
        "description": f"The fit of {subjects}{whose} {FIT_AS_TRUTH}, in coded units: {units}.",
        "sweep": {**sweep, **noise, "goal": surface.goal, **method},
        "surfaces": surfaces,
        "designs": {own: {"kind": "points", "points": design.points.tolist(), **blocks, **trials}},
        "models": models,
        "domains": {own: surface.fit.domain.table()},
    }


class CoverageCheck(NamedTuple):
    experiments: int
    failed: int
    coverage: float
    mcse: float
    wilson_low: float
    wilson_high: float


def resolved(content: Mapping[str, Any]) -> Study:
    try:
        return resolve(content)
    except InputError as error:
        raise InputError(f"The fit cannot serve as the truth of a check: {error}") from None


def measure_coverage(study: Study, on_progress: OnProgress | None = None) -> list[CoverageCheck]:
    """One for each sweep, in their order."""
    with TemporaryDirectory(prefix="covsim-check-") as folder:
        seconds = sum(plan.seconds for plan in preview(study, Path(folder)))
        run_study(study, Path(folder), jobs=None if seconds > _WORTH_WORKERS else 1, on_progress=on_progress)
        rows = {row["scenario"]: row for row in StoredResults(folder).summary.to_dict("records")}
    return [
        CoverageCheck(*(rows[id][key] for key in CoverageCheck._fields)) for (id,) in study.manifest.sweeps.values()
    ]
