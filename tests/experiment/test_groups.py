"""Categories: subsets, an answer for each level, and the comparison of their optima."""

import os

import numpy as np
import pandas as pd
import pytest
from support import ROOT, Z

import covsim
from covsim.model.designs import central_composite

pytestmark = pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")

RESINS = pd.read_csv(ROOT / "tests/cases/text-factor.csv")
FULL = bool(os.environ.get("COVSIM_FULL_TESTS"))


def compared(peaks, seed, sigma=0.5):
    """Two levels whose surfaces differ in height, curvature and noise, with their peaks as given."""
    rng, points = np.random.default_rng(seed), central_composite(len(peaks[0]), "face", 5).points
    frames = []
    for level, peak in enumerate(peaks):
        mean = 10 * level - (3 + 2 * level) * ((points - peak) ** 2).sum(axis=1)
        y = mean + sigma * (1 + level) * rng.standard_normal(len(points))
        frames.append(pd.DataFrame(points).rename(columns="x{}".format).assign(y=y, kind="ab"[level]))
    frame = pd.concat(frames, ignore_index=True)
    return covsim.confidence_region(frame, "y", list(frame.columns[:-2]), by="kind", level=0.8, method="conditional")


def test_each_level_gets_the_answer_that_its_runs_would_get_alone():
    found = covsim.confidence_region(RESINS, "strength", by="resin")
    assert [found[level].optimum["temp"] for level in ("acrylic", "epoxy")] == pytest.approx([53.07, 67.11], abs=0.005)
    alone = covsim.confidence_region(RESINS, "strength", where={"resin": "acrylic"}).to_dict()
    assert found.to_dict()["by"]["acrylic"] == alone | {"notes": []}
    assert found.same_optimum_p < 0.01 and "The optima differ" in str(found) and found.plot().axes
    assert found.difference.loc["temp", "high"] < 0 < found.difference.loc["time", "high"]


def test_wheat_in_two_zones(textbook):
    found = covsim.confidence_region(textbook / "wheat_zones.csv", "yield", by="zone")
    assert [found[zone].optimum["nitro"] for zone in ("low", "high")] == pytest.approx([232.3452, 260], abs=1e-4)
    assert found["high"].stationary_point["nitro"] == pytest.approx(281.263, abs=1e-3)
    estimate, low, high = found.difference.loc["nitro"]
    assert low < 0 < estimate < high and found.same_optimum_p > 0.05


def test_the_test_is_fishers_at_the_best_common_point():
    found = compared([[0.1, 0.3], [0.4, 0.1]], 0)
    grid = np.stack(np.meshgrid(*[np.linspace(-0.2, 0.6, 81)] * 2), axis=-1).reshape(-1, 2)
    product = np.prod([1 - each.covering_level(grid) for each in found.values()], axis=0).max()
    assert found.same_optimum_p == pytest.approx(product * (1 - np.log(product)), rel=0.05)


@pytest.mark.parametrize("peak", [[0.3], [1.5], *[[0.3, -0.2], [1.5, 0.2]] * FULL], ids=str)
def test_a_shared_optimum_is_rejected_at_most_as_often_as_stated(peak):
    count = 150 if FULL else 25
    rejected = np.mean([compared([peak, peak], seed).same_optimum_p < 0.2 for seed in range(count)])
    assert rejected < 0.2 + Z / 2 * (0.16 / count) ** 0.5


@pytest.mark.parametrize("k", [1, *[2] * FULL])
def test_the_interval_covers_the_difference_and_the_test_finds_it(k):
    count, shift = 100 if FULL else 15, np.array([0.7, 0])[:k]
    found = [compared([np.full(k, -0.3), shift - 0.3], seed) for seed in range(count)]
    covered = [((each.difference["low"] <= shift) & (shift <= each.difference["high"])).all() for each in found]
    assert np.mean(covered) >= 0.8 and np.mean([each.difference["low"].iloc[0] > 0 for each in found]) > 0.7
    assert np.mean([each.same_optimum_p < 0.2 for each in found]) > 0.7


def test_surfaces_that_differ_are_never_pooled_in_silence():
    for options in ({}, {"factors": ["temp", "time"]}, {"block": "resin"}):
        with pytest.warns(covsim.CovsimWarning, match="surfaces differ.*--by resin"):
            covsim.confidence_region(RESINS, "strength", **options)
    epoxy = RESINS.query("resin == 'epoxy'")
    noise = np.random.default_rng(0).normal(0, 0.3, len(epoxy))
    shifted = pd.concat([epoxy, epoxy.assign(resin="other", strength=epoxy["strength"] + 5 + noise)])
    text = str(covsim.confidence_region(shifted, "strength"))
    assert "Add --block resin" in text and "pools the values of 'resin'" in text and "--by" not in text


def test_a_level_that_cannot_be_fitted_is_named_and_by_is_not_advised():
    few = RESINS.head(17)
    with pytest.raises(covsim.InputError, match=r"Where 'resin' is 'acrylic'.*too few runs"):
        covsim.confidence_region(few, "strength", by="resin")
    (caution, *_) = covsim.confidence_region(few, "strength").cautions
    assert "surfaces differ" in caution and "--by" not in caution


def test_three_levels_and_a_desirability_get_what_can_be_given():
    three = pd.concat([RESINS, RESINS.head(11).assign(resin="third", temp=RESINS["temp"] + 1)])
    found = covsim.confidence_region(three, "strength", by="resin", method="conditional")
    assert found.difference is None and found.same_optimum_p < 0.01 and "not the same" in str(found)
    found = covsim.confidence_region(RESINS, maximise={"strength": (60, 80)}, by="resin", bootstraps=100)
    assert found.same_optimum_p is None and "No valid test" in str(found)
