import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import NIST, Z, study, write_study

import covsim
from covsim.model.designs import central_composite

ROUND_PEAK = {"surfaces": {"peak": {"coefficients": {"x1^2": -2, "x2^2": -2}}}, "levels": [0.9], "experiments": 200}


def closed_form(replicates, span, sigma=2.0):
    """The chance that Box and Hunter's region for that peak is so narrow, at large n.

    Its half-width is s sqrt(2 F / sum x^2) / (2 c), for the least curvature c of the two factors. Both s and each
    estimate of c are then about normal.
    """
    points = np.tile(central_composite(2).points, (replicates, 1))
    terms = np.column_stack([np.ones(len(points)), points, points**2])
    df, rng = len(points) - 6, np.random.default_rng(0)
    curvatures = rng.multivariate_normal([2, 2], sigma**2 * np.linalg.inv(terms.T @ terms)[3:, 3:], 100_000)
    s = sigma * np.sqrt(rng.chisquare(df, 100_000) / df)
    half = s * np.sqrt(2 * stats.f.ppf(0.9, 2, df) / (points[:, 0] ** 2).sum()) / (2 * curvatures.min(axis=1))
    return (2 * half / 2.8 <= span).mean()


def test_a_clear_peak_needs_what_the_closed_form_says():
    content = study(top=ROUND_PEAK, surface="peak", sigma=2, method="conditional")
    (row,) = covsim.plan(content, span=0.03, chance=0.8, jobs=1).to_dict("records")
    needed = next(count for count in range(50, 200) if closed_form(count, 0.03) >= 0.8)
    # The interval is 1.96 standard errors each way. A span may also err by 1.5%, and so the replicates by 3%.
    allowed = Z * (row["replicates_high"] - row["replicates_low"]) / 3.92 + 0.03 * needed
    assert abs(row["replicates"] - needed) < allowed < 0.15 * needed
    assert (row["n"], row["chance"] >= 0.8) == (13 * row["replicates"], True)
    assert row["mcse"] == pytest.approx(np.sqrt(row["chance"] * (1 - row["chance"]) / 200))


def test_each_design_gets_a_row_and_a_hopeless_case_says_so(cli):
    content = study(method="conditional", sigma=1, design=["ccd", "factorial"], replicates=[1, 2])
    content["sweep"].append(content["sweep"][0] | {"surface": "nearly-flat", "design": "ccd", "sigma": 3})
    done = cli("plan", write_study(content), "--span", 0.2, "--format", "csv", "--jobs", 1)
    rows = pd.read_csv(io.StringIO(done.stdout))
    assert rows["design"].tolist() == ["ccd", "factorial", "ccd"]
    assert (rows["n"] == rows["replicates"] * [13, 9, np.nan]).tolist() == [True, True, False]
    assert rows["note"][2].startswith("No allowed n will do")
    assert "Trying n = " in done.stderr


def test_a_saved_fit_can_be_planned_with_a_warning(cli):
    cli("region", NIST, "--response", "yield", "--method", "conditional", "--check", 30, "--save-study", "own.toml")
    done = cli("plan", "own.toml", "--span", 0.5, "--jobs", 1)
    assert "can flatter" in done.stderr
    assert "The fewest replicates at which the 95% region spans at most 0.5" in done.stdout


@pytest.mark.parametrize("given", [{"span": 20}, {"span": 0.2, "chance": 1}, {"span": "wide"}])
def test_the_targets_are_shares(given):
    with pytest.raises(covsim.InputError, match="a share between 0 and 1"):
        covsim.plan(study(), **given)
