"""Empty panels on which to draw a domain: a plane, a triangle, or one for each pair of factors."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...kernels.jit import Floats
from ...problem.domain import Domain
from ...problem.span import Span
from ...regions.views import factor_pairs, varying_factors
from ..plain import printable

Carry = Callable[[Floats], Floats]

_PAD = 0.04  # of the range, on each side


@dataclass(frozen=True)
class Panel:
    ax: Axes
    pair: tuple[int, int]
    place: Carry  # from (..., factors) settings in the data's units to (..., 2) on the axes
    shown: Span  # of every factor


class Sheet:
    """A figure, with its panels and the entries of its legend. `whole` and `zoom` span every factor."""

    def __init__(
        self, domain: Domain, natural: Carry, names: Sequence[str], whole: Span, zoom: Span | None = None
    ) -> None:
        self.names, self.legend = list(map(printable, names)), dict[str, Any]()
        self.figure, self.panels = plt.figure(layout="constrained"), list[Panel]()
        factors, pairs = varying_factors(domain), factor_pairs(domain)
        if domain.k == 1:
            self.figure.set_size_inches(6.0, 4.4)
            self.figure.add_subplot(xlabel=self.names[factors[0]])
        elif domain.k == 2:
            self.figure.set_size_inches(9.6 if zoom else 5.6, 5.6)
            cells = self.figure.add_gridspec(1, 2 if zoom else 1)
            if len(factors) == 3:  # three factors with two degrees of freedom: they have a fixed total
                self._add_triangle(cells[0], factors, whole, total=natural(domain.walls.centre)[factors].sum())
            else:
                self._add_plane(cells[0], pairs[0], whole, ticks=7)
            if zoom:
                self._add_plane(cells[1], pairs[0], zoom, ticks=5).set_title("Zoomed")
        else:
            side = max(6.4, 2.2 * (len(factors) - 1))
            self.figure.set_size_inches(side, side + 0.8)
            cells = self.figure.add_gridspec(len(factors) - 1, len(factors) - 1)
            for a, b in pairs:
                cell = cells[factors.index(b) - 1, factors.index(a)]
                self._add_plane(cell, (a, b), zoom or whole, ticks=4).label_outer(remove_inner_ticks=True)

    def finish(self, title: str) -> Figure:
        width = self.figure.get_figwidth()
        inches = np.array([0.7 + 0.064 * len(label) for label in self.legend])
        fitting = (n for n in range(len(inches), 0, -1) if sum(map(max, np.array_split(inches, n))) < width)
        columns = next(fitting, 1)
        self.figure.legend(list(self.legend.values()), list(self.legend), loc="outside lower center", ncols=columns)
        lines = (textwrap.fill(printable(line), int(12 * width)) for line in title.split("\n"))
        self.figure.suptitle("\n".join(lines), fontsize="medium")
        return self.figure

    def _add_plane(self, cell: Any, pair: tuple[int, int], shown: Span, ticks: int) -> Axes:
        xlim, ylim = ((shown.low[j] - _PAD * shown.width[j], shown.high[j] + _PAD * shown.width[j]) for j in pair)
        ax = self.figure.add_subplot(cell, xlim=xlim, ylim=ylim, xlabel=self.names[pair[0]], ylabel=self.names[pair[1]])
        ax.locator_params(nbins=ticks)
        self.panels.append(Panel(ax, pair, partial(np.take, indices=pair, axis=-1), shown))
        return ax

    def _add_triangle(self, cell: Any, factors: list[int], shown: Span, total: float) -> None:
        import mpltern  # noqa: F401  (it registers the projection)

        ax: Any = self.figure.add_subplot(cell, projection="ternary", ternary_sum=total)
        ax.set_ternary_min(*shown.lower[factors])
        ax.set_autoscale_on(False)
        self.figure.set_layout_engine("constrained", h_pad=0.12)  # its labels reach past what the layout allows for
        for axis, j in zip((ax.taxis, ax.laxis, ax.raxis), factors, strict=True):
            axis.set_label_text(self.names[j])
            axis.set_label_position("tick1")
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.grid(color="#e8e8e8", linewidth=0.5)
        ax.set_axisbelow(True)

        def place(settings: Floats) -> Floats:
            return np.reshape(
                ax.transProjection.transform(settings[..., factors].reshape(-1, 3)), (*settings.shape[:-1], 2)
            )

        self.panels.append(Panel(ax, (factors[0], factors[1]), place, shown))
