"""Mixtures, process factors and other equalities: known answers, and that no order or option changes the rule."""

import contextlib
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from support import CASES, FULL, Z, distance, study

import covsim
from covsim.model.designs import simplex_lattice

pytestmark = pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")


def region_of(name, response="y", **keys):
    return covsim.confidence_region(CASES / f"{name}.csv", response, **keys)


@pytest.mark.parametrize(
    ("name", "keys", "optimum"),
    [
        ("blend_oven", {"response": "rise", "model": "interactions"}, {"rye": 0.45037, "wheat": 0.54963, "oven": 190}),
        ("blend_process", {"bounds": {"fat": (20, 30)}}, {"fat": 20}),
        ("two_blends", {"factors": [*"abde"]}, {"a": 0, "b": 1, "c": 0, "d": 0, "e": 1, "f": 0}),
        ("blend7", {}, {"a": 0.35121, "g": 0.64879}),
    ],
)
def test_known_optima(name, keys, optimum):
    assert region_of(name, **keys).optimum[list(optimum)].to_dict() == pytest.approx(optimum, abs=1e-5)


def test_space_filling_components_are_factors():
    assert region_of("spacefilling_blend", "potency").factors == [*"abcd", "flow", "ratio"]


def test_each_group_has_its_own_total_as_the_data_give_it():
    sites = region_of("blend_one_pound", by="site", method="conditional")
    assert sites.same_optimum_p == pytest.approx(1) and sites["north"].optimum.sum() == pytest.approx(453.6)
    doses = region_of("blend_amounts", by="dose", factors=["a", "b"], model="linear")
    assert doses["low"].optimum.to_dict() == {"a": 0, "b": 30, "c": 0} and doses["high"].optimum.sum() == 60


def test_a_blend_that_is_nearly_all_water_has_scheffes_cubic_in_any_order():
    frame = pd.read_csv(CASES / "mostly_water.csv")
    x = frame[["water", "gum", "salt"]].to_numpy().T
    pairs = list(combinations(x, 2))
    terms = np.column_stack([*x, *(a * b for a, b in pairs), x.prod(axis=0), *(a * b * (a - b) for a, b in pairs)])
    lengths = np.linalg.norm(terms, axis=0)
    expected = np.linalg.lstsq(terms / lengths, frame["y"], rcond=None)[0] / lengths
    first, last = (
        covsim.confidence_region(frame, "y", order, model="cubic")
        for order in (["water", "gum", "salt"], ["gum", "salt", "water"])
    )
    np.testing.assert_allclose(first.coefficients["estimate"], expected, rtol=1e-5)
    np.testing.assert_allclose(first.optimum[last.factors], last.optimum, atol=1e-7)


def test_textbook_mixtures(textbook):
    fish = covsim.confidence_region(textbook / "fish_patties.csv", "y", model="interactions")
    assert fish.optimum.tolist() == [1, 0, 0, 1, 1, -1] and len(fish.coefficients) == 18
    assert [fish.predicted, fish.r_squared] == pytest.approx([3.99439, 0.96074], abs=1e-5)
    with pytest.raises(covsim.InputError, match='--model "interactions"'):
        covsim.confidence_region(textbook / "fish_patties.csv", "y")
    yarn = covsim.confidence_region(textbook / "yarn.csv", "elongation")
    assert yarn.coefficients["estimate"].tolist() == pytest.approx([11.7, 9.4, 16.4, 19.0, 11.4, -9.6])
    assert [*yarn.optimum, yarn.predicted] == pytest.approx([0.293860, 0, 0.706140, 17.38443], abs=1e-5)
    candy = covsim.confidence_region(textbook / "polvoron.csv", "y", model="special-cubic")
    assert [*candy.optimum, candy.predicted] == pytest.approx([0.451240, 0.314618, 0.234142, 6.559691], abs=1e-5)


def random_experiment(rng, components, process):
    """Blends of a random total, crossed with process factors in random units; and each mixture's columns."""
    runs = simplex_lattice(sum(components) + process, 3 if len(components) == 1 else 2, 1, components).points
    coded, columns = runs.copy(), np.split(np.arange(sum(components)), np.cumsum(components)[:-1])
    for own in columns:
        lowest = rng.dirichlet(np.ones(len(own) + 1))[1:] * rng.choice([0, 0.5])
        runs[:, own] = (lowest + (1 - lowest.sum()) * runs[:, own]) * rng.choice([1, 100, 453.6, 0.035])
    runs[:, sum(components) :] = rng.uniform(-50, 200) + runs[:, sum(components) :] * 10 ** rng.uniform(-1, 2)
    frame = pd.DataFrame(runs, columns=[*"abcdefg"][: runs.shape[1]])
    mean = -3 * ((coded - rng.uniform(0, 0.6, runs.shape[1])) ** 2).sum(axis=1)
    return frame.assign(y=mean + rng.normal(0, 0.8, len(runs))), [list(frame.columns[own]) for own in columns]


SHAPES = [((3,), 0), ((4,), 0), ((3,), 1), ((2,), 2), ((3, 2), 0), ((3, 3), 1)]


@pytest.mark.parametrize("seed", range(12 if FULL else 7))
def test_nothing_depends_on_the_order_of_the_columns(seed):
    rng = np.random.default_rng(seed)
    frame, blends = random_experiment(rng, *SHAPES[seed % len(SHAPES)])
    factors, (a, b, *_) = list(frame.columns[:-1]), blends[0]
    keys = {"model": ["quadratic", "special-cubic"][seed in (6, 8)]}
    keys |= {"constraint": f"{a} - 2*{b} <= {frame[a].mean() - 1.5 * frame[b].mean()}"} if seed % 2 else {}
    shuffled = list(rng.permutation(factors)) if seed > 2 else factors[::-1]
    for method, allowed in (("conditional", 1e-7), ("robust", 1e-7), ("box-hunter", 1e-7), ("inversion", 0.03)):
        one, other = (covsim.confidence_region(frame, "y", each, method=method, **keys) for each in (factors, shuffled))
        np.testing.assert_allclose(other.optimum[factors], one.optimum, rtol=1e-6, atol=1e-7)
        space = one._surface.space
        inner = space.domain.sample(rng, 3 if method == "inversion" else 40)
        points = pd.DataFrame(
            space.natural(np.vstack([inner, space.domain.clip(3 * inner - 2 * inner[0])])), columns=factors
        )
        np.testing.assert_allclose(other.covering_level(points), one.covering_level(points), atol=allowed)
    ours, theirs = (
        {"*".join(sorted(term.split("*"))): value for term, value in each.coefficients["estimate"].items()}
        for each in (one, other)
    )
    assert ours == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize("seed", range(30 if FULL else len(SHAPES)))
def test_no_option_gives_an_impossible_blend(seed):
    rng = np.random.default_rng(seed)
    frame, blends = random_experiment(rng, *SHAPES[seed % len(SHAPES)])
    name, total = rng.choice(blends[0]), frame[blends[0]].sum(axis=1).mean()
    choices = [{}, {"domain": "box"}, {"domain": "mixture"}, {"radius": 3}, {"goal": "min"}, {"ridge": [2]}]
    choices += [{"bounds": {name: sorted(total * rng.uniform(-0.2, 1.2, 2))}}, {"bounds": {name: (0, total)}}]
    choices += [{"constraint": f"{name} = {frame[name].mean()}"}]
    answered = 0
    for keys in choices:
        factors = [each for each in frame.columns[:-1] if each == name or not keys or rng.random() < 0.7]
        with contextlib.suppress(covsim.InputError):
            best = covsim.confidence_region(frame, "y", factors, model="linear", method="conditional", **keys).optimum
            answered += 1
            for blend in blends:
                shares, whole = best[best.index.isin(blend)], frame[blend].sum(axis=1).mean()
                if len(blend) > 2 or len(shares) == 2:  # one of a pair cannot be told from a factor and its recoding
                    assert (shares >= 0).all() and shares.sum() <= whole * (1 + 1e-9)
                    assert len(shares) < len(blend) or shares.sum() == pytest.approx(whole)
    assert answered


def test_a_typed_equality_restricts_the_fit_of_all_the_factors():
    frame = pd.read_csv(CASES / "percent.csv")
    free, tied = (
        covsim.confidence_region(frame, "germinated", constraint=text) for text in (None, "temp + 2*water = 33")
    )
    pd.testing.assert_frame_equal(free.coefficients, tied.coefficients)
    water = np.linspace(*tied.to_dict()["bounds"]["water"], 2001)
    line = pd.DataFrame({"temp": 33 - 2 * water, "water": water})
    line = line[line["temp"].between(frame["temp"].min(), frame["temp"].max())]
    assert tied.predicted == pytest.approx(free.predict(line)["predicted"].max(), rel=1e-5)
    assert tied.contains([tied.optimum, tied.optimum + 0.01]).tolist() == [True, False]


def test_points_may_leave_out_the_component_that_the_others_imply():
    region = region_of("blend_oven", "rise", model="interactions")
    whole = region.covering_level(region.optimum)
    assert region.covering_level(region.optimum.drop("wheat")) == pytest.approx(whole)
    assert region.covering_level(region.optimum.drop("wheat").tolist()) == pytest.approx(whole)


def test_a_check_and_its_saved_study_follow(cli):
    cli("region", CASES / "blend_process.csv", "--response", "y", "--save-study", "own.toml", "--plot", "region.png")
    row = covsim.run("own.toml", jobs=1).summary.iloc[0]
    assert (row["k"], row["failed"]) == (4, 0) and row["coverage"] > 0.94


def test_three_components_are_a_triangle_with_named_vertices():
    axes = region_of("blend_oven", "rise", model="interactions").plot().axes
    (triangle,) = (ax for ax in axes if ax.name == "ternary")
    assert [triangle.get_tlabel(), triangle.get_llabel(), triangle.get_rlabel()] == ["oat", "rye", "wheat"]
    assert len(axes) == 4


def test_the_valid_methods_hold_their_level_on_blends_crossed_with_a_process():
    tables = {
        "experiments": 1500,
        "surfaces": {"cake": {"formula": "-0.2 * ((x1 - 0.5)^2 + (x2 - 0.3)^2 + (x3 - 0.2)^2 + (x4 - 0.4 * x1)^2)"}},
        "designs": {"crossed": {"kind": "simplex-lattice", "degree": 2, "components": 3}},
        "domains": {"recipe": {"constraints": ["x1 + x2 + x3 = 1"]}},
    }
    methods = ["inversion", "conditional", "inversion-f"]
    content = study(top=tables, surface="cake", design="crossed", domain="recipe", sigma=1, method=methods)
    coverage = covsim.run(content, jobs=1).table().set_index("method")["coverage"]
    assert {method: share > 0.9 or distance(share, 1500, 0.9) < Z for method, share in coverage.items()} == {
        "inversion": True, "conditional": True, "inversion-f": False,
    }  # fmt: skip


def test_the_limit_of_six_counts_free_factors():
    frame = pd.DataFrame(np.random.default_rng(0).random((20, 8)), columns=[*"abcdefgy"])
    keys = {"factors": [*"abcdefg"], "model": "linear", "method": "conditional"}
    with pytest.raises(covsim.InputError, match="7 free factors are past the limit of 6"):
        covsim.confidence_region(frame, "y", **keys)
    assert covsim.confidence_region(frame, "y", bounds={"g": (0.5, 0.5)}, **keys).optimum["g"] == 0.5
