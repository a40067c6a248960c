"""Which figure an answer gets."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..plotting.region import groups_figure, region_figure
from ..plotting.style import COLOURS, panels, styled
from ..text import printable
from ..waiting import waiting
from .analysis import Analysis
from .answer import ridge_path

Path = Sequence[Mapping[str, Any]]  # the rows of an answer's "ridge"
_MARKERS = "os^DvPX*<"
_MOST_ACROSS = 4
_PANEL = 3.1  # inches


@waiting("Drawing")
def answer_figure(analyses: Mapping[str, Analysis], *, slices: bool) -> Figure:
    """`analyses` has one for each level of a category, or a lone one named ""."""
    first = next(iter(analyses.values()))
    options, surface = first.options, first.surface
    title = f"{100 * options.level:g}% {first.method_name} region"
    if options.ridge and not slices:
        paths = {label: ridge_path(analysis) for label, analysis in analyses.items()}
        heading = f"Ridge path to the {surface.goal}imum of {surface.response}"
        return ridge_figure(paths, surface.response, heading, f"span of the {title}")
    if len(analyses) == 1:
        return region_figure(surface, first.outline, title, slices=slices)
    layers = {label: (analysis.surface, analysis.outline) for label, analysis in analyses.items()}
    return groups_figure(layers, title, slices=slices)


@styled
def ridge_figure(paths: Mapping[str, Path], response: str, title: str, band: str) -> Figure:
    """A path for each level of a category, or a lone one named "". `band` names the regions in the legend."""
    factors = list(next(iter(paths.values()))[0]["optimum"])
    rows = -(-(len(factors) + 1) // _MOST_ACROSS) + (len(factors) == 3)
    across = -(-(len(factors) + 1) // rows)
    figure, grid = panels(rows, across, (_PANEL * across + 0.4, 0.9 * _PANEL * rows + 0.9))
    axes = list(grid.flat)
    for number, (label, path) in enumerate(paths.items()):
        colour, radii = COLOURS[number % len(COLOURS)], [row["radius"] for row in path]
        line = {"color": colour, "marker": _MARKERS[number % len(_MARKERS)], "markersize": 4.5}
        for ax, name in zip(axes, factors, strict=False):
            low, high = np.array([row["extent"][name] or (np.nan, np.nan) for row in path]).T
            ax.plot(radii, [row["optimum"][name] for row in path], label=printable(label) or "best setting", **line)
            ax.fill_between(radii, low, high, color=colour, alpha=0.18, linewidth=0, label=band)
            ax.vlines(radii, low, high, color=colour, alpha=0.45, linewidth=1)
        axes[len(factors)].plot(radii, [row["predicted"] for row in path], **line)
    for ax, name in zip(axes, [*factors, f"Fitted {response}"], strict=False):
        ax.set(xlabel="Radius, in half-ranges", ylabel=printable(name))
    for ax in axes[len(factors) + 1 :]:
        ax.set_visible(False)
    handles = [*axes[0].lines, axes[0].collections[0]]
    names = [
        str(handle.get_label()) for handle in handles
    ]  # given by hand, or one that starts with _ would be left out
    figure.legend(handles, names, loc="outside lower center", ncols=min(len(handles), across + 1))
    figure.suptitle(textwrap.fill(printable(title), int(11 * figure.get_figwidth())), fontsize="medium")
    return figure
