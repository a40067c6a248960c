"""From a [designs] table to its runs."""

import inspect
import warnings
from pathlib import Path

import numpy as np

from ..errors import CovsimWarning, InputError
from ..files.runs import select_design
from ..files.table import read_table
from ..problem.design import Design
from ..problem.names import factor_names
from ..world.designs import DESIGNS
from .schema import DesignTable

_LISTED = {
    "points": {"points", "blocks"},
    "file": {"path", "factors", "block", "sheet", "cells", "encoding", "decimal"},
}


def build_design(table: DesignTable, k: int) -> Design:
    """From a checked table. Listed points have their own number of factors."""
    if not table.points:
        return DESIGNS[table.kind](k, **table.model_dump(exclude={"kind"}, exclude_none=True))
    blocks = np.unique(list(map(str, table.blocks)), return_inverse=True)[1] if table.blocks else None
    return Design.of(np.array(table.points), blocks)


def _keys(kind: str) -> set[str]:
    return _LISTED.get(kind) or set(inspect.signature(DESIGNS[kind]).parameters)


def checked_design(table: DesignTable, folder: Path) -> DesignTable:
    for key in sorted(table.model_fields_set - _keys(table.kind) - {"kind"}):
        raise InputError(f"'{key}' does not apply to kind = \"{table.kind}\". Remove it, or change the kind.")
    if table.kind == "file":
        if not table.path:
            raise InputError('add path = "runs.csv", relative to the study file.')
        try:
            content = read_table(
                folder / table.path,
                sheet=table.sheet,
                encoding=table.encoding,
                decimal=table.decimal,
                cells=table.cells,
            )
            runs = select_design(content, factors=table.factors, block=table.block)
        except InputError as error:
            keys = '\nIn a study, such an option is a key of the design, as in factors = ["a", "b"] or block = "day".'
            raise InputError(f"{error}{keys * ('--' in str(error))}") from None
        if notes := [*runs.notes, *runs.cautions]:
            used = f"{table.path}: the factors are {', '.join(runs.factors)}."
            warnings.warn(" ".join([used, *notes]), CovsimWarning, stacklevel=1)
        # Columns that are called x1, x2, ... are those factors, wherever they stand.
        names = [name.lower() for name in runs.factors]
        named = table.factors is None and sorted(names) == factor_names(len(names))
        points = runs.points[:, np.argsort(names)] if named else runs.points
        return DesignTable.model_validate({"kind": "points", "points": points, "blocks": runs.blocks})
    if table.kind == "points":
        if not table.points:
            raise InputError("add points = [[-1, -1], [1, -1], ...], one list for each run.")
        if len({len(point) for point in table.points}) > 1:
            raise InputError("the points differ in length. Give every run one value for each factor.")
        if table.blocks and len(table.blocks) != len(table.points):
            raise InputError(
                f"blocks has {len(table.blocks)} labels for {len(table.points)} points. Give one for each."
            )
    return table
