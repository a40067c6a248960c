"""Labels for contours, each placed where it touches no other label, no marker and no edge."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.text import Text

from ..arrays import Floats
from .layout import text_height, text_width

_SIZE = 7  # points
_CLEAR = 0.06  # inches kept free around a label's box; a marker is about twice as wide
_MOST_TRIED = 60
_CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])


@dataclass(frozen=True)
class ContourLine:
    """A line that wants a label. Its `vertices`, and the `border` that it is drawn within, are in data coordinates."""

    text: str
    colour: str
    vertices: Floats
    border: Floats


def label_contours(ax: Axes, contours: list[ContourLine], markers: Floats) -> None:
    """The figure's layout must be final. A contour with no room for its label goes without."""

    def inches(places: Floats) -> Floats:
        return np.asarray(ax.transData.transform(places)) / ax.figure.dpi

    frame = Path(np.asarray(ax.patch.get_verts()) / ax.figure.dpi)
    centres = inches(markers)
    halves = np.zeros_like(centres)
    for contour in contours:
        vertices = contour.vertices[:: -(-len(contour.vertices) // _MOST_TRIED)]
        places, half = (
            inches(vertices),
            np.array([text_width(contour.text, _SIZE), text_height(contour.text, _SIZE)]) / 2,
        )
        corners = (places[:, None] + _CORNERS * (half + _CLEAR / 2)).reshape(-1, 2)
        is_inside = Path(inches(contour.border)).contains_points(corners) & frame.contains_points(corners)
        gaps = (np.abs(places[:, None] - centres) - half - halves).max(axis=2).min(axis=1, initial=np.inf)
        usable = np.flatnonzero(is_inside.reshape(-1, 4).all(axis=1) & (gaps > _CLEAR))
        if not len(usable):
            continue
        roomy = usable[gaps[usable] >= min(3 * _CLEAR, gaps[usable].max())]
        best = roomy[len(roomy) // 2]
        paper = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6}
        look: dict[str, Any] = {
            "color": contour.colour,
            "size": _SIZE,
            "bbox": paper,
            "zorder": 3.5,
            "in_layout": False,
        }
        # Not `ax.text`, which a triangle gives three coordinates.
        x, y = vertices[best]
        ax.add_artist(Text(x, y, contour.text, ha="center", va="center", transform=ax.transData, **look))
        centres, halves = np.vstack([centres, places[best]]), np.vstack([halves, half])
