"""Sampled sizes, of regions whose size is known."""

import numpy as np
import pytest
from problems import PLACES, point_at, problem
from support import Z, thinned

from covsim.geometry.volume import sampled_shares

DOMAINS = [("box", 1), ("box", 2), ("ball", 2), ("thin", 2), ("cut", 3), ("thin", 4), ("ball", 6), ("mixture", 6)]


@pytest.mark.parametrize(("kind", "k", "place"), thinned((*domain, place) for domain in DOMAINS for place in PLACES))
def test_a_copy_of_the_domain_shrunk_towards_a_point_has_its_known_share(kind, k, place):
    domain = problem(kind, k)[1].domain
    anchor = point_at(domain, place, np.random.default_rng(0))
    for share in (0.4, 1e-2, 1e-5):

        def level_at(points, factor=share ** (1 / k)):
            assert domain.contains(points).all()
            return np.where(domain.contains(anchor + (points - anchor) / factor), 0.5, 1.0)

        sizes = np.array([sampled_shares(level_at, domain, anchor, np.array([0.9]), key, 1)[0] for key in range(40)])
        error = sizes.std(ddof=1) / np.sqrt(len(sizes)) / share
        assert abs(sizes.mean() / share - 1) < 0.01 + Z * error
        # A rare probe in a far tip of a simplex weighs much, which widens that error; most estimates must be near too.
        assert np.median(np.abs(sizes / share - 1)) < (0.06 if k < 3 else 0.25)


def test_a_region_on_a_face_has_no_size_and_the_whole_domain_has_all():
    domain = problem("cut", 2)[1].domain
    anchor = point_at(domain, "face", np.random.default_rng(0))
    sizes = sampled_shares(lambda x: 1 - domain.touching(x).any(axis=1) / 2, domain, anchor, np.array([0.9, 1]), 0, 1)
    assert sizes.tolist() == [0, 1]
