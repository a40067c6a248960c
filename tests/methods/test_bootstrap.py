"""Hall's three regions and the selectors' kernels, against their definitions and on every kind of domain."""

import os

import numpy as np
import pytest
from naive import densities as naive
from naive import density as box_density
from problems import fit_of
from support import DOMAINS, Z, distance, on_domain, regions, scenario_of, simulate

from covsim.domains import build_domain
from covsim.methods import BUILT_IN
from covsim.methods.bootstrap.bandwidths import SELECTORS
from covsim.methods.bootstrap.draws import Draws, move_inward
from covsim.model.designs import Design
from covsim.model.terms import Model
from covsim.optimise.objective import Response

LIGHT = {"bootstraps": 200, "calibrations": 20}
MODEL = Model.of(2, ["quadratic"])
SQUARE = {"lower": [-1.4, -1.4], "upper": [1.4, 1.4]}
SHAPES = {
    "round": {"kind": "ball", "radius": 1.4},
    "cut": {**SQUARE, "constraints": ["x1 + x2 <= 1"]},
    "diamond": {**SQUARE, "constraints": [f"{a}x1 {b} x2 <= 1.4" for a in ("", "-") for b in "+-"]},
}
VARIANTS = [
    {"method": "hybrid"},
    {"method": "percentile-t"},
    {"bandwidth": "robust-scale"},
    {"bandwidth": "variable"},
    {"method": "hybrid", "bandwidth": "variable"},
]


def ranks(densities, count):
    """The covering levels of all but the last `count` points, which are the draws."""
    levels = (1 + (densities[-count:] > densities[:-count, None]).sum(axis=1)) / count
    return np.where(levels > 1, np.inf, levels)


def test_hybrid_ranks_the_plain_density_of_reflected_optima():
    for region in regions(3, method="hybrid", bootstraps=300):
        fit = region.fit
        optima = fit.maximise(fit.bootstrap(region.seed, 300).T)
        _, scales = move_inward(region.seed, optima.T.copy(), fit.domain.lower, fit.domain.upper)
        reflected, points = 2 * fit.optimum - optima, fit.domain.spread(30)
        densities = naive.plain_density(np.vstack([points, reflected]), reflected, naive.rule_of_thumb(scales, 300))
        np.testing.assert_array_equal(region.covering_level(points), ranks(densities, 300))


def test_percentile_t_studentises_each_resample_by_its_own_bootstrap():
    oblong = {"domains": {"oblong": {"lower": [-1.4, -0.5], "upper": [1.4, 1.0]}}}
    (region,) = regions(1, top=oblong, domain="oblong", method="percentile-t", bootstraps=40, calibrations=30)
    fit, domain = region.fit, region.fit.domain
    moving_key, *keys = np.random.default_rng(region.seed).integers(2**63, size=41).tolist()
    resamples = list(fit.resampled(region.seed, 40))
    optima = np.array([each.optimum for each in resamples])
    inner = np.vstack([each.maximise(each.bootstrap(key, 30).T) for each, key in zip(resamples, keys, strict=True)])
    outer, inner = (
        Draws.of(x.T.copy(), domain, key).moved.T for x, key in ((optima, region.seed), (inner, moving_key))
    )
    expected = [
        naive.studentised(fit.optimum, optimum, outer, own, domain.width)
        for optimum, own in zip(optima, inner.reshape(40, 30, 2), strict=True)
    ]
    np.testing.assert_allclose(region.centres, expected, atol=1e-8)


def test_variable_gives_each_edge_a_kernel_that_is_narrow_across_it():
    edges = {"surfaces": {"edges": {"formula": "20*x1 + 19.9*x2 - 14*x1*x2 - 4*x1^2 - 4*x2^2"}}}
    region = regions(2, top=edges, surface="edges", sigma=1, bandwidth="variable", bootstraps=400)[0]
    domain, draws = region.fit.domain, region.draws
    moved, _ = move_inward(region.seed, draws.T.copy(), domain.lower, domain.upper)
    points, expected = np.vstack([domain.spread(20), draws[:20]]), 0
    for j in range(2):
        on = draws[:, j] == 1.4
        h = naive.rule_of_thumb(moved[:, on].std(axis=1, ddof=1), on.sum())
        assert on.sum() >= 20 and h[j] < h[1 - j] / 3
        expected += on.mean() * box_density(points, draws[on], h, domain.lower, domain.upper)
    np.testing.assert_allclose(region.density(points), expected, atol=1e-9 * expected.max())


@pytest.mark.parametrize("domain", ["round", "cut"])
def test_variable_is_narrow_across_a_slanted_or_curved_wall(domain):
    top = {"domains": SHAPES, "surfaces": {"up": {"formula": "30*x1 + 20*x2 - 5*x1^2 - 5*x2^2"}}}
    keys = {"top": top, "surface": "up", "domain": domain, "bootstraps": 500}
    one, several = (regions(1, **keys, bandwidth=name)[0] for name in ("rule-of-thumb", "variable"))
    inward = several.fit.optimum * (1 - np.array([[0], [0.04]]))
    assert several.fit.domain.touching(several.draws).any(axis=1).all()
    assert several.covering_level(inward)[0] < 0.9 and several.density(inward)[1] == 0 != one.density(inward)[1]


@pytest.mark.parametrize("domain", [1.4, "round", "cut"])
@pytest.mark.parametrize("method", ["hybrid", "percentile-t"])
def test_the_level_at_which_a_region_leaves_is_the_lowest_outside_the_domain(method, domain):
    grid = np.stack(np.meshgrid(*[np.linspace(-3, 3, 101)] * 2), axis=-1).reshape(-1, 2)
    rays = np.column_stack([np.cos(turns := np.linspace(0, 2 * np.pi, 4000)), np.sin(turns)])
    found = []
    for sigma in (0.2, 1, 3):
        for region in regions(2, top={"domains": SHAPES}, domain=domain, sigma=sigma, method=method, **LIGHT):
            shape, centre = region.fit.domain, region.fit.domain.constraints.centre
            boundary = np.vstack([shape.vertices, centre + shape.max_step(centre, rays)[:, None] * rays])
            around = np.vstack([grid, region.fit.optimum + grid * region.bandwidths, region.centres])
            outside = np.vstack([around[~shape.contains(around)], boundary])
            found.append(region.details()["leaves_domain_at"])
            assert found[-1] == pytest.approx(region.covering_level(outside).min(), abs=0.03)
    assert min(found) < 0.9 and (max(found) == np.inf or domain == "cut")


@pytest.mark.parametrize("domain", [1.4, "round", "cut"])
@pytest.mark.parametrize("variant", VARIANTS[:1] + VARIANTS[3:], ids=str)
def test_sizes_count_the_part_inside_the_domain(variant, domain):
    _, region = regions(2, top={"domains": SHAPES}, surface="nearly-flat", domain=domain, **variant, **LIGHT)
    counted = (region.covering_level(region.fit.domain.sample(np.random.default_rng(0), 40_000)) <= 0.9).mean()
    sizes = []
    for region.seed in range(0, 30, 2):
        sizes.append(region.sizes(np.array([0.9]), 4)[0])
    error = np.sqrt(counted / 40_000 + np.var(sizes) / len(sizes))
    assert abs(np.mean(sizes) - counted) < Z * error + 0.01 * counted and error < 0.1 * counted


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("kind", DOMAINS)
@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_each_works_on_every_domain(variant, kind, k):
    found = simulate(2, **on_domain(kind, k, size=True), **variant, bootstraps=60, calibrations=10)
    assert set(found.pop("status")) == {"ok"} and not np.isnan(list(found.values())).any()


@pytest.mark.parametrize("variant", [{}, *VARIANTS], ids=str)
def test_units_change_nothing(variant):
    runs = np.array([[a, b] for a in (-1, 0, 1) for b in (-1, 0, 0.5, 1)])
    response = runs @ [2, 2] - runs**2 @ [2, 2] + np.random.default_rng(0).normal(size=len(runs))
    method = BUILT_IN[variant.get("method", "percentile")]
    settings = LIGHT | {"bandwidth": SELECTORS[variant.get("bandwidth", "rule-of-thumb")]}

    def levels(scale, shift):
        points = runs * [scale, 1] + [shift, 0]
        domain = build_domain("box", points, ["a", "b"], constraints=[f"(a - {shift}) / {scale} + b <= 1.3"])
        fit = fit_of(Design.of(points), response, Response(MODEL, domain))
        region = method.build(fit, 5, **{name: settings[name] for name in method.settings})
        steps = np.random.default_rng(0).normal(size=(200, 2)) * domain.width * np.geomspace(1e-3, 0.3, 200)[:, None]
        return region.covering_level(domain.clip(fit.optimum + steps))

    coded = levels(1, 0)
    assert len(set(coded)) > 10
    np.testing.assert_allclose(levels(300, 700), coded, atol=0.011)


@pytest.mark.parametrize(
    ("domain", "surface", "method"),
    [
        ("round", "concave", "percentile"),  # inside
        ("round", "saddle", "percentile"),  # on the sphere
        ("cut", "concave", "percentile"),  # on the slanted constraint
        ("cut", "concave", "hybrid"),
    ],
)
def test_coverage_nears_the_level_at_large_n(domain, surface, method):
    count = 4000 if os.environ.get("COVSIM_FULL_TESTS") else 600
    keys = {"top": {"domains": SHAPES}, "domain": domain, "surface": surface, "method": method, "bootstraps": 500}
    levels = simulate(count, replicates=16, sigma=1, **keys)["covering_level"]
    for level in (0.5, 0.9):
        # A draw's own kernel adds to its density, which costs a little coverage at this b.
        assert distance((levels <= level).mean(), count, level, 0.005) < Z


def test_an_optimum_on_a_vertex_is_covered():
    steep = {"domains": SHAPES, "surfaces": {"steep": {"formula": "30*x1 + x2 - x1^2"}}}
    found = simulate(20, top=steep | {"size": True}, domain="diamond", surface="steep", bootstraps=200)
    assert (found["covering_level"] == 1 / 200).all() and (found["size_0.9"] < 1e-3).all()


@pytest.mark.parametrize("keys", [{}, {"surface": "corner", "sigma": 0.01}, {"replicates": 3, "bootstraps": 30}])
def test_a_block_of_experiments_gives_what_their_regions_do(keys):
    blocks, singly = simulate(60, **keys), simulate(60, top={"size": True, "levels": 0.9}, **keys)
    assert scenario_of(**keys).method.block
    for name in ("covering_level", "h1", "h2"):
        np.testing.assert_allclose(blocks[name], singly[name], rtol=1e-12)
