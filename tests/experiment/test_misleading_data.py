"""Data that invite a confident wrong answer."""

import shlex

import numpy as np
import pandas as pd
import pytest
from support import CASES

import covsim

pytestmark = pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")


def refusal(*arguments, **options):
    with pytest.raises(covsim.InputError) as error:
        covsim.confidence_region(*arguments, **options)
    return str(error.value)


def cautions(*arguments, **options):
    return " ".join(covsim.confidence_region(*arguments, **options).cautions)


def test_no_term_of_an_aliased_set_is_suggested_and_choosing_one_is_cautioned():
    path = CASES / "factorial_centre.csv"
    assert refusal(path, "gain").endswith('negligible, these runs can fit --model "interactions"')
    assert "cannot tell apart speed^2, heat^2, dose^2" in cautions(path, "gain", model="interactions + heat^2")
    assert "cannot tell apart" not in cautions(path, "gain", model="interactions + speed*heat*dose")


def test_a_hint_never_drops_a_factor():
    assert refusal(CASES / "whole_plot_id.csv", "gloss").endswith("--factors heat,glaze")
    blocked = refusal(CASES / "split_plot.csv", "gloss", block="WP")
    assert "one setting of 'heat'" in blocked
    assert "--model" not in blocked


def test_columns_that_the_data_cannot_tell_apart_are_described_and_none_is_chosen():
    runs = pd.read_csv(CASES / "whole_plot_id.csv")
    asked = refusal(runs.assign(Firing=runs["heat"].map({-1: 10, 0: 35, 1: 20})), "gloss")
    assert "'heat' has 3 values from -1 to 1" in asked
    assert asked.endswith("Name the factors (--factors).")


def test_an_optimum_beside_slanted_runs_is_cautioned_with_a_constraint_that_works():
    region = covsim.confidence_region(CASES / "slanted_runs.csv", "mass")
    assert region.to_dict()["beyond_runs"]
    (caution,) = region.cautions
    constraint = shlex.split(caution.removesuffix(".").partition("--constraint")[2])[0]
    within = covsim.confidence_region(CASES / "slanted_runs.csv", "mass", constraint=constraint)
    assert within.optimum.sum() == pytest.approx(280)
    assert not within.cautions


def test_a_response_with_a_ceiling_is_cautioned():
    runs = pd.read_csv(CASES / "percent.csv").set_axis(["temp", "water", "y"], axis=1)
    assert "cannot exceed 100" in cautions(runs, "y")
    assert "cannot exceed 1." in cautions(runs.assign(y=runs["y"] / 100), "y")
    assert "only ever 0 or 1" in cautions(runs.assign(y=(runs["y"] > 50) * 1), "y")
    assert "cannot exceed" not in cautions(runs.assign(y=runs["y"] / 2), "y")


def test_whole_plots_are_cautioned_about_coverage():
    assert "covers less often" in cautions(CASES / "split_plot.csv", "gloss", ["heat", "glaze"]).partition("'heat'")[2]


def test_a_ridge_goes_on_past_a_ball_where_nothing_is_desirable():
    options = {
        "block": "day",
        "maximise": {"s": (70, 80)},
        "minimise": {"cost": (10, 12.5)},
        "factors": ["temp", "time"],
    }
    path = covsim.confidence_region(CASES / "two_responses.csv", ridge=[0.1, 0.5], **options).to_dict()["ridge"]
    assert (path[0]["predicted"], path[0]["extent"]["temp"]) == (0, None)
    alone = covsim.confidence_region(CASES / "two_responses.csv", radius=0.5, **options).to_dict()
    assert (path[1]["optimum"], path[1]["extent"]) == (alone["optimum"], alone["extent"])


def test_the_order_of_the_rows_changes_no_bootstrap_with_unequal_blocks():
    rng = np.random.default_rng(0)
    runs = pd.read_csv(CASES / "two_responses.csv")[["temp", "time", "s"]].round(0)
    runs["day"] = rng.choice(["B2", "B10", "a"], len(runs), p=[0.5, 0.3, 0.2])
    options = {"block": "day", "method": "percentile", "bootstraps": 200}
    draws = covsim.confidence_region(runs, "s", **options).draws
    for seed in range(4):
        shuffled = covsim.confidence_region(runs.sample(frac=1, random_state=seed), "s", **options)
        np.testing.assert_array_equal(shuffled.draws, draws)


def test_the_span_holds_a_point_on_the_trebuchets_ball(textbook):
    runs = pd.read_csv(textbook / "trebuchet.csv")
    region = covsim.confidence_region(runs, runs.columns[-1], radius=1.4)
    assert region.contains([[7.8617, 16.2354, 1.9940]]).all()
    assert region.extent["arm"][1] >= 7.8617


def test_names_in_any_case_and_models_as_in_r():
    path = CASES / "percent.csv"
    plain = covsim.confidence_region(path, "germinated", model="temp + water", method="robust", goal="min")
    typed = covsim.confidence_region(path, "germinated", model="germinated ~ temp + water", method="Robust", goal="MIN")
    assert typed.to_dict() == plain.to_dict()
