"""Experiments that need the global search: a cubic model, and the desirability of two responses."""

import tomllib
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy.optimize import minimize

from covsim.study.resolve import resolve
from covsim.study.scenario import experiments_from

from .measure import Measure, compare, one_core, study, through_engine
from .peers import EDGE, B

_UNIT, _SEARCHED = 2048, 128  # experiments on each surface
_LOOPED = 200  # of an experiment's maximisations; the time is scaled up to all of them
_DESIGNS = {"four-levels": {"kind": "factorial", "levels": 4}}


def _cubic(x: np.ndarray, c: list[float]) -> tuple[float, list[float]]:
    """Its negative, and the gradient of that."""
    a, b = x.tolist()
    _, ca, cb, cab, caa, cbb, caab, cabb, caaa, cbbb = c
    value = a * (ca + cab * b + a * (caa + caab * b + caaa * a)) + b * (cb + b * (cbb + cabb * a + cbbb * b))
    along_a = ca + b * (cab + cabb * b) + a * (2 * caa + 2 * caab * b + 3 * caaa * a)
    along_b = cb + a * (cab + caab * a) + b * (2 * cbb + 2 * cabb * a + 3 * cbbb * b)
    return -value, [-along_a, -along_b]


def _scipy_loop(content: dict[str, object]) -> Measure:
    """The maximisations alone: one local L-BFGS-B climb each, from the estimate, with the exact gradient."""
    fits = [next(experiments_from(scenario, 0))[0] for scenario in resolve(content).scenarios]

    def measure() -> float:
        began = perf_counter()
        for fit in fits:
            for surface in fit.bootstrap(0, _LOOPED).T.tolist():
                minimize(_cubic, fit.optimum, (surface,), "L-BFGS-B", jac=True, bounds=[(-EDGE, EDGE)] * 2)
        return (perf_counter() - began) / len(fits) * B / _LOOPED

    return measure


def run() -> None:
    cubic = study(_SEARCHED, model="cubic", design="four-levels") | {"designs": _DESIGNS}
    bundled = tomllib.loads((Path(__file__).parents[2] / "studies" / "desirability.toml").read_text(encoding="utf-8"))
    with one_core():
        unit, searched = through_engine(study(_UNIT)), through_engine(cubic)
        compare("Cubic model / quadratic", searched, unit, 5, most=15)
        compare("A loop over SciPy's optimiser / covsim, cubic model", _scipy_loop(cubic), searched, 3, least=100)
        for method in ("percentile", "regret"):
            both = study(_SEARCHED, surface=["two-ramps", "on-a-kink"], method=method)
            joint = through_engine(both | {"surfaces": bundled["surfaces"]})
            compare(f"Two responses, {method} / one, percentile", joint, unit, 3, most=40)
