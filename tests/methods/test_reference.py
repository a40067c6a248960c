"""Coverage against figures from an independent implementation of the same methods."""

import numpy as np
import pytest
from support import FULL, Z, distance, long_run, simulate, thinned

from covsim.fitting.least_squares import LeastSquaresFit

LEVELS = (0.9, 0.95, 0.99, 0.995, 1.0)
# Rule of thumb, b = 2000: surface, sigma, n, experiments, mean h, standard deviation of h, coverage at LEVELS.
RULE_OF_THUMB = [
    ("concave", 3, 13, 8000, (0.2582, 0.2838), (0.1175, 0.1389), (0.498, 0.670, 0.845, 0.875, 0.915)),
    ("concave", 3, 26, 4000, (0.2075, 0.2249), (0.0634, 0.0757), (0.688, 0.803, 0.925, 0.946, 0.966)),
    ("concave", 3, 208, 4000, (0.0870, 0.0960), (0.0148, 0.0165), (0.887, 0.933, 0.981, 0.988, 0.995)),
    ("concave", 2, 13, 8000, (0.1940, 0.2081), (0.0702, 0.0815), (0.678, 0.784, 0.888, 0.910, 0.936)),
    ("concave", 2, 26, 4000, (0.1549, 0.1665), (0.0373, 0.0416), (0.785, 0.866, 0.943, 0.954, 0.973)),
    ("concave", 2, 208, 4000, (0.0560, 0.0616), (0.0073, 0.0089), (0.897, 0.945, 0.985, 0.991, 0.996)),
    ("saddle", 3, 13, 8000, (0.0188, 0.3655), (0.0335, 0.1610), (0.773, 0.858, 0.943, 0.959, 0.981)),
    ("saddle", 3, 26, 4000, (0.0107, 0.2835), (0.0013, 0.1017), (0.839, 0.908, 0.972, 0.979, 0.994)),
    ("saddle", 3, 208, 4000, (0.0106, 0.0987), (0.0001, 0.0160), (0.900, 0.952, 0.987, 0.992, 0.999)),
    ("saddle", 2, 13, 8000, (0.0107, 0.2592), (0.0019, 0.1058), (0.817, 0.882, 0.948, 0.961, 0.982)),
    ("saddle", 2, 26, 4000, (0.0106, 0.1940), (0.0001, 0.0560), (0.856, 0.906, 0.970, 0.982, 0.996)),
    ("saddle", 2, 208, 4000, (0.0106, 0.0636), (0.0001, 0.0072), (0.895, 0.950, 0.988, 0.993, 1.000)),
]


def worst_distance(surface, sigma, n, theirs, mean_h, sd_h, coverages, ours):
    found = simulate(ours, surface=surface, sigma=sigma, replicates=n // 13)
    distances = []
    for level, expected in zip(LEVELS, coverages, strict=True):
        share = (found["covering_level"] <= level).mean()
        pooled = (share * ours + expected * theirs) / (ours + theirs)
        distances.append(abs(share - expected) / np.sqrt(pooled * (1 - pooled) * (1 / ours + 1 / theirs) + 1e-6 / 12))
    for h, mean, sd in zip((found["h1"], found["h2"]), mean_h, sd_h, strict=True):
        distances.append(abs(h.mean() - mean) / np.sqrt(h.var() / ours + sd**2 / theirs + 1e-8 / 12))
    return max(distances)


@pytest.mark.parametrize("row", thinned(RULE_OF_THUMB), ids=lambda row: f"{row[0]}-sigma{row[1]}-n{row[2]}")
def test_rule_of_thumb_scenarios(row):
    assert worst_distance(*row, ours=4000 if FULL else 1000) < Z


def test_the_comparison_rejects_residuals_that_are_not_inflated(monkeypatch):
    monkeypatch.setattr(LeastSquaresFit, "pool", property(lambda fit: fit.residuals.copy()))
    assert worst_distance(*RULE_OF_THUMB[0], ours=1000) > Z


CALIBRATED = {"method": "calibrated", "bootstraps": 1000, "calibrations": 150}
MANY = 8000 if FULL else 2500
# Level 0.90, sigma = 3: the settings, our experiments, then their coverage and its standard error.
EXPECTED = [
    ({"surface": "nearly-flat"}, 2000, 0.06, 0.01),
    ({"surface": "bowl"}, 2000, 0.82, 0.015),
    ({"method": "inversion-f"}, MANY, 0.90, 0.006),
    ({"method": "inversion-f", "replicates": 16}, MANY, 0.91, 0.006),
    ({"method": "inversion-f", "surface": "saddle"}, MANY, 0.97, 0.006),
    ({"method": "inversion-f", "surface": "nearly-flat"}, MANY, 0.83, 0.006),
    ({"method": "inversion-f", "surface": "bowl"}, MANY, 0.98, 0.006),
    ({"method": "inversion"}, MANY, 0.94, 0.006),
    ({"method": "inversion", "replicates": 16}, MANY, 0.95, 0.006),
    ({"method": "inversion", "surface": "saddle"}, MANY, 0.97, 0.006),
    ({"method": "inversion", "surface": "nearly-flat"}, MANY, 0.90, 0.006),
    ({"method": "inversion", "surface": "bowl"}, MANY, 0.97, 0.006),
    pytest.param(CALIBRATED, 400 if FULL else 100, 0.72, 0.02, marks=pytest.mark.end_to_end),
    ({"method": "depth", "bootstraps": 200}, 800 if FULL else 300, 0.76, 0.027),  # R's OptimaRegion 1.2
]


@pytest.mark.parametrize(("settings", "count", "coverage", "error"), EXPECTED, ids=str)
def test_other_methods_and_surfaces(settings, count, coverage, error):
    share = (simulate(count, **settings)["covering_level"] <= 0.9).mean()
    assert distance(share, count, coverage, error) < Z


@long_run
def test_calibration_on_the_saddle():
    # The reference's own error, 0.02, is too wide to tell the methods apart. Their paired difference is not.
    keys, count = {"surface": "saddle", "bootstraps": 400}, 2000
    plain = simulate(count, **keys)["covering_level"] <= 0.9
    calibrated = simulate(count, **keys, method="calibrated", calibrations=50)["covering_level"] <= 0.9
    assert distance(calibrated.mean(), count, 0.84, 0.02) < Z
    gains = calibrated.astype(int) - plain
    assert gains.mean() > Z * gains.std() / np.sqrt(count)
