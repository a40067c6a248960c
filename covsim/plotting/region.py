"""A region over its fitted surface, and the regions of several groups together. Both are in the data's own units."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from ..arrays import Floats
from ..fitted import FittedSurface
from ..geometry.extent import Outline
from ..geometry.projections import projections
from ..geometry.slices import View, varying_factors
from ..geometry.slices import slices as slices_of
from ..model.desirability import TIE
from ..model.domain import Bounds
from ..text import printable
from .panels import FITTED, GREY, RUNS, TRUTH, Canvas, PanelArtist, mark, shading
from .style import COLOURS, INK, styled

Measured = tuple[FittedSurface, Outline]
_THIN = 0.1  # a region narrower than this share of a factor's range is zoomed in on
_WIDE = 0.4  # but not along factors in which it is wider than this
_MOST_DRAWS = 3000
HATCHES = ("///", "\\\\\\", "---", "|||", "...", "xx", "++", "oo")
_DRAWS = {"marker": "o", "color": INK, "markersize": 1.7, "markeredgewidth": 0, "alpha": 0.45, "zorder": 3}
_IDEAL = {"marker": "o", "color": "#F0C800", "markersize": 4, "markeredgewidth": 0, "zorder": 3}
_IDEAL_LABEL = "desirability = 1"
_LIMIT_COLOURS = (*COLOURS[2:5], "#7B4FA3", "#8C510A", COLOURS[6])


@styled
def region_figure(
    surface: FittedSurface, outline: Outline, title: str, truth: Floats | None = None, *, slices: bool = False
) -> Figure:
    """`truth` is the true optimum, in the domain's coordinates."""
    canvas, remarks = _panels([(surface, outline)], slices)
    k, optimum = outline.domain.k, surface.fit.optimum
    points = {"fitted optimum": (optimum[None], FITTED), _IDEAL_LABEL: (surface.optimal_set, _IDEAL)}
    points |= {} if truth is None else {"true optimum": (truth[None], TRUTH)}
    if k == 1:
        _draw_curve(canvas, surface, outline, "region", COLOURS[0], points)
    draws = getattr(outline.region, "draws", None)
    if draws is not None and k == 2:
        points["bootstrap draws"] = (draws[:: -(-len(draws) // _MOST_DRAWS)], _DRAWS)
    for artist in _draw_regions(canvas, surface, outline, "region", COLOURS[0], slices):
        nodes = 81 if k == 2 else 41 if surface.limits else 31
        artist.contours(surface.predict, "fitted contours", 8 if k == 2 else 4, nodes)
        if not slices:
            artist.edge_of_slice()
        for (name, predict, values), colour in zip(surface.limits, cycle(_LIMIT_COLOURS)):
            artist.limits(predict, values, f"limits of {printable(name)}", colour, nodes)
        if len(surface.optimal_set):
            has_area = artist.plateau(surface.predict, 1 - TIE, _IDEAL_LABEL, str(_IDEAL["color"]), 3 * nodes)
            if has_area and k == 2:  # otherwise dots show the set: it is a curve, or reaches beyond the slice
                points.pop(_IDEAL_LABEL, None)
        artist.marks(surface.runs, "runs", RUNS)
        for label, (coordinates, style) in points.items():
            artist.marks(surface.natural(coordinates), label, style)
    if k > 2 and not slices:
        remarks[0] += " Contours are those of a slice through the optimum."
    if outline.extent is None:
        remarks.append("The region has no point in the domain.")
    return canvas.finish("\n".join([f"{title} for the {surface.goal}imum of {surface.response}", *remarks]))


@styled
def groups_figure(groups: Mapping[str, Measured], title: str, *, slices: bool = False) -> Figure:
    """The regions for the levels of a category, each in its own colour."""
    canvas, remarks = _panels(list(groups.values()), slices)
    ramp = colormaps["turbo"](np.linspace(0.05, 0.95, len(groups)))
    colours = COLOURS if len(groups) <= len(COLOURS) else tuple(map(to_hex, ramp))
    for (name, (surface, outline)), colour, hatch in zip(groups.items(), colours, cycle(HATCHES)):
        label, star = printable(name) + (" (empty)" if outline.extent is None else ""), FITTED | {"color": colour}
        if outline.domain.k == 1:
            points = {"fitted optimum": (surface.fit.optimum[None], star)}
            _draw_curve(canvas, surface, outline, label, colour, points, ink=colour, hatch=hatch)
        for artist in _draw_regions(canvas, surface, outline, label, colour, slices, hatch):
            artist.marks(surface.runs, "runs", RUNS)
            artist.marks(surface.natural(surface.fit.optimum[None]), "fitted optimum", star)
    canvas.legend = dict(sorted(canvas.legend.items(), key=lambda entry: entry[0] not in map(printable, groups)))
    return canvas.finish("\n".join([f"{title} for the {surface.goal}imum of {surface.response}", *remarks]))


def _panels(measured: list[Measured], slices: bool) -> tuple[Canvas, list[str]]:
    """Panels that show every domain and run, zoomed along any factor in which the regions are thin; and captions."""
    first, domain = measured[0][0], measured[0][1].domain
    whole = Bounds.around(
        np.vstack([rows for each, _ in measured for rows in (each.runs, each.box.low, each.box.high)])
    )
    members = np.vstack([surface.natural(outline.members) for surface, outline in measured])
    extent = Bounds.around(members) if len(members) else whole
    has_width = (extent.width > 1e-9 * whole.width) & np.isin(np.arange(whole.k), varying_factors(domain))
    closer = has_width & (extent.width < _WIDE * whole.width)
    zoom, remarks = None, []
    if (has_width & (extent.width < _THIN * whole.width)).any():
        near = np.array([extent.lower - 0.25 * extent.width, extent.upper + 0.25 * extent.width])
        zoom = Bounds.around(np.where(closer, near.clip(whole.lower, whole.upper), [whole.low, whole.high]))
    if domain.k > 2:
        remarks.append("Slices through the optimum." if slices else "Projections.")
        remarks += [f"Zoomed in on {', '.join(np.array(first.factors)[closer])}."] if zoom else []
    return Canvas(domain, first.natural, first.factors, whole, zoom), remarks


def _draw_regions(
    canvas: Canvas,
    surface: FittedSurface,
    outline: Outline,
    label: str,
    colour: str,
    slices: bool,
    hatch: str | None = None,
) -> list[PanelArtist]:
    """Draws the domain and the region on each panel, and gives the means to draw more there."""
    found, drawn = (slices_of if slices else projections)(outline), []
    markers = np.vstack([surface.natural(surface.fit.optimum[None]), np.unique(surface.runs, axis=0)])
    for panel in canvas.panels:
        plane_region = found.get(panel.pair)
        view = plane_region.view if plane_region else View(outline.domain, panel.pair, surface.fit.optimum)
        artist = PanelArtist(canvas, panel, view, surface.natural)
        drawn.append(artist)
        if plane_region:
            artist.plane_region(artist.ring_hidden(plane_region, markers, label, colour), label, colour, hatch)
        artist.border(view.section if slices else view.projection)
    return drawn


def _draw_curve(
    canvas: Canvas,
    surface: FittedSurface,
    outline: Outline,
    label: str,
    colour: str,
    points: dict,
    ink: str = GREY,
    hatch: str | None = None,
) -> None:
    """With one coordinate, the region is a band behind the fitted curve."""
    (ax,), domain, j = canvas.figure.axes, outline.domain, varying_factors(outline.domain)[0]
    line = np.unique(np.vstack([np.linspace(domain.lower, domain.upper, 600), outline.members]), axis=0)
    x, band = surface.natural(line)[:, j], {"transform": ax.get_xaxis_transform(), **shading(colour, hatch)}
    inside = outline.inside(line)
    if (inside[1:] & inside[:-1]).any():
        canvas.legend[label] = ax.fill_between(x, 0, 1, where=inside.tolist(), **band)
    for place in x[inside & ~np.append(inside[1:], False) & ~np.append(False, inside[:-1])]:
        canvas.legend[f"{label}: a point"] = ax.axvline(place, color=colour, linewidth=2.2)
    (curve,) = ax.plot(x, surface.predict(line), color=ink)
    canvas.legend.setdefault("fitted curve", curve)
    if hatch:  # a group's colour must be in the legend, even if it has no band
        canvas.legend.setdefault(label, curve)
    for (name, predict, values), hue in zip(surface.limits, cycle(_LIMIT_COLOURS)):
        for crossing in x[np.nonzero(np.diff(predict(line) > np.array(values)[:, None]))[1]]:
            canvas.legend[f"limits of {printable(name)}"] = ax.axvline(crossing, color=hue, linestyle="dashdot")
    if surface.observed is not None:
        on_line = surface.natural(surface.coded(surface.runs))  # a run at another held value is off the curve
        is_shown = np.isclose(on_line, surface.runs, rtol=1e-9, atol=1e-6 * np.ptp(surface.runs, axis=0)).all(1)
        runs = np.column_stack([surface.runs[:, j], surface.observed])[is_shown]
        canvas.legend.setdefault("runs", mark(ax, runs, RUNS | {"color": ink}))
    for name, (coordinates, style) in points.items():
        if len(coordinates):
            places = np.column_stack([surface.natural(coordinates)[:, j], surface.predict(coordinates)])
            canvas.legend.setdefault(name, mark(ax, places, style))
    ax.set_ylabel(printable(surface.response))
    ax.autoscale_view()
