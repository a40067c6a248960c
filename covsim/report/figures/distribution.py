"""Coverage at every level at once: the distribution of covering levels, against the uniform."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..settings import axis_title
from .facets import Facets, figure_of
from .layout import Target
from .looks import NOMINAL, Look
from .roles import assign

LEVELS = np.arange(201) / 200
_BAND: Look = {"facecolor": "#dddddd", "linewidth": 0}
_TRIALS = 4000


@cache
def uniform_band(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Limits that an exact method's coverage, over `count` experiments, keeps to at all `LEVELS` 95% of the time.

    On the arcsine scale the error is alike at every level. Its largest value is simulated.
    """
    covered = np.random.default_rng(0).multinomial(count, np.diff(LEVELS), _TRIALS).cumsum(axis=1)
    centre = np.arcsin(np.sqrt(LEVELS))
    reach = np.quantile(np.abs(np.arcsin(np.sqrt(covered / count)) - centre[1:]).max(axis=1), 0.95)
    return np.sin(np.maximum(centre - reach, 0)) ** 2, np.sin(np.minimum(centre + reach, np.pi / 2)) ** 2


def distribution_figure(
    frame: pd.DataFrame, covering_levels: Callable[[str], np.ndarray], hue: str | None, col: str | None, target: Target
) -> Figure:
    """`frame` has one row for each scenario. A panel's band is that of its scenario with the fewest experiments."""
    facets = Facets(frame, roles := assign(frame, "level", hue, col), target)
    legend = facets.legend() | {"uniform": Line2D([], [], **NOMINAL), "its 95% band": Patch(**_BAND)}
    note = (
        f"One line for each value of {' and '.join(roles.spare)}."
        if roles.spare
        else "A curve below the band covers too seldom."
    )
    axes = facets.draw("Distribution of covering levels", note, legend, axis_title("level"))
    for panel, ax in enumerate(axes):
        counts = frame["experiments"][(facets.panel == panel) & (frame["experiments"] > 0)]
        if len(counts):
            ax.fill_between(LEVELS, *uniform_band(int(counts.min())), **_BAND)
        ax.plot([0, 1], [0, 1], **NOMINAL)
        for series in facets.series(panel):
            (scenario,) = series.rows["scenario"]
            if len(found := np.sort(covering_levels(scenario))):
                marks: Look = {"markevery": (int(25 + 40 * series.offset), 40), "markersize": 4, "markeredgewidth": 0.8}
                weight: Look = {"linewidth": 0.5, "alpha": 0.5} if roles.spare else {"linewidth": 1.1}
                coverage = np.searchsorted(found, LEVELS, side="right") / len(found)
                ax.plot(LEVELS, coverage, label=series.name, **series.look | marks | weight)
    ticks = np.linspace(0, 1, 6 if facets.width > 1.6 else 3)
    names = [f"{tick:g}" for tick in ticks]
    for ax, _ in facets.by_column(axes):
        ax.set(xlim=(-0.01, 1.01), ylim=(-0.02, 1.02))
        ax.set_xticks(ticks, names)
    axes[0].set_yticks(ticks, names)
    return figure_of(axes[0])
