"""A region for a user's own data, from Python."""

import naive
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import NIST, Z, distance, long_run

import covsim
from covsim.model.designs import central_composite

pytestmark = pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")

FRAME = pd.read_csv(NIST)
METHODS = ["inversion", "inversion-f", "conditional", "robust", "percentile", "calibrated", "box-hunter", "depth"]
LIGHT = {"percentile": {}, "calibrated": {"bootstraps": 300, "calibrations": 30}, "depth": {"bootstraps": 300}}


def nist(frame=FRAME, method="inversion", **options):
    return covsim.confidence_region(frame, "yield", method=method, **LIGHT.get(method, {}), **options)


def without_rows(region):
    return {key: value for key, value in region.to_dict().items() if key != "residuals"}


def simulated(truth, k=2, sigma=0.3):
    points = central_composite(k, "face", 4).points
    response = truth(*points.T) + sigma * np.random.default_rng(0).standard_normal(len(points))
    return pd.DataFrame(points, columns=list("abcdef"[:k])).assign(**{"yield": response})


@pytest.mark.parametrize("method", METHODS)
def test_the_nist_answer(method):
    region = nist(method=method)
    assert region.optimum.to_dict() == pytest.approx({"temp": 161.664, "time": 367.340}, abs=5e-4)
    assert region.predicted == pytest.approx(77.59, abs=0.005) and region.nature == "maximum"
    assert region.contains(region.optimum).tolist() == [True] and not region.contains([[230, 290], [100, 367]]).any()


@pytest.mark.parametrize(
    ("name", "response", "options", "point", "digits", "nature", "touching"),
    [
        ("montgomery_yield", "yield", {"factors": ["time", "temp"]}, [86.95, 176.53], 2, "maximum", 0),
        ("chemreact", "yield", {"block": "block"}, [86.86148, 176.67190], 5, "maximum", 0),
        (
            "heli",
            "ave",
            {"block": "block", "factors": ["wing_area", "wing_ratio", "body_width", "body_length"]},
            [12.916426, 2.434015, 1.040128, 1.941927],
            6,
            "saddle",
            4,
        ),
        ("co_emissions", "co", {"goal": "min"}, [0.2 - 1.481387, 15 + 15.44149], 5, "saddle", 2),
        ("cement", "y", {"block": "block"}, None, 0, "minimum", 3),
    ],
)
def test_textbook_answers(name, response, options, point, digits, nature, touching, textbook):
    region = covsim.confidence_region(textbook / f"{name}.csv", response, **options)
    assert region.nature == nature and len(region.to_dict()["touches"]) == touching and region.contains(region.optimum)
    if point:
        assert region.stationary_point.tolist() == pytest.approx(point, abs=0.6 * 10**-digits)
    if name == "montgomery_yield":
        assert region.predicted == pytest.approx(80.21, abs=0.005)


def test_lack_of_fit_is_the_f_test_against_the_replicates():
    region = nist()
    pure = FRAME.groupby(["temp", "time"])["yield"].transform(lambda y: (y - y.mean()) ** 2).sum()
    f = (7 * region.to_dict()["residual_sd"] ** 2 - pure) / 3 / (pure / 4)
    assert region.to_dict()["lack_of_fit"] == pytest.approx(
        {"f": f, "df": 3, "pure_error_df": 4, "p": stats.f.sf(f, 3, 4)}
    )


@pytest.mark.parametrize("method", ["inversion", "percentile", "depth"])
@pytest.mark.parametrize(("scale", "shift"), [(1e-3, 0), (1e6, -3e8), (1, 1e6)])
def test_units_move_the_answer_and_change_nothing_else(method, scale, shift):
    def moved(frame):
        return frame.assign(temp=frame["temp"] * scale + shift)

    plain, other = nist(method=method), nist(moved(FRAME).assign(**{"yield": FRAME["yield"] * scale + shift}), method)
    points = pd.DataFrame(np.random.default_rng(0).uniform([148, 320], [190, 420], (40, 2)), columns=["temp", "time"])
    np.testing.assert_allclose(other.covering_level(moved(points)), plain.covering_level(points), atol=1e-7)
    assert (other.optimum["temp"] - shift) / scale == pytest.approx(plain.optimum["temp"])
    assert (other.predicted - shift) / scale == pytest.approx(plain.predicted) and other.size == pytest.approx(
        plain.size
    )
    np.testing.assert_allclose((np.array(other.extent["temp"]) - shift) / scale, plain.extent["temp"], rtol=1e-6)


@pytest.mark.parametrize("method", ["inversion", "calibrated", "depth"])
def test_row_order_blocks_and_goal(method):
    plain = nist(method=method)
    assert without_rows(nist(FRAME.sample(frac=1, random_state=0), method)) == without_rows(plain)
    lowest = nist(FRAME.assign(**{"yield": -FRAME["yield"]}), method, goal="min")
    assert lowest.optimum.tolist() == pytest.approx(plain.optimum.tolist()) and lowest.nature == "minimum"
    assert lowest.predicted == pytest.approx(-plain.predicted)
    days = FRAME.assign(day=list("aaaabbbbaabbb"))
    one, other = (
        nist(days.assign(**{"yield": days["yield"] + step * (days["day"] == "b")}), method, block="day")
        for step in (0, 50)
    )
    assert other.optimum.tolist() == pytest.approx(one.optimum.tolist()) and other.predicted == pytest.approx(
        one.predicted + 25
    )


@pytest.mark.parametrize("method", ["conditional", "percentile"])
@pytest.mark.parametrize(
    "frame", [FRAME, simulated(lambda a, b: 0.6 * a * a - b * b + 0.3 * b)], ids=["peak", "saddle"]
)
def test_extent_and_size_agree_with_a_grid(method, frame):
    region, factors = nist(frame, method), frame.iloc[:, :2]
    axes = np.linspace(factors.min(), factors.max(), 81)
    grid = np.stack(np.meshgrid(*axes.T), axis=-1).reshape(-1, 2)
    members, step = grid[region.contains(grid)], axes[1] - axes[0]
    low, high = np.array(list(region.extent.values())).T
    assert (low <= members.min(axis=0) + 0.1 * step).all() and (high >= members.max(axis=0) - 0.1 * step).all()
    if region.size > 0.05:
        # The grid misses thin spurs, so each end is held to a point that the region contains.
        found = region._analysis.surface.natural(region._analysis.outline.members)
        assert region.contains(found[[*found.argmin(axis=0), *found.argmax(axis=0)]]).all()
        assert region.size == pytest.approx(region.contains(grid + step / 2).sum() / 80**2, rel=0.05)


def test_separate_pieces_and_a_region_that_says_nothing():
    two_ends = nist(simulated(lambda a, b: 4 * a * a - 4 * b * b))
    assert two_ends.pieces == 2 and "2 separate pieces" in str(two_ends) and nist().pieces == 1
    assert "nearly the whole domain" in str(nist(simulated(lambda a, b: 0 * a), level=0.99))


@pytest.mark.parametrize("method", ["inversion", "percentile", "box-hunter", "depth"])
@pytest.mark.parametrize(
    ("truth", "place"), [(lambda a, b: 50 * a - 5 * b * b, "edge"), (lambda a, b: 50 * (a + b), "corner")]
)
def test_regions_stay_valid_when_every_draw_is_on_a_bound(method, truth, place):
    region = nist(simulated(truth), method)
    if method == "box-hunter":  # which asks where the gradient is zero
        assert region.size == 0 and region.extent == {"a": None, "b": None} and "no point in the domain" in str(region)
    else:
        assert (
            region.contains(region.optimum) and region.size < 0.01 and region.extent["a"][1] == 1 and region.pieces == 1
        )
    if method == "percentile":
        assert region.to_dict()["draw_shares"][place] == 1
    if method != "depth":
        assert region.plot().axes[0].has_data()


@pytest.mark.parametrize("method", ["inversion", "robust", "percentile"])
def test_identical_centre_runs(method):
    centre = (FRAME["temp"] == 189.5) & (FRAME["time"] == 350)
    region = nist(FRAME.assign(**{"yield": FRAME["yield"].mask(centre, 72.0)}), method)
    assert region.contains(region.optimum) and 0 < region.size < 1 and "identical responses" in str(region)


@pytest.mark.parametrize("k", [1, 3, pytest.param(6, marks=long_run)])
def test_other_numbers_of_factors(k):
    region = nist(simulated(lambda *x: -3 * sum((each - 0.2) ** 2 for each in x), k))
    assert region.contains([[0.2] * k]) and all(low < 0.2 < high for low, high in region.extent.values())
    if k < 6:
        assert sum(ax.get_visible() for ax in region.plot().axes) == max(1, k * (k - 1) // 2)


def test_percentile_draws_bandwidths_and_density_are_in_the_datas_units():
    region = nist(method="percentile", level=0.9)
    draws, span = region.draws.to_numpy(), FRAME[["temp", "time"]]
    expected = naive.density(
        draws[:20], draws, region.bandwidths.to_numpy(), span.min().to_numpy(), span.max().to_numpy()
    )
    np.testing.assert_allclose(region.density(region.draws[["time", "temp"]][:20]), expected, rtol=1e-9)
    assert draws.shape == (2000, 2) and draws[:, 0].min() == 147.08 and region.density([[0, 0]]) == 0
    assert region.contains(draws).mean() == pytest.approx(0.9, abs=0.001)
    assert not region.draws.equals(nist(method="percentile", seed=2).draws) and not hasattr(nist(), "draws")


def test_points_may_be_named_in_any_order():
    region = nist()
    expected = region.covering_level([[170, 350], [170, 300]])
    np.testing.assert_array_equal(region.covering_level({"time": [350, 300], "temp": 170}), expected)
    np.testing.assert_allclose(region.covering_level(pd.Series({"time": 350, "temp": 170})), expected[:1])


def test_bounds_move_the_optimum_and_warn_when_they_extrapolate():
    region = nist(bounds={"Temp": (170.1, 200)})
    assert region.optimum["temp"] == 170.1 and region.to_dict()["touches"] == {"temp": "lower"}
    assert region.covering_level([[170, 367]]) == np.inf
    with pytest.warns(covsim.CovsimWarning, match="extrapolate"):
        nist(bounds={"time": (None, 500)})


def test_check_measures_coverage_on_the_users_design():
    exact = nist(method="box-hunter", level=0.8).check(4000)
    assert distance(exact.coverage, 4000, 0.8) < Z and exact.mcse == pytest.approx((0.16 / 4000) ** 0.5, rel=0.05)
    assert distance(nist(method="percentile", level=0.8).check(1000).coverage, 1000, 0.8) > Z


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FRAME.head(6), {}, "too few runs"),
        (FRAME.assign(time=1), {"factors": ["temp", "time"]}, "time"),
        (FRAME.assign(time=FRAME["temp"] * 2), {"factors": ["temp", "time"]}, "aliased"),
        (FRAME.assign(**{"yield": 5}), {}, "constant"),
        (FRAME.assign(**{"yield": 0.1 * FRAME["temp"] ** 2 - FRAME["time"]}), {}, "perfect fit"),
        (FRAME, {"level": 95}, "means 0.95"),
        (FRAME, {"goal": "maximum"}, "Did you mean 'max'"),
        (FRAME, {"seed": -1}, "seed"),
        (FRAME, {"bounds": {"time": (400, 300)}}, "low one first"),
        (FRAME, {"bounds": {"time": (300, np.nan)}}, "finite"),
        (FRAME, {"bounds": {"time": 5}}, "two numbers"),
        (FRAME, {"bounds": {"tmep": (1, 2)}}, "Did you mean 'temp'"),
        (FRAME, {"bounds": {"time": (0, 1e9)}}, "out of scale"),
        (FRAME, {"bounds": [(300, 400)]}, "dict of names"),
        (FRAME, {"bounds": {"time": (300, 300), "temp": (160, 160)}}, "domain cannot be used"),
        (FRAME, {"level": "high"}, "must be a number"),
        (FRAME, {"bootstraps": 2.5}, "whole number"),
        (FRAME, {"bandwidth": "plugin"}, "Did you mean 'plug-in'"),
        (FRAME, {"errors": "lognorm"}, "Did you mean 'lognormal'"),
        (FRAME, {"domain": "sphere"}, "box, ball, mixture"),
        (FRAME, {"domain": "mixture"}, "same total in every run"),
        (FRAME, {"domain": "box", "radius": 1}, "describe a ball"),
        (FRAME, {"radius": 0}, "positive number"),
        (FRAME, {"radius": 1e9}, "out of scale"),
        (FRAME, {"ridge": [1, -1]}, "radii of 0 or more"),
        (FRAME, {"ridge": [1], "bounds": {"time": (300, 400)}}, "takes no bounds"),
        (FRAME, {"constraint": "temp + time <= 10"}, "empty"),
        (FRAME, {"constraint": "temp * time <= 10"}, "not linear"),
        (FRAME, {"model": "cubic"}, "these runs can fit"),
        (FRAME, {"model": {"cost": "linear"}}, "no response named 'cost'"),
        (FRAME, {"model": "linear", "method": "stablein"}, "cannot be used here"),
        (FRAME.assign(**{"yield": FRAME["yield"] - 70}), {"transform": "log"}, r"above 0, but 'yield' is .* in row"),
        (FRAME, {"transform": "ln"}, "log, sqrt"),
        (FRAME, {"maximise": {"yield": (60, 80)}}, "Leave out --response"),
        (FRAME, {"importance": {"yield": 2}}, "weighs the responses"),
        (FRAME, {"sheet": "Runs"}, "how to read a file"),
    ],
)
def test_bad_input_gets_a_clear_message(frame, options, message):
    with pytest.raises(covsim.InputError, match=message):
        nist(frame, **options)


@pytest.mark.parametrize(
    "points",
    [[[1, 2, 3]], [["a", "b"]], [[160, np.nan]], pd.DataFrame({"temp": [160]}), {"temp": [1, 2], "time": [1, 2, 3]}],
)
def test_bad_points_are_refused(points):
    with pytest.raises(covsim.InputError):
        nist().contains(points)
