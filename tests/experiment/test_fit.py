"""Models, transforms, and what is reported of the fit."""

import doctest

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import NIST, ROOT

import covsim
from covsim.experiment import api as levels
from covsim.experiment import api as regions
from covsim.experiment import region
from covsim.experiment import region as fits

pytestmark = pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")

FRAME = pd.read_csv(NIST)


def columns(frame, terms):
    return np.column_stack([np.ones(len(frame)), *(frame.eval(term.replace("^", "**")) for term in terms[1:])])


@pytest.mark.parametrize("goal", ["max", "min"])
@pytest.mark.parametrize("model", [None, "linear", ["temp", "time", "temp^2"], "quadratic + temp^2*time"])
def test_the_fit_is_least_squares_in_the_datas_units(model, goal):
    found = covsim.confidence_region(FRAME, "yield", model=model, goal=goal, level=0.9)
    table, y = found.coefficients, FRAME["yield"].to_numpy()
    x = columns(FRAME, table.index)
    solver = np.linalg.pinv(x / x.max(axis=0)) / x.max(axis=0)[:, None]
    residuals, df = y - x @ solver @ y, len(y) - len(table)
    sd = np.sqrt(residuals @ residuals / df)
    se = sd * np.linalg.norm(solver, axis=1)
    np.testing.assert_allclose(table[["estimate", "se"]].T, [solver @ y, se], rtol=1e-6)
    np.testing.assert_allclose(table["p"], 2 * stats.t.sf(abs(solver @ y) / se, df), rtol=1e-5)
    leverage = np.diag(x @ solver)
    expected = [y, y - residuals, residuals, residuals / sd / np.sqrt(1 - leverage), leverage]
    np.testing.assert_allclose(found.residuals.T, expected, atol=1e-6)
    assert found.r_squared == pytest.approx(1 - residuals.var() / y.var())

    points = pd.DataFrame({"time": [300.0, 500], "temp": [170.0, 100]}, index=["near", "far"])
    weights = columns(points, table.index) @ solver
    mean, run = (stats.t.ppf(0.95, df) * sd * np.sqrt((weights**2).sum(axis=1) + new) for new in (0, 1))
    expected = weights @ y + np.array([0 * mean, -mean, mean, -run, run])
    np.testing.assert_allclose(found.predict(points).loc[["near", "far"]].T, expected, rtol=1e-6)
    answer, best = found.to_dict(), found.predict(found.optimum).iloc[0].tolist()
    assert [answer["predicted"], *answer["confidence_interval"], *answer["prediction_interval"]] == pytest.approx(best)
    assert answer["residuals"] == pytest.approx(residuals, abs=1e-6)
    assert (found.stationary_point is None) == (model is not None)


def test_the_canonical_analysis_is_that_of_the_coded_quadratic():
    found = covsim.confidence_region(FRAME, "yield")
    b, half = found.coefficients["estimate"], np.array([42.42, 70.7])
    matrix = np.array([[b["temp^2"], b["temp*time"] / 2], [b["temp*time"] / 2, b["time^2"]]]) * np.outer(half, half)
    values, vectors = found.curvature.index.to_numpy(), found.curvature.to_numpy()
    np.testing.assert_allclose(vectors.T * values @ vectors, matrix)
    assert values[0] > values[1]


def test_a_mixtures_curvature_does_not_depend_on_the_order_of_its_components():
    one, other = (
        covsim.confidence_region(ROOT / "tests/cases/mixture.csv", "firmness", order).curvature
        for order in (["oil", "wax", "resin"], ["resin", "oil", "wax"])
    )
    pd.testing.assert_frame_equal(one, other[one.columns])
    np.testing.assert_allclose(one.sum(axis=1), 0, atol=1e-12)


@pytest.mark.parametrize(("name", "forward", "back"), [("log", np.log, np.exp), ("sqrt", np.sqrt, np.square)])
def test_a_transform_fits_on_its_scale_and_reports_in_the_datas_units(name, forward, back):
    found = covsim.confidence_region(FRAME, "yield", transform=name)
    by_hand = covsim.confidence_region(FRAME.assign(**{"yield": forward(FRAME["yield"])}), "yield")
    pd.testing.assert_frame_equal(found.predict(FRAME), back(by_hand.predict(FRAME)))
    pd.testing.assert_frame_equal(found.coefficients, by_hand.coefficients)
    assert found.predicted == pytest.approx(back(by_hand.predicted)) and found.extent == by_hand.extent
    assert found.residuals["observed"].tolist() == FRAME["yield"].tolist()
    assert found.study()["surfaces"] == by_hand.study()["surfaces"]


def test_a_model_without_a_lower_order_term_states_its_coding():
    found = covsim.confidence_region(FRAME, "yield", model="temp + temp^2 + time^2")
    assert "term time," in found.cautions[0] and "(time - 350) / 70.7" in found.cautions[0]
    assert found.optimum["time"] == pytest.approx(350)
    table = found.coefficients
    np.testing.assert_allclose(columns(FRAME, table.index) @ table["estimate"], found.residuals["fitted"])


def test_a_factor_that_the_model_lacks_has_no_best_setting():
    found = covsim.confidence_region(FRAME, "yield", model="temp + temp^2")
    assert "no term in 'time'" in str(found) and not found.to_dict()["unique"]
    assert found.extent["time"] == (279.3, 420.7)
    with pytest.raises(covsim.InputError, match="single optimum"):
        found.check(10)


def test_a_special_cubic_on_a_bounded_mixture(textbook):
    found = covsim.confidence_region(textbook / "polvoron.csv", "y", model="special-cubic")
    assert found.optimum.tolist() == pytest.approx([0.451240, 0.314618, 0.234142], abs=1e-6)
    assert found.predicted == pytest.approx(6.559691, abs=1e-6) and found.check(20).failed == 0


def test_the_region_of_a_cubic_holds_both_of_its_peaks(textbook):
    bounds = {f"x{j}": (0, 5) for j in range(1, 6)}
    found = covsim.confidence_region(textbook / "cubic_5d.csv", "y", model="cubic", bounds=bounds)
    assert found.optimum.tolist() == pytest.approx([5, 2.394803, 0.998385, 2.604969, 2.399305], abs=1e-5)
    assert found.predicted == pytest.approx(6.472261, abs=1e-6)
    assert found.contains([found.optimum, [2.28, 2.44, 1.02, 2.65, 2.54]]).all()
    assert found.rival_optima.iloc[0].tolist() == pytest.approx([2.28, 2.44, 1.02, 2.65, 2.54], abs=0.3)


@pytest.mark.parametrize(("tilt", "count"), [(0.02, 1), (2, 0)])
def test_a_rival_optimum_is_listed_only_while_the_region_holds_it(tilt, count):
    a = np.repeat([-1.0, 0, 1], 4)
    runs = pd.DataFrame({"a": a, "y": 4 * a * a + tilt * a + np.tile([-0.2, -0.1, 0.1, 0.2], 3)})
    found = covsim.confidence_region(runs, "y")
    assert found.rival_optima["a"].tolist() == [-1] * count and str(found).count("rival local optimum") == count


@pytest.mark.parametrize("module", [regions, region, fits, levels])
def test_the_examples_in_the_docstrings(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted and not outcome.failed
