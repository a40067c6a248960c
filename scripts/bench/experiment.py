"""One experiment on one core: against the peers, across settings and across methods."""

from collections.abc import Callable
from itertools import islice
from time import perf_counter

import numpy as np

from covsim.study.resolve import resolve
from covsim.study.simulate import build_region, experiments_from

from . import peers
from .measure import interleaved, one_core, show, span, study, through_engine, through_peer

_UNIT = 5000  # experiments on each surface
_CALIBRATIONS = 200


def _method_alone() -> Callable[[], float]:
    """The unit's regions and covering levels, with the data simulated beforehand and nothing stored."""
    scenarios = resolve(study(_UNIT)).scenarios
    work = [
        (each, np.array([each.truth.optimum]), list(islice(experiments_from(each, 0), _UNIT))) for each in scenarios
    ]

    def measure() -> float:
        began = perf_counter()
        for scenario, truth, fits in work:
            for fit, key in fits:
                build_region(scenario, fit, key).covering_level(truth)
        return (perf_counter() - began) / (_UNIT * len(work))

    return measure


def run() -> None:
    measures = {
        "numpy": through_peer(peers.plain_numpy, 8),
        "numpy-concave": through_peer(peers.plain_numpy, 8, ["concave"]),
        "numba": through_peer(peers.plain_numba, 200),
        "kdepy": through_peer(peers.kdepy, 200),
        "scipy": through_peer(peers.scipy_kde, 8),
        "alone": _method_alone(),
        "unit": through_engine(study(_UNIT)),
        "size": through_engine(study(_UNIT, size=True)),
        "concave": through_engine(study(_UNIT, surface="concave")),
        "b": through_engine(study(_UNIT // 10, bootstraps=20_000)),
        "plug-in": through_engine(study(_UNIT // 2, bandwidth="plug-in")),
        "n": through_engine(study(_UNIT // 2, replicates=16)),
        "k": through_engine(study(_UNIT // 2, surface=["concave-3", "saddle-3"])),
        "inversion": through_engine(study(_UNIT, method="inversion")),
        "box-hunter": through_engine(study(_UNIT, method="box-hunter")),
        "calibrated": through_engine(study(_UNIT // 100, method="calibrated", calibrations=_CALIBRATIONS)),
        "depth": through_engine(study(20, method="depth")),
    }
    with one_core():
        interleaved(measures, rounds=1)  # compiles and warms everything
        took = interleaved(measures)
    unit = took["unit"]

    def ratio(what: str, top: float, bottom: float = unit, **target: float) -> None:
        show(what, top / bottom, detail=f"{span(top)} against {span(bottom)}", **target)  # type: ignore[arg-type]

    ratio("Plain NumPy, dense density / covsim", took["numpy"], least=200)
    ratio("Plain NumPy / covsim, concave alone", took["numpy-concave"], took["concave"], least=100)
    ratio("Plain numba, all pairs / covsim", took["numba"], least=5)
    ratio("NumPy with KDEpy's FFT / covsim", took["kdepy"], least=8)
    ratio("NumPy with SciPy's gaussian_kde / covsim", took["scipy"])
    ratio("b = 20000 / b = 2000", took["b"], most=15)
    ratio("Plug-in / rule of thumb", took["plug-in"], most=3)
    ratio("n = 208 / n = 13", took["n"], most=3)
    ratio("size = true / size = false", took["size"], most=1.5)
    ratio("k = 3 / k = 2", took["k"], most=3)
    ratio("Engine, seeding and storage / all", unit - took["alone"], most=0.1)
    ratio("inversion / percentile", took["inversion"], most=1)
    ratio("box-hunter / percentile", took["box-hunter"], most=1)
    ratio("calibrated, for each calibration / percentile", took["calibrated"] / _CALIBRATIONS, most=1.2)
    ratio("depth / plain NumPy", took["depth"], took["numpy"], most=2)
