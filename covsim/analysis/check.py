"""A coverage study of a user's own design, with their fit as the truth."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from ..engine.preview import preview
from ..engine.runner import run_study
from ..engine.schedule import OnProgress
from ..errors import InputError
from ..problem.names import factor_names, term_names
from ..results.stored import StoredResults
from ..study.resolve import resolve
from ..study.schema import MOST_EXPERIMENTS
from .experiment import Experiment

_WORTH_WORKERS = 4.0  # seconds of work


class CoverageCheck(NamedTuple):
    experiments: int
    failed: int
    coverage: float
    mcse: float
    wilson_low: float
    wilson_high: float


def check_experiment_count(experiments: int) -> None:
    if not (hasattr(experiments, "__index__") and 1 <= experiments <= MOST_EXPERIMENTS):
        raise InputError(f"A check needs 1 to {MOST_EXPERIMENTS:,} experiments, not {experiments!r}. Try 2000.")


def own_study(experiment: Experiment, method: Mapping[str, Any], level: float, seed: int, count: int) -> dict[str, Any]:
    """The study, in coded units. Block effects are left out of the truth, since the fit removes them."""
    check_experiment_count(count)
    fit, design = experiment.fit, experiment.design
    names = factor_names(design.k)
    centres = experiment.natural(0 * fit.optimum)
    coding = zip(names, experiment.factors, centres, experiment.stretch, strict=True)
    units = "; ".join(f"{name} = ({factor} - {centre:.10g}) / {half:.10g}" for name, factor, centre, half in coding)
    coefficients = dict(zip(term_names(names), (experiment.sign * fit.coefficients).tolist(), strict=True))
    blocks = {"blocks": list(design.blocks)} if design.blocks else {}
    sweep = {"name": "check", "surface": "fitted", "sigma": fit.sigma, "design": "own", "replicates": 1}
    return {
        "description": f"The fit of {experiment.response} taken as the truth, in coded units: {units}.",
        "seed": seed,
        "experiments": int(count),
        "levels": [level],
        "size": False,
        "sweep": [{**sweep, "domain": "own", "errors": "normal", "goal": experiment.goal, **method}],
        "surfaces": {"fitted": {"coefficients": coefficients}},
        "designs": {"own": {"kind": "points", "points": design.points.tolist(), **blocks}},
        "domains": {"own": {"lower": list(fit.domain.low), "upper": list(fit.domain.high)}},
    }


def measure_coverage(content: Mapping[str, Any], on_progress: OnProgress = lambda _: None) -> CoverageCheck:
    try:
        study = resolve(content)
    except InputError as error:
        raise InputError(f"The fit cannot serve as the truth of a check: {error}") from None
    with TemporaryDirectory(prefix="covsim-check-") as folder:
        (plan,) = preview(study, Path(folder))
        run_study(study, Path(folder), jobs=None if plan.seconds > _WORTH_WORKERS else 1, on_progress=on_progress)
        (row,) = StoredResults(folder).summary.to_dict("records")
    return CoverageCheck(*(row[name] for name in CoverageCheck._fields))
