from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.contour import ContourSet
from support import AWKWARD, NIST, misplaced_text, on_domain, scenario_of

import covsim
from covsim.plotting.layout import PAGE
from covsim.plotting.style import render
from covsim.study.report.figures.surfaces import surface_figure

pytestmark = pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def observed(points, truth, sd):
    noise = np.random.default_rng(0).normal(0, sd, len(points))
    return pd.DataFrame(points, columns=list("abcd")[: points.shape[1]]).assign(y=truth(*points.T) + noise)


def factorial(k):
    return np.array(list(product([-1.0, 0, 1], repeat=k)) * 2)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def fills(ax):
    return [each.get_paths()[0] for each in ax.collections if isinstance(each, ContourSet) and each.filled]


def test_the_shaded_area_is_the_region_in_the_datas_units():
    region = covsim.confidence_region(NIST, "yield", constraint="temp + time <= 520")
    (fill,) = fills(region.plot().axes[0])
    points = np.random.default_rng(0).uniform([148, 280], [200, 380], (300, 2))
    points = points[points.sum(axis=1) < 520]
    levels = region.covering_level(points)
    clear = np.abs(levels - 0.95) > 0.003
    np.testing.assert_array_equal(fill.contains_points(points[clear]), levels[clear] <= 0.95)


def test_three_components_are_on_a_triangle_and_a_held_one_is_left_out():
    blends = 100 * np.random.default_rng(1).dirichlet(np.ones(4), 40)
    frame = observed(blends, lambda a, b, c, d: -((a - 40) ** 2) - (b - 25) ** 2 - (c - 15) ** 2, 200)
    region = covsim.confidence_region(frame, "y", list("abcd"), domain="mixture", bounds={"d": (20, 20)})
    ax = region.plot().axes[0]
    assert [ax.get_tlabel(), ax.get_llabel(), ax.get_rlabel(), ax.ternary_sum] == ["a", "b", "c", pytest.approx(80)]
    assert fills(ax)[0].contains_point(ax.transProjection.transform(region.optimum.to_numpy()[:3]))


def test_two_components_give_a_curve():
    share = np.linspace(0, 1, 12)
    frame = observed(np.column_stack([share, 1 - share]), lambda a, b: 4 * a * b, 0.1)
    (ax,) = covsim.confidence_region(frame, "y", ["a", "b"], domain="mixture").plot().axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "y")


@pytest.mark.parametrize(("k", "slices"), [(2, False), (3, False), (3, True)])
def test_a_tiny_region_is_zoomed_in_on(k, slices):
    frame = observed(factorial(k), lambda *x: -sum((each - 0.3) ** 2 for each in x), 0.01)
    figure = covsim.confidence_region(frame, "y", method="conditional", slices=slices).plot()
    ax = figure.axes[-1]
    assert 0.5 < fills(ax)[0].get_extents().width / np.ptp(ax.get_xlim()) < 1
    assert ("Slices" in figure.get_suptitle()) == slices


def test_a_desirability_shows_limits_and_the_ideal_set():
    frame = observed(factorial(2), lambda a, b: 5 - a * a - b * b, 0.1)
    frame = frame.assign(z=observed(factorial(2), lambda a, b: a, 0.05)["y"])
    figure = covsim.confidence_region(frame, maximise={"y": (3, 4.5)}, minimise={"z": (0, 0.5)}).plot()
    assert {"region", "limits of y", "limits of z", "desirability = 1"} <= set(legend(figure))
    assert fills(figure.axes[0])[1].contains_points([[-0.3, 0], [0.3, 0]]).tolist() == [True, False]


@pytest.mark.parametrize("k", [1, 2])
def test_levels_share_one_figure_and_keep_their_names(k):
    peaks = {"_first": -0.4, AWKWARD: 0.4}
    parts = [observed(factorial(k), lambda *x, at=at: -sum((v - at) ** 2 for v in x), 0.1) for at in peaks.values()]
    frame = pd.concat([part.assign(kind=name) for name, part in zip(peaks, parts, strict=True)])
    figure = covsim.confidence_region(frame, "y", by="kind").plot()
    assert set(legend(figure)[:2]) == set(peaks)
    assert b"$cost_{x}$" in render(figure, ["svg"])["svg"]


@pytest.mark.parametrize(("kind", "k", "panels"), [("ball", 2, 1), ("mixture", 1, 1), ("mixture", 3, 6)])
def test_a_true_surface_on_any_domain(kind, k, panels):
    figure = surface_figure(scenario_of(**on_domain(kind, k)).truth, "peak")
    assert len(figure.axes) == panels
    assert "true optimum" in legend(figure)


@pytest.mark.parametrize("k, domain", [(2, "box"), (2, "ball"), (3, "mixture"), (3, "ball")])
def test_labels_stay_apart_and_inside_and_contours_are_in_the_legend(k, domain):
    rng = np.random.default_rng(k + len(domain))
    points = rng.dirichlet(np.ones(k), 30) if domain == "mixture" else factorial(k)
    slope, bend = rng.normal(0, 3, k), rng.normal(0, 2, (k, k))
    frame = observed(points, lambda *x: slope @ x + (bend @ x * x).sum(axis=0), 0.5)
    figure = covsim.confidence_region(frame, "y", list("abcd")[:k], domain=domain, method="conditional").plot()
    assert not misplaced_text(figure) and figure.get_figheight() <= PAGE and "fitted contours" in legend(figure)
    corners = [(ax, text.get_window_extent().corners()) for ax in figure.axes for text in ax.texts]
    assert corners and all(ax.patch.contains_points(box).all() for ax, box in corners)
    assert ("edge of the slice" in legend(figure)) == (k == 3 and domain == "ball")


def test_a_region_that_is_a_point_is_ringed_and_no_shading_is_promised():
    figure = covsim.confidence_region(observed(factorial(2), lambda a, b: a + b, 0.01), "y").plot()
    assert "region: a point, or nearly" in legend(figure) and "region" not in legend(figure)


def test_each_piece_that_a_marker_hides_is_ringed():
    figure = covsim.confidence_region(observed(factorial(2), lambda a, b: a * a + b, 0.01), "y").plot()
    (rings,) = (line for line in figure.axes[0].lines if line.get_markersize() > 15)
    np.testing.assert_allclose(rings.get_xydata(), [[-1, 1], [1, 1]], atol=0.03)
    assert not {"region", "region on the edge"} & set(legend(figure))


def test_in_one_factor_a_point_is_a_line():
    figure = covsim.confidence_region(observed(factorial(1), lambda a: a, 0.01), "y").plot()
    assert "region: a point" in legend(figure) and "region" not in legend(figure)


def test_a_region_wholly_on_an_edge_promises_no_shading():
    figure = covsim.confidence_region(observed(factorial(2), lambda a, b: 50 * a - b * b, 0.5), "y").plot()
    assert "region on the edge" in legend(figure) and "region" not in legend(figure)


def test_the_ridge_shows_the_interval_of_the_fitted_response():
    region = covsim.confidence_region(NIST, "yield", ridge=[0.25, 0.5])
    band = region.plot().axes[2].collections[0].get_paths()[0].vertices
    at = region.predict(region.ridge["optimum"])
    np.testing.assert_allclose(np.unique(band[:, 1]), np.sort(at[["ci_low", "ci_high"]].to_numpy(), axis=None))
