"""Balls, cut boxes, mixtures and held factors, for a user's own data."""

import numpy as np
import pandas as pd
import pytest
from support import NIST, ROOT, Z

import covsim
from covsim.study.resolve import resolve

pytestmark = pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")

FRAME = pd.read_csv(NIST)
BLENDS = pd.read_csv(ROOT / "tests/cases/mixture.csv")
PARTS = ["oil", "wax", "resin"]
PROBLEMS = {
    "ball": (FRAME, "yield", {"radius": 0.5}),
    "cut": (FRAME, "yield", {"constraint": "2*temp + time >= 720"}),
    "held": (FRAME, "yield", {"bounds": {"temp": (200.1, 200.1)}}),
    "mixture": (BLENDS, "firmness", {"bounds": {"resin": (0.1, None)}}),
}


def test_the_ridge_path_is_that_of_rsm(textbook):
    region = covsim.confidence_region(textbook / "trebuchet.csv", "distance", ridge=[1.4, 0, 0.5, 1])
    path = region.ridge
    coded = (path["optimum"] - [6, 15, 2.5]) / [2, 5, 0.5]
    published = [[0, 0, 0], [0.277, 0.385, -0.158], [0.393, 0.905, -0.161], [0.390, 1.344, -0.034]]
    np.testing.assert_allclose(coded, published, atol=1.5e-3)
    np.testing.assert_allclose(path["predicted"], [90, 102.60, 111.32, 117.08], atol=0.01)
    assert ((path["low"] <= path["optimum"]) & (path["optimum"] <= path["high"])).all(axis=None)
    assert region.nature == "saddle" and len(region.plot().axes) == 4


def test_the_optimum_on_a_triangle(textbook):
    sides = ["Component_2 <= 550*Component_1", "Component_2 >= 22.5*Component_1"]
    sides.append("9.2*Component_1 + 0.06*Component_2 <= 0.844")
    bounds = {"Component_1": (0, 0.08), "Component_2": (0, 11)}
    region = covsim.confidence_region(textbook / "drug.csv", "Percent", bounds=bounds, constraint=sides)
    assert region.optimum.tolist() == pytest.approx([0.048558, 6.621109], abs=1e-6)
    assert region.to_dict()["binding_constraints"] == sides[2:]


@pytest.mark.parametrize("total", [1, 100])
def test_a_mixture_is_reported_in_scheffe_terms(total, textbook):
    yarn = pd.read_csv(textbook / "yarn.csv")
    yarn.iloc[:, :3] *= total
    region = covsim.confidence_region(yarn, "elongation")
    scheffe = region.coefficients["estimate"] * float(total) ** np.repeat([1, 2], 3)
    assert scheffe.tolist() == pytest.approx([11.7, 9.4, 16.4, 19.0, 11.4, -9.6])
    assert (region.optimum / total).tolist() == pytest.approx([0.293860, 0, 0.706140], abs=1e-6)
    assert region.predicted == pytest.approx(17.38443, abs=1e-5) and "intercept" not in scheffe


@pytest.mark.parametrize("factors", [None, PARTS, PARTS[:2], PARTS[::-1]])
def test_a_mixture_is_noticed_whichever_components_are_named(factors):
    region = covsim.confidence_region(BLENDS, "firmness", factors)
    assert region.optimum[["oil", "wax"]].tolist() == pytest.approx([0.434, 0.566], abs=1e-3)
    assert region.predicted == pytest.approx(55.93, abs=0.01)
    assert all(0 <= low <= high <= 1 for low, high in region.extent.values())
    assert region.covering_level({"oil": 1, "wax": 1, "resin": 0}) == np.inf


@pytest.mark.parametrize("factors", [None, PARTS[:2]])
@pytest.mark.parametrize("options", [{"domain": "ball"}, {"ridge": [1]}, {"bounds": {"oil": (0, 2)}}])
def test_no_option_brings_back_impossible_blends(factors, options):
    with pytest.raises(covsim.InputError, match="blend"):
        covsim.confidence_region(BLENDS, "firmness", factors, **options)


def test_blends_may_be_rounded_but_no_more():
    region = covsim.confidence_region(BLENDS, "firmness")
    assert region.contains([[0.43, 0.565, 0], [0.43, 0.57, 0.2]]).tolist() == [True, False]
    with pytest.raises(covsim.InputError, match="not blends"):
        region.predict([[1, 1, 0]])
    with pytest.raises(covsim.InputError, match="impossible blends"):
        covsim.confidence_region(BLENDS, "firmness", domain="box")


def test_a_mixture_with_a_process_factor_stays_a_blend():
    runs = pd.concat([BLENDS.assign(heat=heat) for heat in (10, 20, 30)], ignore_index=True)
    runs["firmness"] += np.random.default_rng(0).normal(0, 0.2, len(runs)) - (runs["heat"] - 22) ** 2 / 50
    region = covsim.confidence_region(runs, "firmness", [*PARTS, "heat"])
    assert region.factors == [*PARTS, "heat"] and region.optimum["heat"] == pytest.approx(22, abs=0.5)
    assert region.optimum["oil"] + region.optimum["wax"] == pytest.approx(1)


def test_a_held_factor_gives_the_optimum_of_the_slice():
    region = covsim.confidence_region(FRAME, "yield", bounds={"temp": (200.1, 200.1)})
    b = region.coefficients["estimate"]
    assert region.optimum.tolist() == [200.1, pytest.approx(-(b["time"] + 200.1 * b["temp*time"]) / (2 * b["time^2"]))]
    assert region.extent["temp"] == (200.1, 200.1) and "held fixed" in str(region) and not region.to_dict()["touches"]
    assert region.contains([region.optimum, region.optimum + np.array([1, 0])]).tolist() == [True, False]


def test_the_default_ball_just_holds_the_runs_and_a_larger_one_warns():
    region = covsim.confidence_region(FRAME, "yield", domain="ball")
    assert np.isfinite(region.covering_level(FRAME)).all() and region.covering_level([[147.08, 279.3]]) == np.inf
    assert region.to_dict()["radius"] == pytest.approx(1, abs=1e-3)
    with pytest.warns(covsim.CovsimWarning, match="radius of 2 extrapolates"):
        covsim.confidence_region(FRAME, "yield", ridge=[1, 2])


def test_an_optimum_beyond_the_runs_advises_a_ball():
    rising = FRAME.assign(**{"yield": FRAME["yield"] + 3 * FRAME["temp"] + 2 * FRAME["time"]})
    assert "use --domain ball" in str(covsim.confidence_region(rising, "yield"))
    assert not covsim.confidence_region(rising, "yield", domain="ball").to_dict()["beyond_runs"]


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_check_and_plugins_work_on_every_domain(name):
    @covsim.register_method
    def nearby(fit, rng):
        return lambda points: np.linalg.norm(points - fit.optimum, axis=1) * 20

    frame, response, options = PROBLEMS[name]
    region = covsim.confidence_region(frame, response, level=0.8, **options)
    check = region.check(400)
    assert region.contains(region.optimum) and check.coverage > 0.8 - Z * 0.02 and not check.failed
    mine = covsim.confidence_region(frame, response, method="nearby", **options)
    assert mine.contains(mine.optimum) and 0 < mine.size < 0.1
    (record,) = resolve(mine.study(2)).manifest.scenarios
    coding = pd.DataFrame(region.to_dict()["coding"])
    np.testing.assert_allclose(coding.loc["origin"] + coding.loc["unit"] * record.optimum, region.optimum, atol=1e-6)
