"""The true surface of a simulated experiment."""

import numpy as np
from matplotlib.figure import Figure

from ...kernels.jit import Floats
from ...problem.names import factor_names
from ...regions.views import View, varying_factors
from ...world.truth import Truth
from .layers import GREY, TRUTH, Layers, mark
from .sheet import Sheet
from .style import styled


@styled
def surface_figure(truth: Truth, name: str) -> Figure:
    domain, optimum, span = truth.domain, np.array(truth.optimum), truth.domain.factor_span
    sheet = Sheet(domain, domain.to_factors, factor_names(span.k), span)

    def height(points: Floats) -> Floats:
        return truth.surface(domain.to_factors(points))

    if domain.k == 1:
        (ax,), line, j = sheet.figure.axes, np.linspace(domain.lower, domain.upper, 400), varying_factors(domain)[0]
        ax.plot(domain.to_factors(line)[:, j], height(line), color=GREY)
        ax.set_ylabel("Desirability" if truth.surface.joint else "Mean response")
        sheet.legend["true optimum"] = mark(ax, np.append(truth.best_settings[j], height(optimum[None])), TRUTH)
    for panel in sheet.panels:
        layers = Layers(sheet, panel, view := View(domain, panel.pair, optimum), domain.to_factors)
        layers.border(view.section)
        layers.contours(height, *((12, 81) if domain.k == 2 else (5, 41)))
        layers.marks(truth.best_settings[None], "true optimum", TRUTH)
    place = ", ".join(f"{x:.3f}" for x in truth.best_settings)
    slicing = "\nSlices through the optimum" * (domain.k > 2)
    return sheet.finish(f"True surface: {name}\n{truth.goal.capitalize()}imum at ({place}){slicing}")
