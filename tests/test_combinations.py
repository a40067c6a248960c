"""Every domain, model and method together: each works everywhere, or is refused up front with the reason."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from support import DOMAINS, FULL, assert_same_results, on_domain, parts, rows_in, study, write_study

import covsim
from covsim.methods import BUILT_IN
from covsim.methods.bootstrap.bandwidths import SELECTORS
from covsim.study.replay import replay
from covsim.study.report.replay import fit_text, outcome_text
from covsim.study.resolve import resolve
from covsim.study.scenario import experiments_from

pytestmark = pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")

MODELS = ["linear", "quadratic", "cubic", "linear + x1*x2"]
LIGHT = {"bootstraps": 40, "calibrations": 10}
JOINT = {"percentile", "calibrated", "regret", "hybrid", "percentile-t"}


def is_defined(method, kind, model, surface):
    if surface == "both":
        return method in JOINT
    if method == "stablein":
        return kind == "ball"
    return method != "box-hunter" or model != "linear"


def sweeps_on(kind):
    """The study's other keys, and a sweep for each combination that is defined.

    Short of a full run, each method and model meet on one domain, in a Latin square that tries every pair of choices.
    """
    keys = on_domain(kind, experiments=2, size=True, levels=[0.5, 0.95])
    top = keys.pop("top")
    top["surfaces"]["slope"] = {"formula": "x1 - x2" + " + 0 * x3" * (kind == "mixture")}
    ramps = [{"surface": "peak", "maximise": [45, 51]}, {"surface": "slope", "target": [-1, 0.2, 1]}]
    top["surfaces"]["both"] = {"responses": ramps, "correlation": 0.4}
    accepted = []
    problems = [*product(MODELS, ["peak"]), ("quadratic", "both")]
    for (i, method), (j, (model, surface)) in product(enumerate(BUILT_IN), enumerate(problems)):
        sweep = keys | LIGHT | {"surface": surface, "model": model, "method": method, "sigma": 0.2}
        if is_defined(method, kind, model, surface):
            if FULL or method == "stablein" or (i + j) % 4 == DOMAINS.index(kind) or (method, j) == ("percentile", 1):
                accepted.append(sweep | ({"bandwidth": list(SELECTORS)} if model == "quadratic" else {}))
        else:
            with pytest.raises(covsim.InputError, match=f"the method '{method}' (cannot be used here|is defined for)"):
                resolve(top | {"sweep": sweep})
    return top | {"sweep": accepted}


@pytest.mark.parametrize("kind", DOMAINS)
def test_studies_in_python_and_at_the_command_with_workers_resume_and_replay(kind, cli):
    content = sweeps_on(kind)
    results = covsim.run(content, "whole", jobs=1)
    rows = results.experiments
    assert set(rows["status"]) == {"ok"} and (rows["covering_level"] >= 0).all()
    assert ((rows["size_0.5"] >= 0) & (rows["size_0.5"] <= rows["size_0.95"]) & (rows["size_0.95"] <= 1)).all()
    domain = resolve(content | {"sweep": content["sweep"][0]}).scenarios[0].truth.domain
    optima = rows.filter(regex=r"^x\d").to_numpy()
    np.testing.assert_allclose(domain.to_factors(domain.to_coordinates(optima)), optima, atol=1e-12)
    assert domain.contains(domain.to_coordinates(optima)).all()

    covsim.run(content | {"experiments": 1}, "resumed", jobs=1)
    before = parts("resumed")
    cli(
        "run", write_study(content), "--out", "resumed", "--jobs", 2 if FULL or kind == "mixture" else 1, "--no-figures"
    )
    assert rows_in(parts("resumed") - before) == rows_in(before)
    assert_same_results("whole", "resumed")

    stored = rows.query("experiment == 1").sample(8, random_state=DOMAINS.index(kind))
    for row in stored.itertuples():
        again = replay(results._manifest, row.scenario, 1)
        assert again.region().covering_level(np.array([again.scenario.truth.optimum]))[0] == row.covering_level
    printed = cli("replay", "whole", "--scenario", row.scenario, "--experiment", 1).stdout
    assert f"Covering level: {row.covering_level:.6g}" in printed and "Figure" in printed


@pytest.mark.parametrize("kind", DOMAINS)
def test_a_users_data_in_python_and_at_the_command_with_a_check(kind, cli):
    truth = resolve(study(**on_domain(kind))).scenarios[0].truth
    runs, rng = truth.design.points, np.random.default_rng(DOMAINS.index(kind))
    frame = pd.DataFrame(
        100 * runs if kind == "mixture" else 50 + 10 * runs, columns=["x1", "x2", "x3"][: runs.shape[1]]
    )
    factors = list(frame)
    frame.assign(y=truth.surface(runs) + rng.normal(0, 0.2, len(runs))).to_csv("runs.csv", index=False)
    options = {"constraint": "x1 + x2 <= 108"} if kind == "cut" else {"domain": kind}
    for number, method in enumerate(BUILT_IN):
        model = MODELS[(number + DOMAINS.index(kind)) % len(MODELS)]
        keys = {
            "method": method,
            "model": model,
            **options,
            **{key: LIGHT[key] for key in LIGHT.keys() & BUILT_IN[method].settings},
        }
        if not is_defined(method, kind, model, "peak"):
            with pytest.raises(covsim.InputError, match=f"method '{method}' cannot"):
                covsim.confidence_region("runs.csv", "y", factors, **keys)
            continue
        region = covsim.confidence_region("runs.csv", "y", factors, **keys)
        assert region.covering_level(region.optimum)[0] >= 0 and 0 <= region.size <= 1
        if number % 4 == DOMAINS.index(kind):
            flags = [part for key, value in keys.items() for part in (f"--{key}", value)]
            asked = ["region", "runs.csv", "--response", "y", "--factors", ",".join(factors), *flags]
            answer = json.loads(cli(*asked, "--json", "--check", 3).stdout)
            assert answer["optimum"] == pytest.approx(region.optimum.to_dict()) and answer["size"] == region.size
            assert answer["check"].items() >= region.check(3)._asdict().items() and not answer["check"]["failed"]


FITS = {
    "flexible": {"model": "flexible", "sigma": 0.2},
    "binomial": {"family": "binomial", "trials": 200},
    "poisson": {"family": "poisson"},
    "random blocks": {"sigma": 0.2, "block_sd": 0.3, "block_effects": "random"},
    "formula": {"model": "a + b*x1 + c*x2 + d*exp(x1) + f*x2^2", "sigma": 0.2},
}
WITH_ANY_FIT = JOINT | {"conditional"}


def with_blocks(kind):
    """The study's tables and a sweep's keys, for a peak near 2 with a random height, on a design in four blocks."""
    keys = on_domain(kind, experiments=2, size=True, levels=[0.9], measures="span")
    runs = resolve(study(**keys)).scenarios[0].truth.design.points
    top = keys.pop("top")
    top["designs"]["own"] = {
        "kind": "points",
        "points": runs.tolist(),
        "blocks": [i * 7 // 3 % 4 for i in range(len(runs))],
    }
    top["surfaces"]["peak"] = {
        "formula": f"top + ({top['surfaces']['peak']['formula']} - 50) / 4",
        "random": {"top": [2, 3]},
    }
    return top, keys


@pytest.mark.parametrize("kind", DOMAINS)
def test_every_way_to_fit_in_a_study_with_a_random_truth_spans_workers_resume_and_replay(kind, cli):
    (top, keys), sweeps = with_blocks(kind), []
    for (name, fit), method in product(FITS.items(), BUILT_IN):
        sweep = keys | LIGHT | fit | {"method": method}
        if method in WITH_ANY_FIT and not (name == "formula" and BUILT_IN[method].refits):
            sweeps += [sweep] if method in ("conditional", "percentile") or kind == "box" else []
        else:
            with pytest.raises(covsim.InputError, match=f"the method '{method}' (cannot be used here|is defined for)"):
                resolve(top | {"sweep": sweep})
    results = covsim.run(top | {"sweep": sweeps}, "whole", jobs=1)
    rows = results.experiments
    assert set(rows["status"]) == {"ok"} and rows[["size_0.9", "span_0.9"]].stack().between(0, 1).all()
    covsim.run(top | {"sweep": sweeps, "experiments": 1}, "resumed", jobs=1)
    covsim.run(top | {"sweep": sweeps}, "resumed", jobs=2 if kind == "box" else 1)
    assert_same_results("whole", "resumed")
    for row in rows.query("experiment == 1").itertuples():
        again = replay(results._manifest, row.scenario, 1)
        assert f"Covering level: {row.covering_level:.6g}" in outcome_text(again, 0.9) and "Fitted" in fit_text(again)


@pytest.mark.end_to_end
@pytest.mark.parametrize(("kind", "name"), [(DOMAINS[(i + 1) % 4], name) for i, name in enumerate(FITS)])
def test_every_way_to_fit_for_a_users_data_with_groups_a_check_a_figure_and_a_plan(kind, name, cli):
    top, keys = with_blocks(kind)
    (scenario,) = resolve(top | {"sweep": keys | FITS[name] | {"method": "conditional"}}).scenarios
    design, factors = scenario.truth.design, ["x1", "x2", "x3"][: scenario.truth.design.k]
    frame = pd.DataFrame(design.points, columns=factors).assign(plot=design.blocks)
    fits = zip("ab", experiments_from(scenario, 0), strict=False)
    pd.concat(frame.assign(y=fit.response, site=site) for site, (fit, _) in fits).to_csv("runs.csv", index=False)
    options = {key: value for key, value in FITS[name].items() if key in ("model", "family", "trials")}
    options |= {"random-block" if name == "random blocks" else "block": "plot", "factors": ",".join(factors)}
    options |= {"constraint": "x1 + x2 <= 0.8"} if kind == "cut" else {"domain": kind}
    options |= {"method": "percentile", "bootstraps": 50} if kind in ("ball", "mixture") else {}
    asked = [
        "region",
        "runs.csv",
        "--response",
        "y",
        *(part for key, value in options.items() for part in (f"--{key}", value)),
    ]
    answer = json.loads(
        cli(*asked, "--by", "site", "--json", "--check", 3, "--save-study", "own.toml", "--plot", "a.png").stdout
    )
    assert 0 <= answer["same_optimum_p"] <= 1
    for each, truth in zip(answer["by"].values(), resolve("own.toml").manifest.sweeps.values(), strict=True):
        (record,) = (record for record in resolve("own.toml").manifest.scenarios if record.id in truth)
        assert record.optimum == pytest.approx(list(each["optimum"].values()), abs=1e-5)  # the runs are coded already
        assert not each["check"]["failed"] and each["approximate"]
    assert covsim.plan("own.toml", span=0.99, chance=0.1, jobs=1)["replicates"].notna().all()
