"""`covsim region` by number of factors, with and without its figure."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from .measure import COMMAND, Measure, compare, process


def _runs(k: int, folder: Path) -> Path:
    """Noisy runs around a peak, so that the region is large and ragged."""
    rng = np.random.default_rng(k)
    points = rng.choice(np.linspace(-1, 1, 5), (4 + 8 * k, k))
    response = -((points - 0.1) ** 2).sum(axis=1) + rng.normal(0, 0.5, len(points))
    path, header = folder / f"{k}.csv", ",".join([*"abcdef"[:k], "y"])
    np.savetxt(path, np.column_stack([points, response]), "%.3f", ",", header=header, comments="")
    return path


def run() -> None:
    with TemporaryDirectory() as name:

        def region(k: int, *options: object) -> Measure:
            command = [*COMMAND, "region", _runs(k, Path(name)), "--response", "y", *options]
            return lambda: process(*command).seconds

        for k in (2, 6):
            region(k)()  # compiles
        compare("covsim region, six factors / two", region(6), region(2), 3, most=2.5)
        plot = "--plot", Path(name, "region.png")
        compare("The same, with the figure", region(6, *plot), region(2, *plot), 2, most=2.5)
