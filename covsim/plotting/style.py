"""The look of every figure, and saving one."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, wraps
from io import BytesIO
from typing import Any, ParamSpec

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..errors import CovsimWarning

# Okabe and Ito's colour-blind safe set.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">", "p")
INK = "#333333"
LARGE, SMALL = 9, 8  # points, whatever a figure's width
DOTS_PER_INCH = 150
PLAIN_TEXT = {"text.parse_math": False, "text.usetex": False}  # a name with $ signs is not a formula
_OTHER_SCRIPTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS")
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
Arguments = ParamSpec("Arguments")


@cache
def _settings() -> dict[Any, Any]:
    installed = set(font_manager.get_font_names())
    inked = ("text.color", "axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color")
    return {
        **PLAIN_TEXT,
        **dict.fromkeys(inked, "#262626"),
        **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), LARGE),
        **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), SMALL),
        **dict.fromkeys(("xtick.major.size", "ytick.major.size", "xtick.major.pad", "ytick.major.pad"), 3),
        **dict.fromkeys(("figure.facecolor", "axes.facecolor"), "white"),
        "font.family": ["DejaVu Sans", *(font for font in _OTHER_SCRIPTS if font in installed)],
        "axes.grid": False,
        "axes.titley": 1.0,  # a fixed place saves measuring every tick label
        "axes.formatter.use_mathtext": False,
        "axes.formatter.useoffset": False,
        "lines.linewidth": 1.2,
        "hatch.linewidth": 0.5,
        "legend.frameon": False,
        "savefig.bbox": None,
        "svg.fonttype": "none",
        "svg.hashsalt": "covsim",
        "pdf.fonttype": 42,
    }


@contextmanager
def using(settings: Mapping[Any, Any]) -> Iterator[None]:
    """Change these matplotlib settings for a while.

    `rc_context` would restore all the others too, and so undo what a notebook's backend sets at the first figure.
    """
    before = {key: mpl.rcParams[key] for key in settings}
    mpl.rcParams.update(settings)
    try:
        yield
    finally:
        mpl.rcParams.update(before)


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draw in covsim's style, leaving the caller's matplotlib settings as they were."""

    @wraps(draw)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with using(_settings()):
            return draw(*args, **kwargs)

    return wrapper


def panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Figure, np.ndarray]:
    return plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained", **options)


def render(figure: Figure, formats: list[str], dpi: float = DOTS_PER_INCH, *, small: bool = False) -> dict[str, bytes]:
    """The figure's bytes in each format, the same on every run. The figure is closed.

    A `small` PNG has 256 colours, which makes it a third of the size and quicker to write.
    """
    files = {}
    try:
        with using(_settings()), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for name in formats:
                file = BytesIO()
                if name == "png":
                    _picture(figure, dpi, small).save(file, "png", dpi=(dpi, dpi))
                else:
                    figure.savefig(file, format=name, dpi=dpi, metadata=_UNDATED[name])
                files[name] = file.getvalue()
    finally:
        plt.close(figure)
    if formats != ["svg"] and any("missing from font" in str(warning.message) for warning in caught):
        warnings.warn("The figure's font lacks some characters of a name. SVG keeps them.", CovsimWarning, stacklevel=1)
    return files


def _picture(figure: Figure, dpi: float, small: bool) -> Image.Image:
    """Drawn once: `savefig` draws twice when there is a layout to solve."""
    figure.set_dpi(dpi)
    canvas = figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    if small:
        picture = picture.quantize(method=Image.Quantize.FASTOCTREE)
        palette = np.reshape(picture.getpalette() or [], (-1, 3))
        palette[palette.min(axis=1) > 250] = 255  # averaging leaves the paper a little grey
        picture.putpalette(palette.astype(np.uint8).tobytes())
    return picture
