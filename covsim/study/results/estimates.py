"""The error of the estimated optimum, for rows that were stored without it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...model.polynomials import evaluate, monomials
from ...names import factor_names
from .manifest import Manifest, ScenarioRecord
from .rows import Columns


class StoredErrors:
    """Releases da4bb44 and d29dba8 stored each estimate, but neither its `loss` nor its `distance`."""

    def __init__(self, manifest: Manifest, record: ScenarioRecord) -> None:
        self._manifest, self._record = manifest, record

    def completed(self, rows: Columns) -> Columns:
        """The rows with both columns. The loss stays NaN if it needs a plugin that is not loaded."""
        record, blank = self._record, np.full(len(rows["x1"]), np.nan)
        loss, distance = (rows.get(name, blank).copy() for name in ("loss", "distance"))
        estimates = np.column_stack([rows[name] for name in factor_names(len(record.optimum))])
        lacking = np.isnan(distance) & ~np.isnan(estimates).any(axis=1)
        if lacking.any() and not record.random:
            (surface, widths), optimum = self._truth, np.array([record.optimum])
            if widths is not None:
                distance[lacking] = np.linalg.norm(
                    (estimates[lacking] - optimum)[:, widths > 0] / widths[widths > 0], axis=1
                )
            if surface:
                sign = 1 if record.settings["goal"] == "max" else -1
                loss[lacking] = np.maximum(sign * (surface(optimum) - surface(estimates[lacking])), 0)
        return {**rows, "loss": loss, "distance": distance}

    @cached_property
    def _truth(self) -> tuple[Callable[[Floats], Floats] | None, Floats | None]:
        """The true surface and the domain's widths. Only if the manifest lacks one are the kernels loaded."""
        record, k = self._record, len(self._record.optimum)
        widths = np.subtract(record.upper, record.lower) if len(record.lower) == k else None
        if record.coefficients and widths is not None:
            return lambda settings: evaluate(monomials(k, 2), settings) @ record.coefficients, widths
        from ..replay import problem_of

        try:
            truth = problem_of(self._manifest, record.id).truth
        except InputError:
            return None, widths
        return truth.surface, truth.domain.factor_bounds.width
