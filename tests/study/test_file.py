import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, code_blocks, peak, scenario_of, study, write_study

import covsim
from covsim.study.resolve import resolve

SQUARE = [[-1, -1], [1, -1], [-1, 1], [1, 1]]
NINE = [[a, b] for a in (-1, 0, 1) for b in (-1, 0, 1)]


def own(table, **content):
    return study(top={f"{table}s": {"own": content}}, **{table: "own"})


BAD = [
    (study(sigam=2), "sigam.*Did you mean 'sigma'"),
    (study(top={"experimets": 5}), "experimets.*Did you mean 'experiments'"),
    (study(seed=2), "seed.*top of the file"),
    (study(surface="concav"), "Did you mean 'concave'"),
    (study(method="inverson"), "Did you mean 'inversion'"),
    (study(errors="gaussian"), "unknown errors 'gaussian'"),
    (study(bandwidth="plugin"), "Did you mean 'plug-in'"),
    (study(sigma=float("nan")), "sigma: nan"),
    (study(sigma=[1, -3]), "sigma.*greater than 0"),
    (study(sigma=[]), "sigma.*at least 1"),
    (study(sigma=True), "sigma"),
    (study(domain=[-1, 1]), r"half-width.*\[domains\]"),
    (study(top={"levels": [95]}), "95 probably means 0.95"),
    (study(top={"levels": [0]}), "above 0"),
    (
        study(top={"levels": [step / 300 for step in range(1, 202)]}),
        r"levels: it has 201 values\. Give at most 200\.\n",
    ),
    (study(top={"experiments": 10**9}), "experiments.*10000000"),
    (study(top={"target_mcse": 0.01}), "max_experiments"),
    (study(bootstraps=10**7), "bootstraps.*1000000"),
    (study(bootstraps=10**6, replicates=100), "Use at most"),
    (study(replicates=1000), "limit of 10,000"),
    (study(sigma=list(range(1, 1001)), replicates=list(range(1, 201))), "limit of 100,000"),
    (study(design="box-behnken"), "3 or more factors"),
    (own("design", kind="points", points=SQUARE * 3), "only 2 distinct"),
    (own("design", kind="points", points=[*SQUARE, *[[0, 0]] * 4]), r"cannot tell apart x1\^2, x2\^2"),
    (own("design", kind="points", points=NINE[:5] + NINE[6:7]), "no residual degrees of freedom"),
    (own("design", kind="points", points=[[0], [1], [2], [3]]), "1 factor.*surface has 2"),
    (own("design", kind="factorial", alpha=2), "'alpha' does not apply"),
    (own("design", kind="file", path="absent.csv"), "absent.csv"),
    (own("domain", lower=[0, 0, 0], upper=[1, 1, 1]), "3 factor.*surface has 2"),
    (own("domain", lower=[0, 2], upper=[1, 1]), "'x2' is above"),
    (own("surface", coefficients={"x7": 1}), "limit of 6"),
    (own("surface", coefficients={"x1^0.5": 1}), "whole number"),
    (own("surface", coefficients={"x1 + x2": 1}), "not a term"),
    (own("surface", coefficients={"x1*x2": 1, "x2*x1": 1}), "twice"),
    (own("surface", coefficients={"x1": 1}, formula="x1"), "one of coefficients, formula and responses"),
    (own("surface", formula="__import__('os')"), "cannot read the formula"),
    (own("surface", formula="2 + 2"), "names no factor"),
    (own("surface", formula="log(x1)"), "not finite at the run"),
    (own("surface", formula="1 / (x1 - 0.123)"), r"not finite, or jumps, at \(0.123\)"),
    (own("surface", formula="cos(4 * x1) - x2^2 * x1^2 - (x2 - 0.1)^2 + x1^2"), "not unique"),
    (own("surface", formula="min(1 - x1^2 - x2^2, 0.5)"), "not unique"),
    (own("surface", responses=[{"surface": "concave", "maximze": [1, 2]}]), "responses 1, maximze.*'maximise'"),
    (study(model="cubik"), "Did you mean 'cubic'"),
    (study(model="x1 + x3"), "cannot read the model"),
    (study(model="cubic"), r'cannot tell apart .*x1\^3.*model = "quadratic"'),
    (study(domain="mixture"), "not blends"),
    (study(shrink=0.5), "shrink: unknown key.*--plugin"),
    (own("domain", kind="ball", constraints=["x1 < 0"]), "takes no 'constraints'"),
    (own("domain", constraints=["x1 + x2 >= 9"]), "empty"),
    (study(top={"errors": {"own": {"kind": "trending", "factor": 3}}}, errors="own"), "names no factor"),
    (own("surface", coefficients={"x1^2": 1, "x2^2": -1}), r"not unique.*\(-1.4, 0\).*\(1.4, 0\)"),
    (own("surface", coefficients={"x1^2": -1, "x2^2": -1, "x1*x2": 2}), "not unique"),
    (study(top={"errors": {"own": {"kind": "t", "df": 2}}}, errors="own"), "df = 2.*variance is infinite"),
    (study(top={"published": [{"where": {"surface": "saddle"}, "level": 0.9, "value": 1}]}), "no scenario"),
]


@pytest.mark.parametrize(("content", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_exits_2_before_any_work(content, message, cli):
    done = cli("run", write_study(content), code=2)
    assert re.search(message, done.stderr) and "Traceback" not in done.stderr
    assert not Path("results").exists()


def test_a_syntax_error_names_its_line(cli):
    Path("study.toml").write_text("seed = 1\n[[sweep]]\nsurface = concave\n")
    assert "line 3" in cli("run", "study.toml", code=2).stderr
    assert "Did you mean 'paper'" in cli("run", "papre", code=2).stderr


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_from_windows_read_the_same(encoding):
    expected = resolve(own("design", kind="points", points=NINE)).scenarios[0].key
    text = Path(write_study(own("design", kind="file", path="runs.csv"))).read_text() + "# caf\u00e9\n"
    Path("folder").mkdir()
    Path("folder/study.toml").write_text(text, encoding=encoding, newline="\r\n")
    rows = "".join(f"{order};{a},0;{b},0\n" for order, (a, b) in enumerate(NINE, start=1))
    Path("folder/runs.csv").write_text("RunOrder;A;B\n" + rows, encoding=encoding, newline="\r\n")
    with pytest.warns(covsim.CovsimWarning, match="factors are A, B.*RunOrder"):
        assert resolve("folder/study.toml").scenarios[0].key == expected


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("seed\u00a0= 1", "no-break space"),
        ("title = \u201ca\u201d", "quotation mark"),
        ('title = "C:\\data"', "backslash"),
    ],
)
def test_a_syntax_error_names_a_character_that_is_hard_to_see(line, advice, cli):
    Path("study.toml").write_text(line, encoding="utf-8")
    assert advice in cli("run", "study.toml", code=2).stderr


def test_design_columns_called_x1_and_x2_are_matched_by_name():
    Path("runs.csv").write_text("X2,X1\n" + "".join(f"{2 * b},{a}\n" for a, b in NINE))
    (scenario,) = resolve(own("design", kind="file", path="runs.csv")).scenarios
    assert scenario.truth.design.points.max(axis=0).tolist() == [1, 2]


@pytest.mark.parametrize("names", [["a", "b"], ["x1", "x2"], ["X2", "x1"]])
def test_a_data_frame_serves_as_points(names):
    runs = np.array(NINE) * [1, 2]
    frame = pd.DataFrame(runs[:, ::-1] if names[0] == "X2" else runs, columns=names)
    found, expected = (resolve(own("design", kind="points", points=each)).scenarios[0].key for each in (frame, runs))
    assert found == expected
    with pytest.raises(covsim.InputError, match=r"points: 'high' is not allowed: it should be a valid number\.$"):
        resolve(own("design", kind="points", points=frame.assign(b="high")))


def test_models_share_their_data_and_the_default_changes_no_digest():
    content = study(top={"models": {"same": {"terms": ["x1*x2", "x1^2 + x2^2", "x1", "x2"]}}})
    (plain,) = resolve(content).scenarios
    content["sweep"][0]["model"] = ["linear", "quadratic", "same"]
    linear, named, listed = resolve(content).scenarios
    assert (named.id, named.key) == (plain.id, plain.key) and listed.key == plain.key and listed.id != plain.id
    assert linear.data_stream == plain.data_stream and linear.key != plain.key
    with pytest.warns(covsim.CovsimWarning, match="drops lower-order terms"):
        resolve(study(model="x1 + x1*x2"))


def test_a_formula_that_spells_out_a_quadratic_has_its_means_and_optimum():
    text = "86.85 + 5.242*x1 + 4.778*x2 - 0.775*x1*x2 - 2.781*x1^2 - 2.524*x2^2"
    written, built_in = (resolve(each).scenarios[0].truth for each in (own("surface", formula=text), study()))
    np.testing.assert_allclose(written.optimum, built_in.optimum, atol=1e-10)
    np.testing.assert_allclose(written.surface(written.design.points), built_in.surface(written.design.points))


def test_unused_settings_are_null_and_shared_scenarios_are_one():
    content = study(method=["percentile", "inversion"], bootstraps=[100, 200])
    content["sweep"].append({**content["sweep"][0], "sigma": 3.0, "bootstraps": 100})
    found = [(each.labels["method"], each.labels["bootstraps"]) for each in resolve(content).scenarios]
    assert found == [("inversion", None), ("percentile", 100), ("percentile", 200)]


def test_a_domain_away_from_the_runs_gets_a_warning():
    with pytest.warns(covsim.CovsimWarning, match="wholly outside"):
        resolve(own("design", kind="points", points=np.array(NINE) + 100))


def test_defaults():
    resolved = resolve({"sweep": [{"surface": "concave", "sigma": 3}]})
    (scenario,) = resolved.scenarios
    assert resolved.file.levels == pytest.approx(np.linspace(0.9, 1, 21)) and resolved.file.size
    assert scenario.truth.design.n == 13 and scenario.truth.domain.high == pytest.approx((2**0.5, 2**0.5))
    assert scenario.settings == {"bandwidth": "rule-of-thumb", "bootstraps": 2000}


def test_a_run_of_leverage_one_is_sound():
    results = covsim.run(own("design", kind="ccd", center_runs=1), jobs=1)
    assert set(results.experiments["status"]) == {"ok"} and set(results.summary["n"]) == {9}


@pytest.mark.parametrize("k", range(1, 7))
def test_both_selectors_work_for_every_number_of_factors(k):
    content = study(
        top=peak(k) | {"experiments": 3}, surface="peak", bandwidth=["rule-of-thumb", "plug-in"], bootstraps=100
    )
    rows = covsim.run(content, jobs=1).experiments
    assert set(rows["status"]) == {"ok"} and (rows[f"h{k}"] > 0).all()


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "studies").glob("*.toml")))
def test_bundled_studies_resolve_and_keep_their_released_scenarios(name):
    released = {"paper": 24, "methods": 216, "designs": 30, "errors": 108, "factors": 18, "overnight": 1728}
    assert len(resolve(name).scenarios) >= released.get(name, 1)
    assert f"`{name}`" in (ROOT / "docs" / "study-file.md").read_text(encoding="utf-8")


def test_the_documented_study_resolves():
    Path("study.toml").write_text("\n".join(code_blocks("docs/study-file.md", "toml")))
    assert len(resolve("study.toml").scenarios) == 9


def test_init_writes_a_study_that_runs_and_never_overwrites(cli):
    cli("init", "mine.toml")
    assert "exists" in cli("init", "mine.toml", code=2).stderr
    assert ".csv" in cli("init", "mine.xlsx", code=2).stderr
    listing = cli("run", "mine.toml", "--dry-run").stdout
    assert (
        re.search(r"concave +11 +percentile +1.414 +\(0.8283, 0.8193\) +0/500", listing) and "Estimated time" in listing
    )
    assert not Path("results").exists()
    cli("run", "mine.toml", "--no-figures", "--jobs", 1)
    assert "4,000 of 4,000 experiments are stored" in cli("run", "mine.toml", "--dry-run").stdout


@pytest.mark.parametrize(
    ("lines", "fix"),
    [
        ("n = [13, 26]", "replicates = "),
        ('errors = "t"\ndf = 3', '[errors.mine] with kind = "t"'),
        ("size = False", "Write false"),
    ],
)
def test_common_slips_name_their_fix(cli, lines, fix):
    Path("study.toml").write_text(f'[[sweep]]\nsurface = "concave"\nsigma = 1\n{lines}\n')
    assert fix in cli("run", "study.toml", code=2).stderr
    assert "results/study" in cli("summary", "study.toml", code=2).stderr


def test_built_in_names_may_be_in_any_case():
    typed = scenario_of(
        surface="Concave", method="PERCENTILE", bandwidth="Plug-In", errors="Laplace", model="Quadratic"
    )
    assert typed.key == scenario_of(bandwidth="plug-in", errors="laplace").key
    assert typed.id == scenario_of(bandwidth="plug-in", errors="laplace").id
