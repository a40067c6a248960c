"""The look of every figure, and saving one."""

import warnings
from collections.abc import Callable
from functools import cache, wraps
from io import BytesIO
from typing import Any, ParamSpec

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
from matplotlib import font_manager
from matplotlib.figure import Figure

from ...errors import CovsimWarning

# Okabe and Ito's colour-blind safe set. Markers and dashes differ too, for print in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<")
DASHES = ("", (4, 1.5), (1, 1), (3, 1.25, 1.5, 1.25), (5, 1, 1, 1))
INK = "#333333"

_OTHER_SCRIPTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS")
_DOTS_PER_INCH = 150

Arguments = ParamSpec("Arguments")


@cache
def _settings() -> dict[Any, Any]:
    installed = set(font_manager.get_font_names())
    return {
        **sns.axes_style("ticks"),
        **sns.plotting_context("paper", font_scale=1.1),
        "font.family": ["DejaVu Sans", *(font for font in _OTHER_SCRIPTS if font in installed)],
        "text.parse_math": False,  # a name with $ signs is not a formula
        "text.usetex": False,
        "axes.formatter.use_mathtext": False,
        "axes.formatter.useoffset": False,
        "legend.frameon": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "covsim",
        "pdf.fonttype": 42,
    }


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draw in covsim's style, leaving the caller's matplotlib settings as they were."""

    @wraps(draw)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with mpl.rc_context(_settings()):
            return draw(*args, **kwargs)

    return wrapper


def panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Figure, np.ndarray]:
    return plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained", **options)


def render(figure: Figure, formats: list[str]) -> dict[str, bytes]:
    """The figure's bytes in each format, the same on every run. The figure is closed."""
    files = {}
    with mpl.rc_context(_settings()), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for name in formats:
            undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(name)
            figure.savefig(file := BytesIO(), format=name, dpi=_DOTS_PER_INCH, metadata=undated)
            files[name] = file.getvalue()
    plt.close(figure)
    if formats != ["svg"] and any("missing from font" in str(warning.message) for warning in caught):
        warnings.warn("The figure's font lacks some characters of a name. SVG keeps them.", CovsimWarning, stacklevel=1)
    return files
