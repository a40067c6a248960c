"""Which figure an answer gets."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from ...analysis.answer import ridge_path
from ...analysis.estimate import Estimate
from .region import levels_figure, region_figure
from .ridge import ridge_figure


def answer_figure(estimates: Mapping[str, Estimate], *, slices: bool) -> Figure:
    """`estimates` has one for each level of a category, or a lone one named ""."""
    first = next(iter(estimates.values()))
    options, experiment = first.options, first.experiment
    title = f"{100 * options.level:g}% {options.method_name} region"
    if options.ridge and not slices:
        paths = {level: ridge_path(estimate) for level, estimate in estimates.items()}
        heading = f"Ridge path to the {experiment.goal}imum of {experiment.response}"
        return ridge_figure(paths, experiment.response, heading, f"span of the {title}")
    if len(estimates) == 1:
        return region_figure(experiment, first.outline, title, slices=slices)
    layers = {level: (estimate.experiment, estimate.outline) for level, estimate in estimates.items()}
    return levels_figure(layers, title, slices=slices)
