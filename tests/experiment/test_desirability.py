"""Several responses of a user's own data."""

import numpy as np
import pandas as pd
import pytest
from support import NIST

import covsim

pytestmark = pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")

FRAME = pd.read_csv(NIST)
FRAME["cost"] = (FRAME["temp"] / 20 + FRAME["time"] / 50 + np.random.default_rng(0).normal(0, 0.1, 13)).round(2)
LIMITS = {"maximise": {"yield": (60, 90)}, "minimise": {"cost": (13, 17)}}


def compromise(frame=FRAME, **options):
    return covsim.confidence_region(frame, factors=["temp", "time"], bootstraps=200, **LIMITS | options)


def test_the_answer_for_tyre_tread_is_nists(textbook):
    found = covsim.confidence_region(
        textbook / "tyre_nist.csv",
        maximize={"abrasion": (120, 170), "modulus": (1000, 1300)},
        target={"elongation": (400, 500, 600), "hardness": (60, 67.5, 75)},
        model={"elongation": "linear"},
        bounds=dict.fromkeys(["silica", "silane", "sulfur"], (-1, 1)),
        bootstraps=200,
    )
    assert found.optimum.tolist() == pytest.approx([-0.103697, 0.150911, -1], abs=1e-5)
    assert found.desirability == pytest.approx(0.596414, abs=1e-6) and found.contains(found.optimum)
    assert found.method == "regret" and "measured, not guaranteed" in str(found)


def test_the_optimum_maximises_the_weighted_mean_of_the_ramps():
    found = compromise(importance={"Cost": 3}, transform={"cost": "log"}, model={"cost": "linear"})
    grid = np.random.default_rng(0).uniform([147.08, 279.3], [231.92, 420.7], (5000, 2))
    predicted = found.predict(np.vstack([found.optimum, grid]))["predicted"]
    overall = np.interp(predicted["yield"], [60, 90], [0, 1]) * np.interp(predicted["cost"], [13, 17], [1, 0]) ** 3
    assert overall.argmax() == 0 and found.desirability == pytest.approx(overall[0] ** 0.25)
    answer = found.to_dict()
    assert answer["responses"] == pytest.approx({name: predicted[name][0] for name in ("yield", "cost")})
    assert answer["model"] == {"yield": "quadratic", "cost": "linear"} and answer["unique"]


def test_a_missing_value_costs_the_other_response_nothing_and_is_in_the_check():
    found = compromise(FRAME.assign(cost=FRAME["cost"].mask(FRAME.index == 9)))
    alone = covsim.confidence_region(FRAME, "yield", ["temp", "time"])
    pd.testing.assert_frame_equal(found.coefficients.loc["yield"], alone.coefficients)
    assert found.n == 13 and len(found.residuals.loc["cost"]) == 12
    assert [len(each.get("missing", [])) for each in found.study()["surfaces"]["fitted"]["responses"]] == [0, 1]
    assert found.check(20).coverage > 0.5


def test_limits_that_conflict_are_named():
    with pytest.raises(covsim.InputError, match="yield above 75 and cost below 14 together"):
        compromise(maximise={"yield": (75, 90)}, minimise={"cost": (13, 14)})


@pytest.mark.parametrize("limits", [{"target": {"yield": (60, 70, 80)}}, {"maximise": {"yield": (60, 70)}}])
def test_a_whole_set_of_optima_is_shown(limits):
    found = covsim.confidence_region(FRAME, factors=["temp", "time"], bootstraps=200, **limits)
    assert found.desirability == pytest.approx(1) and "not unique" in str(found)
    assert found.contains(found.optimal_set).all() and found.predict(found.optimal_set)["predicted"].min() > 70 - 1e-6
    grid = pd.DataFrame(np.random.default_rng(0).uniform([147.08, 279.3], [231.92, 420.7], (20000, 2)))
    reached = grid[found.predict(grid)["predicted"].to_numpy() >= 70]
    extent = found.to_dict()["optimal_set"]["extent"]
    assert extent["temp"][1] == pytest.approx(reached[0].max(), abs=1)
    with pytest.raises(covsim.InputError, match="set of optima"):
        found.check(10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "inversion"}, "one response"),
        ({"goal": "min"}, "Leave out"),
        ({"maximise": {"yield": (90, 60)}}, "LOW < HIGH"),
        ({"maximise": {"yield": (60, None)}}, "must be a number"),
        ({"target": {"yield": (60, 70, 80)}}, "given twice"),
        ({"importance": {"cost": 0}}, "positive"),
        ({"model": {"cost": "cubic"}}, '--model "cost=quadratic"'),
    ],
)
def test_bad_input_gets_a_clear_message(options, message):
    with pytest.raises(covsim.InputError, match=message):
        compromise(**options)
