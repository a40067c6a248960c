"""No method depends on the units of the factors."""

import numpy as np
import pytest
from problems import fit_of

from covsim.domains import build_domain
from covsim.methods import BUILT_IN
from covsim.model.designs import Design
from covsim.model.terms import Model
from covsim.optimise.objective import Response
from covsim.plugins.methods import configure

RUNS = np.array([[a, b] for a in (-1, 0, 1) for b in (-1, 0, 0.5, 1)])
RESPONSE = RUNS @ [1, 1] - RUNS**2 @ [2, 2] + np.random.default_rng(0).normal(0, 0.7, len(RUNS))
MODEL = Model.of(2, ["quadratic"])
SETTINGS = {"bandwidth": "rule-of-thumb", "bootstraps": 400, "calibrations": 10}


def levels(name, centre, step):
    design, method = Design.of(centre + RUNS * step), BUILT_IN[name]
    kind = "ball" if method.refusal and method.refusal(MODEL, build_domain("box", RUNS, ["a", "b"])) else "box"
    fit = fit_of(design, RESPONSE, Response(MODEL, build_domain(kind, design.points, ["a", "b"])))
    settings = {key: SETTINGS[key] for key in method.settings}
    region = configure(method, settings, fit.estimator).build(fit, 5, **settings)
    steps = np.random.default_rng(0).normal(size=(60, 2)) * step * np.geomspace(0.01, 0.4, 60)[:, None]
    return np.minimum(region.covering_level(fit.domain.clip(fit.optimum + steps)), 1)


@pytest.mark.parametrize("name", BUILT_IN)
def test_kelvin_and_moles_give_the_levels_of_coded_units(name):
    coded, natural = levels(name, [0, 0], [1, 1]), levels(name, [450, 0.002], [10, 0.001])
    assert len(set(coded)) > 5
    # Units turn depth's random directions, and with them the order of points of nearly equal depth.
    assert np.abs(natural - coded).mean() < (0.03 if name == "depth" else 0.003)
