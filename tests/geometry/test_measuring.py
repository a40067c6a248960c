"""Regions whose shapes are known exactly, and real ones checked against sampled points."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from problems import fit_of
from support import DOMAINS, FULL, on_domain, regions, thinned

from covsim.domains.box import Box
from covsim.geometry.components import count_components
from covsim.geometry.extent import Outline
from covsim.geometry.projections import projections
from covsim.geometry.region import Region, sharp_level
from covsim.geometry.slices import View, factor_pairs, slices
from covsim.methods.inversion import Inversion
from covsim.model.designs import Design
from covsim.model.terms import Model
from covsim.optimise.objective import Response

LEVEL = 0.9


def fit_on(kind, k):
    return regions(1, method="box-hunter", sigma=0.5, **on_domain(kind, k))[0].fit


def known(fit, distance):
    """The outline of the region where `distance` is at most 1."""

    class Known(Region):
        def covering_level(self, points):
            assert fit.domain.contains(points).all()
            return 1 - (1 - LEVEL) ** distance(points) ** 2

    return Outline(Known(fit, 0), LEVEL)


def ellipsoid(kind, k, size):
    fit = fit_on(kind, k)
    root = size * (np.eye(k) + 0.8 * np.tri(k, k, -1))
    outline = known(fit, lambda points: np.linalg.norm(np.linalg.solve(root, (points - fit.optimum).T), axis=0))
    return outline, root


@pytest.mark.parametrize(
    ("kind", "k", "size"), [("box", 2, 0.1), ("ball", 3, 0.1), ("mixture", 3, 0.01), ("cut", 4, 0.05)]
)
def test_an_ellipsoid_has_its_extent_projections_and_slices(kind, k, size):
    outline, root = ellipsoid(kind, k, size)
    domain, centre = outline.domain, outline.region.fit.optimum
    reach = np.linalg.norm(root.T @ np.array(domain.frame.axes), axis=0)
    offsets = domain.to_factors(outline.members) - domain.to_factors(centre)
    np.testing.assert_allclose([-offsets.min(axis=0), offsets.max(axis=0)], [reach, reach], rtol=0.01)
    assert count_components(outline) == 1

    turns = np.linspace(0, 2 * np.pi, 200)
    circle = np.column_stack([np.cos(turns), np.sin(turns)])
    shadows = projections(outline)
    assert list(shadows) == (list(combinations(range(len(reach)), 2)) if k > 2 else [(0, 1)])
    for plane_region in shadows.values():
        edge = circle @ np.linalg.cholesky(plane_region.view.axes.T @ root @ root.T @ plane_region.view.axes).T
        for stretch in (0.3, 0.6, 0.98):
            assert plane_region.covers(plane_region.view.project(centre) + stretch * edge).all()
        assert not plane_region.covers(plane_region.view.project(centre) + 1.08 * edge).any()
    for plane_region in slices(outline).values():
        middle = plane_region.view.project(centre)
        edge = (
            circle
            / np.linalg.norm(np.linalg.solve(root, (plane_region.view.lift(middle + circle) - centre).T), axis=0)[
                :, None
            ]
        )
        assert plane_region.covers(middle + 0.98 * edge).all()
        assert not plane_region.covers(middle + 1.03 * edge).any()


def test_a_ring_keeps_its_true_hole_and_gains_no_false_one():
    fit = fit_on("box", 3)
    outline = known(fit, lambda points: np.hypot(np.hypot(*points.T[:2]) - 0.6, points[:, 2]) / 0.25)
    shadows = projections(outline)
    middle = np.array([[0.5, 0.5]])
    assert [plane_region.covers(middle).item() for plane_region in shadows.values()] == [False, True, True]
    assert count_components(outline) == 1


@pytest.mark.parametrize(("caps", "pieces"), [(lambda x: x, 1), (np.abs, 2)])
def test_caps_that_line_a_ball(caps, pieces):
    def distance(points):
        return np.where(np.linalg.norm(points, axis=1) > 1 - 1e-9, 2 * (1 - caps(points[:, 0])), 9)

    outline = known(fit_on("ball", 3), distance)
    assert count_components(outline) == pieces
    assert outline.extent.upper == pytest.approx([1, 0.75**0.5, 0.75**0.5], abs=0.01)


def test_a_short_arc_of_a_ball_is_shaded_without_gaps():
    fit = fit_on("ball", 2)
    fit.known_optimum = np.array([0.6, 0.8])
    outline = known(fit, lambda x: np.where(np.hypot(*x.T) > 1 - 1e-9, np.hypot(*(x - fit.optimum).T) / 0.02, 9))
    (plane_region,) = slices(outline).values()
    boundary_points = np.vstack(plane_region.border_points)
    distances = np.hypot(*(plane_region.view.lift(boundary_points) - fit.optimum).T)
    assert plane_region.covers(boundary_points[distances < 0.019]).sum() == (distances < 0.019).sum() > 100
    assert not plane_region.covers(boundary_points[distances > 0.021]).any()


def test_an_empty_region_has_no_measures():
    outline = known(fit_on("box", 3), lambda points: np.full(len(points), 9.0))
    assert (outline.members.shape, outline.extent, count_components(outline)) == ((0, 3), None, 0)
    assert projections(outline) == slices(outline) == {}


def assert_no_sampled_point_is_outside(outline):
    region, domain, rng = outline.region, outline.domain, np.random.default_rng(1)
    shadows = projections(outline)
    on_walls = domain.clip(domain.from_unit(rng.uniform(-0.2, 1.2, (4000, domain.k))))
    points = np.vstack([domain.sample(rng, 4000), on_walls])
    points = points[region.rough_level(points) <= outline.level + 0.01]
    is_covered = np.all(
        [plane_region.covers(plane_region.view.project(points)) for plane_region in shadows.values()], axis=0
    )
    assert 50 < len(points) < 6000
    assert (region.covering_level(points[~is_covered]) > outline.level).all()
    return shadows


@pytest.mark.parametrize("kind", thinned(DOMAINS[::-1]))
def test_projections_hold_the_region_on_every_domain(kind):
    (region,) = regions(1, method="inversion", sigma=0.8 if kind == "mixture" else 4, **on_domain(kind, 3))
    assert_no_sampled_point_is_outside(Outline(region, LEVEL))


def test_projections_hold_a_ragged_region_in_five_factors():
    runs = np.loadtxt(Path(__file__).with_name("five-factors.csv"), delimiter=",", skiprows=1)
    model, box = Model.of(5, ["quadratic"]), Box((-1.0,) * 5, (1.0,) * 5)
    fit = fit_of(Design.of(runs[:, :5]), runs[:, 5], Response(model, box))
    shadows = assert_no_sampled_point_is_outside(Outline(Inversion(fit, 0), 0.95))
    once_missed = np.array([[-0.419, -0.8, 0.398, -0.301, -0.85]])
    assert all(plane_region.covers(plane_region.view.project(once_missed)) for plane_region in shadows.values())


def test_the_borders_of_views():
    simplex, ball = fit_on("mixture", 3).domain, fit_on("ball", 3).domain
    for pair in factor_pairs(simplex):
        assert View(simplex, pair, simplex.constraints.centre).projection.round(12).tolist() == [[0, 0], [1, 0], [0, 1]]
    view = View(ball, (0, 1), np.array([0.8, 0, 0.6]))
    np.testing.assert_allclose(np.linalg.norm(view.projection - 0.5, axis=1), 0.5)
    np.testing.assert_allclose(np.linalg.norm(view.section - 0.5, axis=1), 0.4)


@pytest.mark.parametrize("method", thinned(["conditional", "inversion"]))
@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("kind", DOMAINS)
def test_extents_hold_a_dense_sample_of_the_domain_and_its_boundary(kind, k, method):
    rng = np.random.default_rng(0)
    for region in regions(4 if FULL else 1, **on_domain(kind, k), method=method, sigma=0.5 if kind == "mixture" else 3):
        domain, extent = region.fit.domain, Outline(region, 0.9).extent
        inner, centre = domain.sample(rng, 10_000), domain.constraints.centre
        outer = centre + (inner - centre) * rng.uniform(1, 3, (len(inner), 1))
        points = np.vstack([inner, domain.clip(outer), domain.nearest(outer)])
        beyond = points[(np.maximum(extent.lower - points, points - extent.upper) > 0.004 * domain.width).any(axis=1)]
        assert (sharp_level(region, 0.9, beyond[np.argsort(region.rough_level(beyond))[:20]]) > 0.9).all()
