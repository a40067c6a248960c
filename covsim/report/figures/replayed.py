"""Figures in factor space of a stored scenario: its true surface, and one experiment's region."""

import numpy as np
from matplotlib.figure import Figure

from ...analysis.replayed import as_experiment
from ...regions.outline import Outline
from ...results.manifest import Manifest, ScenarioRecord
from ...study.replay import problem_of, replay
from ..settings import phrase
from .region import region_figure
from .surface import surface_figure


def truth_figure(manifest: Manifest, record: ScenarioRecord) -> Figure:
    return surface_figure(problem_of(manifest, record.id).truth, record.settings["surface"])


def replay_figure(manifest: Manifest, scenario: str, experiment: int, level: float, remark: str = "") -> Figure:
    replayed = replay(manifest, scenario, experiment)
    settings = replayed.scenario.labels
    title = f"{phrase(settings, ('surface', 'n', 'sigma'))}, experiment {experiment}{remark}\n"
    title += f"{100 * level:g}% {settings['method']} region"
    return region_figure(
        as_experiment(replayed), Outline(replayed.region(), level), title, np.array(replayed.scenario.truth.optimum)
    )
