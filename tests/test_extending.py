"""The architecture page's method, domain and way to fit, added to a copy of the package as the page says."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import NIST, ROOT, code_blocks, in_process_of_its_own, study, write_study

from covsim._numba.stamps import FOLDER

ENTRIES = {
    "domains": ("def build_domain(", 'from . import diamond\nKINDS["diamond"] = diamond.build\ndef build_domain('),
    "fitting": ("def build_estimator(", 'ESTIMATORS["ridge"] = "ridge"\ndef build_estimator('),
}


@pytest.mark.end_to_end
def test_each_addition_works_in_a_study_and_for_a_users_data():
    package = shutil.copytree(ROOT / "covsim", Path("covsim"), ignore=shutil.ignore_patterns("__pycache__"))
    for block in code_blocks("docs/architecture.md", "python"):
        (package / block.split()[1]).write_text(block)
    for folder, (old, new) in ENTRIES.items():
        file = package / folder / "__init__.py"
        file.write_text(file.read_text().replace(old, new))

    def covsim(*arguments, code=0):
        done = in_process_of_its_own(*arguments, PYTHONPATH=os.curdir, NUMBA_CACHE_DIR=str(FOLDER.parent))
        assert done.returncode == code, done.stderr
        return done

    methods, models = ["sphere", "conditional", "percentile"], ["ridge", "quadratic"]
    content = study(top={"size": True}, sigma=1, domain="diamond", method=methods, model=models, bootstraps=100)
    covsim("run", write_study(content), "--out", "out", "--no-figures", "--jobs", 1)
    summary = pd.read_parquet("out/summary.parquet").query("level == 0.9")
    assert (len(summary), summary["failed"].sum()) == (6, 0)
    assert summary["coverage"].min() > 0.5
    covsim("replay", "out", "--scenario", summary.query("model == 'ridge'")["scenario"].iloc[0], "--experiment", 0)

    flags = ["region", NIST, "--response", "yield", "--domain", "diamond", "--model", "ridge", "--json"]
    answer = json.loads(covsim(*flags, "--method", "sphere", "--check", 20).stdout)
    assert (answer["domain"], answer["model"], answer["check"]["failed"]) == ("diamond", "ridge", 0)
    coded = [(answer["optimum"][x] - unit["origin"]) / unit["unit"] for x, unit in answer["coding"].items()]
    assert sum(map(abs, coded)) <= 1 + 1e-9
    assert "least squares, not for the model 'ridge'" in covsim(*flags, "--method", "inversion", code=2).stderr
