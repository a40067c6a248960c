"""One experiment on one core: against the peers, across settings and across methods."""

from typing import Any

from . import peers
from .measure import Measure, compare, one_core, study, through_engine, through_peer

_UNIT = 3000  # experiments on each surface
_CALIBRATIONS = 200


def run() -> None:
    def variant(fraction: int, **settings: Any) -> Measure:
        return through_engine(study(_UNIT // fraction, **settings))

    with one_core():
        unit, numpy = variant(1), through_peer(peers.plain_numpy, 5)
        compare("Plain NumPy, dense density / covsim", numpy, unit, least=1000)
        on_concave = through_peer(peers.plain_numpy, 10, ["concave"]), variant(1, surface="concave")
        compare("Plain NumPy / covsim, concave alone", *on_concave, least=100)
        compare("Plain numba, all pairs / covsim", through_peer(peers.plain_numba, 300), unit, least=5)
        compare("NumPy with KDEpy's FFT / covsim", through_peer(peers.kdepy, 200), unit, least=8)
        compare("NumPy with SciPy's gaussian_kde / covsim", through_peer(peers.scipy_kde, 10), unit)
        compare("b = 20000 / b = 2000", variant(10, bootstraps=20_000), unit, most=15)
        compare("Plug-in / rule of thumb", variant(2, bandwidth="plug-in"), unit, most=3)
        compare("n = 208 / n = 13", variant(2, replicates=16), unit, most=2.5)
        compare("size = true / size = false", variant(1, size=True), unit, most=1.5)
        compare("k = 3 / k = 2", variant(2, surface=["concave-3", "saddle-3"]), unit, most=3)
        compare("inversion / percentile", variant(1, method="inversion"), unit, most=1)
        compare("box-hunter / percentile", variant(1, method="box-hunter"), unit, most=1)
        calibrated = variant(100, method="calibrated", calibrations=_CALIBRATIONS)
        compare("calibrated, for each calibration / percentile", lambda: calibrated() / _CALIBRATIONS, unit, most=1.2)
