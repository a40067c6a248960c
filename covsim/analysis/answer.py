"""Everything that is reported about a region, as plain values."""

from typing import Any

import numpy as np

from ..methods.percentile import Percentile
from .diagnostics import lack_of_fit
from .estimate import Estimate


def answer(estimate: Estimate) -> dict[str, Any]:
    """The content of `covsim region --json`."""
    experiment, runs, region = estimate._experiment, estimate._runs, estimate._region
    box, fit, factors = experiment.box, experiment.fit, estimate.factors
    sides = np.where(fit.optimum == fit.domain.lower, "lower", np.where(fit.optimum == fit.domain.upper, "upper", ""))
    test = lack_of_fit(fit)
    content = {
        "n": estimate.n,
        "response": runs.response,
        "factors": factors,
        "block": runs.block,
        "goal": estimate.goal,
        "method": estimate.method,
        **estimate._settings,
        "level": estimate.level,
        "seed": estimate._seed,
        "bounds": {name: [low, high] for name, low, high in zip(factors, box.low, box.high, strict=True)},
        "optimum": estimate.optimum.to_dict(),
        "predicted": estimate.predicted,
        "touches": {name: side for name, side in zip(factors, sides.tolist(), strict=True) if side},
        "beyond_runs": bool(np.linalg.norm(fit.optimum) > 1.01 * np.linalg.norm(fit.points, axis=1).max()),
        "stationary_point": estimate.stationary_point.to_dict(),
        "nature": estimate.nature,
        "size": estimate.size,
        "extent": {name: ends and list(ends) for name, ends in estimate.extent.items()},
        "pieces": estimate.pieces,
        "residual_sd": fit.sigma,
        "residual_df": fit.df,
        "lack_of_fit": test and {key: None if np.isnan(value) else value for key, value in test._asdict().items()},
        "dropped_rows": estimate.dropped_rows,
        "notes": list(runs.notes),
    }
    if isinstance(region, Percentile):
        bounds_met = ((region.draws == fit.domain.lower) | (region.draws == fit.domain.upper)).sum(axis=1)
        places = {
            "inside": bounds_met == 0,
            "edge": (bounds_met > 0) & (bounds_met < box.k),
            "corner": bounds_met == box.k,
        }
        content["draw_shares"] = {place: float(met.mean()) for place, met in places.items()}
        content["bandwidths"] = estimate.bandwidths.to_dict()
    if (reachable := region.details().get("reachable_level")) is not None:
        content["reachable_level"] = reachable
    return content
