"""The true surface of a simulated experiment."""

import numpy as np
from matplotlib.figure import Figure

from ....arrays import Floats
from ....geometry.extent import Outline
from ....geometry.slices import View, varying_factors
from ....names import factor_names
from ....plotting.panels import GREY, TRUTH, Canvas, PanelArtist, mark
from ....plotting.region import region_figure
from ....plotting.style import styled
from ....waiting import waiting
from ...generation.surfaces import Truth
from ...replay import as_fitted_surface, problem_of, replay
from ...results.manifest import Manifest, ScenarioRecord
from ..settings import phrase


@styled
def surface_figure(truth: Truth, name: str) -> Figure:
    domain, optimum, span = truth.domain, np.array(truth.optimum), truth.domain.factor_bounds
    canvas = Canvas(domain, domain.to_factors, factor_names(span.k), span)

    def height(points: Floats) -> Floats:
        return truth.surface(domain.to_factors(points))

    if domain.k == 1:
        (ax,), line, j = canvas.figure.axes, np.linspace(domain.lower, domain.upper, 400), varying_factors(domain)[0]
        ax.plot(domain.to_factors(line)[:, j], height(line), color=GREY)
        ax.set_ylabel(truth.surface.quantity)
        canvas.legend["true optimum"] = mark(ax, np.append(truth.best_settings[j], height(optimum[None])), TRUTH)
    for panel in canvas.panels:
        view = View(domain, panel.pair, optimum)
        artist = PanelArtist(canvas, panel, view, domain.to_factors)
        artist.border(view.section)
        artist.contours(height, "contours", *((12, 81) if domain.k == 2 else (5, 41)))
        artist.marks(truth.best_settings[None], "true optimum", TRUTH)
    place = ", ".join(f"{x:.3f}" for x in truth.best_settings)
    slicing = "\nSlices through the optimum" if domain.k > 2 else ""
    return canvas.finish(f"True surface: {name}\n{truth.goal.capitalize()}imum at ({place}){slicing}")


def truth_figure(manifest: Manifest, record: ScenarioRecord) -> Figure:
    return surface_figure(problem_of(manifest, record.id).truth, record.settings["surface"])


@waiting("Drawing")
def replay_figure(manifest: Manifest, scenario: str, experiment: int, level: float, remark: str = "") -> Figure:
    replayed = replay(manifest, scenario, experiment)
    settings = replayed.scenario.labels
    title = f"{phrase(settings, ('surface', 'n', 'sigma'))}, experiment {experiment}{remark}\n"
    title += f"{100 * level:g}% {settings['method']} region"
    return region_figure(
        as_fitted_surface(replayed), Outline(replayed.region(), level), title, np.array(replayed.scenario.truth.optimum)
    )
