"""Coverage over two random parameters: a panel for each scenario, and a cell for each bin."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from ....errors import InputError
from ....plotting.layout import Target
from ..bins import FEWEST_IN_BIN
from ..settings import axis_title, combinations, varying
from .aesthetics import Look, Roles
from .facets import Facets, figure_of

_MOST_PANELS = 24
_SPARSE: Look = {"facecolor": "white", "edgecolor": "#bbbbbb", "hatch": "////", "linewidth": 0}
_ABOVE, _CONSISTENT = "#92c5de", "#f0f0f0"
_BELOW = ((0.3, "#b2182b"), (0.15, "#e0745a"), (0.0, "#fbc7ad"))  # by the least shortfall that gets each colour


def coverage_map(
    frame: pd.DataFrame, x: str, y: str, edges: Sequence[np.ndarray], col: str | None, target: Target
) -> Figure:
    """`frame` has a row for each bin, at one level. A cell is coloured only if its 95% interval excludes the level."""
    names = varying(frame)
    if combinations(frame, names) > _MOST_PANELS:
        raise InputError(f"A map has a panel for each scenario, and at most {_MOST_PANELS}. Choose some with --where.")
    across = [col] if col else ["method"] if "method" in names else names[-1:]
    facets = Facets(frame, Roles([], across, [name for name in names if name not in across], []), target)
    judged = frame[~frame["is_sparse"]]
    note = "Numbers are percentages"
    if len(judged):
        note += f", good to within {100 * (judged['wilson_high'] - judged['wilson_low']).max() / 2:.0f} points at 95%"
    axes = facets.draw("Coverage{}", f"{note}.", _legend(frame), axis_title(x), ylabel=axis_title(y), square=True)
    width, height = (ends[1] - ends[0] for ends in edges)
    size = min(8.0, 72 * facets.width / len(edges[0]) / 2.4)
    for panel, ax in enumerate(axes):
        for row in frame[facets.panel == panel].to_dict("records"):
            look = _SPARSE if row["is_sparse"] else {"facecolor": _colour(row), "edgecolor": "white", "linewidth": 0.5}
            ax.add_patch(Rectangle((row[x] - width / 2, row[y] - height / 2), width, height, **look))
            if not row["is_sparse"]:
                ink = "white" if look["facecolor"] == _BELOW[0][1] else "black"
                ax.text(row[x], row[y], f"{100 * row['coverage']:.0f}", size=size, color=ink, ha="center", va="center")
        ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], prune="both"))
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return figure_of(axes[0])


def _colour(row: dict) -> str:
    if row["wilson_high"] < row["level"]:
        return next(colour for least, colour in _BELOW if row["level"] - row["coverage"] >= least)
    return _ABOVE if row["wilson_low"] > row["level"] else _CONSISTENT


def _legend(frame: pd.DataFrame) -> dict[str, Artist]:
    names = {colour: f"short by {least:g} or more" if least else "short of the level" for least, colour in _BELOW}
    names |= {_CONSISTENT: "within its error of the level", _ABOVE: "above the level"}
    used = {_colour(row) for row in frame[~frame["is_sparse"]].to_dict("records")}
    legend: dict[str, Artist] = {name: Patch(facecolor=colour) for colour, name in names.items() if colour in used}
    if frame["is_sparse"].any():
        legend[f"under {FEWEST_IN_BIN} experiments"] = Patch(**_SPARSE)
    return legend
