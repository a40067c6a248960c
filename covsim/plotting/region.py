"""A region over its fitted surface, and the regions of several groups together. Both are in the data's own units."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from ..arrays import Floats
from ..fitted import Experiment
from ..geometry import slices as shades
from ..geometry.extent import Outline
from ..geometry.projections import projections
from ..geometry.slices import View, varying_factors
from ..model.desirability import TIE
from ..model.domain import Span
from ..text import printable
from .panels import FITTED, GREY, RUNS, TRUTH, Layers, Sheet, mark, tint
from .style import COLOURS, INK, styled

Measured = tuple[Experiment, Outline]
_THIN = 0.1  # a region narrower than this share of a factor's range is zoomed in on
_WIDE = 0.4  # but not along factors in which it is wider than this
_MOST_DRAWS = 3000
_DRAWS = {"marker": "o", "color": INK, "markersize": 1.7, "markeredgewidth": 0, "alpha": 0.45, "zorder": 3}
_IDEAL = {"marker": "o", "color": "#F0C800", "markersize": 4, "markeredgewidth": 0, "zorder": 3}
_IDEAL_LABEL = "desirability = 1"
_LIMIT_COLOURS = (*COLOURS[2:5], "#7B4FA3", "#8C510A", COLOURS[6])


@styled
def region_figure(
    experiment: Experiment, outline: Outline, title: str, truth: Floats | None = None, *, slices: bool = False
) -> Figure:
    """`truth` is the true optimum, in the domain's coordinates."""
    sheet, remarks = _sheet([(experiment, outline)], slices)
    k, optimum = outline.domain.k, experiment.fit.optimum
    points = {"fitted optimum": (optimum[None], FITTED), _IDEAL_LABEL: (experiment.ideal, _IDEAL)}
    points |= {} if truth is None else {"true optimum": (truth[None], TRUTH)}
    if k == 1:
        _draw_curve(sheet, experiment, outline, "region", COLOURS[0], points)
    if (draws := getattr(outline.region, "draws", None)) is not None and k == 2:
        points["bootstrap draws"] = (draws[:: -(-len(draws) // _MOST_DRAWS)], _DRAWS)
    for layers in _draw_regions(sheet, experiment, outline, "region", COLOURS[0], slices):
        nodes = 81 if k == 2 else 41 if experiment.limits else 31
        layers.contours(experiment.predict, 8 if k == 2 else 4, nodes)
        for (name, predict, values), colour in zip(experiment.limits, cycle(_LIMIT_COLOURS)):
            layers.limits(predict, values, f"limits of {printable(name)}", colour, nodes)
        if len(experiment.ideal):
            has_area = layers.plateau(experiment.predict, 1 - TIE, _IDEAL_LABEL, str(_IDEAL["color"]), 3 * nodes)
            if has_area and k == 2:  # otherwise dots show the set: it is a curve, or reaches beyond the slice
                points.pop(_IDEAL_LABEL, None)
        layers.marks(experiment.runs, "runs", RUNS)
        for label, (coordinates, look) in points.items():
            layers.marks(experiment.natural(coordinates), label, look)
    if k > 2 and not slices:
        remarks[0] += " Contours are those of a slice through the optimum."
    if outline.extent is None:
        remarks.append("The region has no point in the domain.")
    return sheet.finish("\n".join([f"{title} for the {experiment.goal}imum of {experiment.response}", *remarks]))


@styled
def levels_figure(groups: Mapping[str, Measured], title: str, *, slices: bool = False) -> Figure:
    """The regions for the levels of a category, each in its own colour."""
    sheet, remarks = _sheet(list(groups.values()), slices)
    ramp = colormaps["turbo"](np.linspace(0.05, 0.95, len(groups)))
    colours = COLOURS if len(groups) <= len(COLOURS) else tuple(map(to_hex, ramp))
    for (name, (experiment, outline)), colour in zip(groups.items(), colours, strict=False):
        label, star = printable(name) + " (empty)" * (outline.extent is None), FITTED | {"color": colour}
        if outline.domain.k == 1:
            points = {"fitted optimum": (experiment.fit.optimum[None], star)}
            _draw_curve(sheet, experiment, outline, label, colour, points, ink=colour)
        for layers in _draw_regions(sheet, experiment, outline, label, colour, slices):
            layers.marks(experiment.runs, "runs", RUNS)
            layers.marks(experiment.natural(experiment.fit.optimum[None]), "fitted optimum", star)
    sheet.legend = dict(sorted(sheet.legend.items(), key=lambda entry: entry[0] not in map(printable, groups)))
    return sheet.finish("\n".join([f"{title} for the {experiment.goal}imum of {experiment.response}", *remarks]))


def _sheet(measured: list[Measured], slices: bool) -> tuple[Sheet, list[str]]:
    """Panels that show every domain and run, zoomed along any factor in which the regions are thin; and captions."""
    first, domain = measured[0][0], measured[0][1].domain
    whole = Span.around(np.vstack([rows for each, _ in measured for rows in (each.runs, each.box.low, each.box.high)]))
    members = np.vstack([experiment.natural(outline.members) for experiment, outline in measured])
    extent = Span.around(members) if len(members) else whole
    has_width = (extent.width > 1e-9 * whole.width) & np.isin(np.arange(whole.k), varying_factors(domain))
    closer = has_width & (extent.width < _WIDE * whole.width)
    zoom, remarks = None, []
    if (has_width & (extent.width < _THIN * whole.width)).any():
        near = np.array([extent.lower - 0.25 * extent.width, extent.upper + 0.25 * extent.width])
        zoom = Span.around(np.where(closer, near.clip(whole.lower, whole.upper), [whole.low, whole.high]))
    if domain.k > 2:
        remarks.append("Slices through the optimum." if slices else "Projections.")
        remarks += [f"Zoomed in on {', '.join(np.array(first.factors)[closer])}."] if zoom else []
    return Sheet(domain, first.natural, first.factors, whole, zoom), remarks


def _draw_regions(
    sheet: Sheet, experiment: Experiment, outline: Outline, label: str, colour: str, slices: bool
) -> list[Layers]:
    """Draws the domain and the region on each panel, and gives the means to draw more there."""
    found, drawn = (shades.slices if slices else projections)(outline), []
    for panel in sheet.panels:
        shade = found.get(panel.pair)
        view = shade.view if shade else View(outline.domain, panel.pair, experiment.fit.optimum)
        drawn.append(layers := Layers(sheet, panel, view, experiment.natural))
        if shade:
            layers.shade(shade, label, colour)
        layers.border(view.section if slices else view.shadow)
    return drawn


def _draw_curve(
    sheet: Sheet, experiment: Experiment, outline: Outline, label: str, colour: str, points: dict, ink: str = GREY
) -> None:
    """With one coordinate, the region is a band behind the fitted curve."""
    (ax,), domain, j = sheet.figure.axes, outline.domain, varying_factors(outline.domain)[0]
    line = np.unique(np.vstack([np.linspace(domain.lower, domain.upper, 600), outline.members]), axis=0)
    x, band = experiment.natural(line)[:, j], {"transform": ax.get_xaxis_transform(), **tint(colour)}
    sheet.legend[label] = ax.fill_between(x, 0, 1, where=outline.inside(line).tolist(), **band)
    (curve,) = ax.plot(x, experiment.predict(line), color=ink)
    sheet.legend.setdefault("fitted curve", curve)
    for (name, predict, values), hue in zip(experiment.limits, cycle(_LIMIT_COLOURS)):
        for crossing in x[np.nonzero(np.diff(predict(line) > np.array(values)[:, None]))[1]]:
            sheet.legend[f"limits of {printable(name)}"] = ax.axvline(crossing, color=hue, linestyle="dashdot")
    if experiment.observed is not None:
        on_line = experiment.natural(experiment.coded(experiment.runs))  # a run at another held value is off the curve
        is_shown = np.isclose(on_line, experiment.runs, rtol=1e-9, atol=1e-6 * np.ptp(experiment.runs, axis=0)).all(1)
        runs = np.column_stack([experiment.runs[:, j], experiment.observed])[is_shown]
        sheet.legend.setdefault("runs", mark(ax, runs, RUNS | {"color": ink}))
    for name, (coordinates, look) in points.items():
        if len(coordinates):
            places = np.column_stack([experiment.natural(coordinates)[:, j], experiment.predict(coordinates)])
            sheet.legend.setdefault(name, mark(ax, places, look))
    ax.set_ylabel(printable(experiment.response))
    ax.autoscale_view()
