"""Stored rows are reused only if they would be computed again."""

import json
from collections import defaultdict
from pathlib import Path
from types import MappingProxyType

import numpy as np
import pytest
from support import assert_same_results, in_process_of_its_own, parts, study, write_study

import covsim
from covsim.fitting.least_squares import LeastSquaresFit

SKEWED = """
import covsim
from scipy.stats import skewnorm

@covsim.register_errors
def skewed(rng, points, mean):
    return (skewnorm.rvs(4, size=len(points), random_state=rng) - skewnorm.mean(4)) / skewnorm.std(4)
"""


@pytest.mark.end_to_end
def test_a_plugin_that_names_a_scipy_distribution_merges_and_resumes():
    Path("skewed.py").write_text(SKEWED)
    run = ["run", write_study(study(errors="skewed", bootstraps=100)), "--plugin", "skewed.py", "--no-figures"]
    for shard in (1, 2):
        assert in_process_of_its_own(*run, "--shard", f"{shard}/2", "--out", shard, "--jobs", 1).returncode == 0
    covsim.merge("out", ["1", "2"])
    before = parts("out")
    assert in_process_of_its_own(*run, "--out", "out", "--jobs", 1).returncode == 0
    assert parts("out") == before
    assert not Path("out/earlier").exists()


@pytest.mark.parametrize(
    "hide",
    [
        lambda level: MappingProxyType({"level": level}).get,
        lambda level: defaultdict(lambda: level).__getitem__,
        lambda level: np.frompyfunc(lambda _: level, 1, 1),
        lambda level: Path("level").write_text(str(level)) and (lambda _: Path("level").read_text()),
    ],
)
def test_an_edit_that_no_digest_sees_is_noticed(hide):
    def coverage(level):
        look_up = hide(level)
        covsim.register_method(lambda fit, rng: lambda points: [float(look_up("level"))] * len(points), name="mine")
        return covsim.run(study(method="mine"), "out", jobs=1).summary["coverage"].iloc[0]

    assert coverage(0.1) == 1
    with pytest.warns(covsim.CovsimWarning, match="earlier results are kept"):
        assert coverage(2.0) == 0
    assert covsim.load("out/earlier/1").summary["coverage"].iloc[0] == 1


def test_a_library_that_changes_the_numbers_is_noticed_and_rounding_is_not(monkeypatch):
    content, pool = study(bootstraps=200), LeastSquaresFit.pool.fget
    covsim.run(content, "out", jobs=1)
    before = parts("out")
    monkeypatch.setattr(LeastSquaresFit, "pool", property(lambda fit: pool(fit) * (1 + 1e-13)))
    covsim.run(content, "out", jobs=1)
    assert parts("out") == before
    monkeypatch.setattr(LeastSquaresFit, "pool", property(lambda fit: pool(fit) * 1.2))
    with pytest.warns(covsim.CovsimWarning, match="a library has changed"):
        covsim.run(content, "out", jobs=1)
    assert_same_results("out", covsim.run(content, "fresh", jobs=1).folder)


def test_a_random_surface_is_refused():
    covsim.register_surface(lambda x: np.random.default_rng().normal(size=len(x)) - x[:, 0] ** 2, 2, name="noisy")
    with pytest.raises(covsim.InputError, match="different values when asked again"):
        covsim.run(study(surface="noisy"), "out")


def test_a_merge_records_the_versions_of_its_shards():
    for shard in (1, 2):
        covsim.run(study(bootstraps=100), str(shard), shard=f"{shard}/2", jobs=1)
        path = Path(str(shard), "manifest.json")
        content = json.loads(path.read_text())
        content["versions"]["numpy"] = f"0.{shard}"
        path.write_text(json.dumps(content))
    covsim.merge("out", ["1", "2"])
    assert json.loads(Path("out/manifest.json").read_text())["versions"]["numpy"] == "0.1 and 0.2"


@pytest.mark.parametrize("name", ["run-18:30", "s3:bucket", "~/res", "50% [a]*?#", "é" * 120])
def test_any_name_serves_for_a_folder(cli, name, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    cli("run", write_study(study(bootstraps=100)), f"--out={name}", "--jobs", 1, "--no-figures")
    assert "coverage" in cli("summary", name).stdout
    assert len(covsim.load(name).experiments) == 40
    cli("plot", name, "--kind", "Distribution")
    assert not (tmp_path / "home" / "res").exists()
