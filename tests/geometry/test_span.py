"""The quick spans of a study, against dense sampling."""

import numpy as np
import pytest
from support import DOMAINS, on_domain, regions

LEVELS = np.array([0.8, 0.9, 0.95, 0.99])
ENDS = np.argmin, np.argmax


def dense_spans(region, count=8000):
    """From points all over the domain and its faces, and then in rounds around the extremes found at each level."""
    domain, rng = region.fit.domain, np.random.default_rng(1)
    inner, centre = domain.sample(rng, count), domain.constraints.centre
    points = np.vstack([region.fit.optimum, inner, domain.nearest(centre + 2 * (inner[: count // 3] - centre))])
    points = np.vstack([points, getattr(region, "draws", points[:0])])
    levels = region.rough_level(points)
    for scale in (0.2, 0.1, 0.05, 0.02):
        regions = [points[levels <= level] for level in LEVELS if (levels <= level).any()]
        ends = np.vstack([each[end(domain.to_factors(each), axis=0)] for each in regions for end in ENDS])
        steps = scale * (np.ptp(regions[-1], axis=0) + 0.03 * domain.width) * rng.normal(size=(count // 2, domain.k))
        near = domain.nearest(rng.choice(ends, count // 2) + steps)
        points, levels = np.vstack([points, near]), np.append(levels, region.rough_level(near))
    settings = domain.to_factors(points) / domain.factor_bounds.width
    return [np.ptp(settings[levels <= level], axis=0).max() if (levels <= level).any() else 0 for level in LEVELS]


def assert_agree(found):
    ours, dense = np.mean([[each.spans(LEVELS), dense_spans(each)] for each in found], axis=0)
    np.testing.assert_allclose(ours, dense, rtol=0.03)
    # The check has the power to tell one level's span from the next's.
    assert dense[0] < 0.97 * dense[-1] or dense[0] > 0.9


@pytest.mark.parametrize(
    ("method", "surface", "replicates"),
    [
        *(
            (method, "concave", 4)
            for method in ("inversion", "conditional", "robust", "box-hunter", "regret", "hybrid")
        ),
        *((method, "saddle", 2) for method in ("conditional", "percentile")),
        ("percentile", "concave", 1),
        ("conditional", "concave", 400),
    ],
)
def test_mean_spans_on_the_papers_design(method, surface, replicates):
    assert_agree(regions(6, method=method, surface=surface, replicates=replicates, bootstraps=500))


@pytest.mark.parametrize("method", ["conditional", "percentile"])
@pytest.mark.parametrize("kind", DOMAINS)
def test_mean_spans_on_every_domain_in_three_factors(kind, method):
    keys = on_domain(kind, 3) | {"sigma": 0.1 if kind == "mixture" else 2, "bootstraps": 500}
    assert_agree(regions(4, method=method, **keys))


def test_a_hulls_span_is_that_of_its_draws():
    (region,) = regions(1, method="depth", bootstraps=200)
    assert region.spans(np.array([0.001, 0.9])).tolist() == [0, np.ptp(region.draws[:180], axis=0).max() / 2.8]
