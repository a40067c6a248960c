"""Which figure an answer gets."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..plotting.panels import shading
from ..plotting.region import HATCHES, groups_figure, region_figure
from ..plotting.style import COLOURS, panels, styled
from ..text import printable
from ..waiting import waiting
from .analysis import Analysis
from .answer import ridge_path

Path = Sequence[Mapping[str, Any]]  # the rows of an answer's "ridge"
_MARKERS = "os^DvPX*<"
_MOST_ACROSS = 4
_NO_BAND = (np.nan, np.nan)
_PANEL = 3.1  # inches


@waiting("Drawing")
def answer_figure(analyses: Mapping[str, Analysis], *, slices: bool) -> Figure:
    """`analyses` has one for each level of a category, or a lone one named ""."""
    first = next(iter(analyses.values()))
    options, surface = first.options, first.surface
    title = f"{100 * options.level:g}% {first.method_name} region"
    if options.ridge and not slices:
        paths = {label: _with_intervals(analysis) for label, analysis in analyses.items()}
        heading = f"Ridge path to the {surface.goal}imum of {surface.response}"
        return ridge_figure(paths, surface.response, heading, f"span of the {title}", options.level)
    if len(analyses) == 1:
        return region_figure(surface, first.outline, title, slices=slices)
    layers = {label: (analysis.surface, analysis.outline) for label, analysis in analyses.items()}
    return groups_figure(layers, title, slices=slices)


def _with_intervals(analysis: Analysis) -> Path:
    """The ridge path, with the confidence interval for the mean at each setting. A desirability has none."""
    surface, path = analysis.surface, ridge_path(analysis)
    if surface.limits:
        return path
    coded = surface.space.coding.coded(np.array([list(row["optimum"].values()) for row in path]))
    at = surface.responses[0].prediction(coded, analysis.options.level)
    return [{**row, "interval": ends} for row, *ends in zip(path, at.ci_low, at.ci_high, strict=True)]


@styled
def ridge_figure(paths: Mapping[str, Path], response: str, title: str, band: str, level: float) -> Figure:
    """A path for each level of a category, or a lone one named "". `band` names the regions."""
    factors = list(next(iter(paths.values()))[0]["optimum"])
    rows = -(-(len(factors) + 1) // _MOST_ACROSS) + (len(factors) == 3)
    across = -(-(len(factors) + 1) // rows)
    figure, grid = panels(rows, across, (_PANEL * across + 0.4, 0.9 * _PANEL * rows + 0.9))
    axes, legend = list(grid.flat), dict[str, Any]()
    for number, (label, path) in enumerate(paths.items()):
        colour, radii = COLOURS[number % len(COLOURS)], [row["radius"] for row in path]
        line = {"color": colour, "marker": _MARKERS[number % len(_MARKERS)], "markersize": 4.5}
        hatch = HATCHES[number % len(HATCHES)] if len(paths) > 1 else None
        area = shading(colour, hatch) | {"linewidth": 0.4}
        series = [[(row["optimum"][name], *(row["extent"][name] or _NO_BAND)) for row in path] for name in factors]
        series.append([(row["predicted"], *row.get("interval", _NO_BAND)) for row in path])
        for ax, values in zip(axes, series, strict=False):
            middle, low, high = np.array(values, dtype=float).T
            (curve,) = ax.plot(radii, middle, **line)
            span = ax.fill_between(radii, low, high, **area)
            ax.vlines(radii, low, high, color=colour, alpha=0.45, linewidth=1)
        legend[printable(label) or "best setting"] = (span, curve)
    for ax, name in zip(axes, [*factors, f"Fitted {response}"], strict=False):
        ax.set(xlabel="Radius, in coded units", ylabel=printable(name))
    for ax in axes[len(factors) + 1 :]:
        ax.set_visible(False)
    figure.legend(list(legend.values()), list(legend), loc="outside lower center", ncols=min(len(legend), across + 1))
    note = f"Bands: the {band}" + (f", and a {100 * level:g}% interval for the mean" if "interval" in path[0] else "")
    lines = (textwrap.fill(printable(line), int(11 * figure.get_figwidth())) for line in (title, note))
    figure.suptitle("\n".join(lines), fontsize="medium")
    return figure
