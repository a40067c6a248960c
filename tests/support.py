"""What several test files share."""

import itertools
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

from covsim.study.engine.simulate import Chunk, run_chunk
from covsim.study.resolve import resolve
from covsim.study.scenario import build_region, experiments_from

ROOT = Path(__file__).parents[1]
NIST = ROOT / "covsim" / "examples" / "nist_yield.csv"
CASES = ROOT / "tests" / "cases"
COMMAND = [sys.executable, "-m", "covsim"]
AWKWARD = "$cost_{x}$ <b>"
FULL = bool(os.environ.get("COVSIM_FULL_TESTS"))
long_run = pytest.mark.skipif(not FULL, reason="set COVSIM_FULL_TESTS for the long runs")
Z = 4  # standard errors that a statistical test allows: about 1 false alarm in 16,000


def thinned(cases, every=2):
    """Every so many of the cases, or all of them in a full run."""
    return list(cases)[:: 1 if FULL else every]


def study(*, top=None, **sweep):
    """A one-sweep study on the paper's experiment; `top` holds keys outside the sweep."""
    keys = {"surface": "concave", "sigma": 3, "domain": 1.4, **sweep}
    return {
        "experiments": 40,
        "size": False,
        "sweep": [{key: value for key, value in keys.items() if value is not None or key not in ("sigma", "domain")}],
        **(top or {}),
    }


def peak(k):
    """Study keys that define the surface "peak", whose optimum is at 0.3 on each of k axes."""
    terms = {name: value for j in range(1, k + 1) for name, value in ((f"x{j}", 1.5), (f"x{j}^2", -2.5))}
    return {"surfaces": {"peak": {"coefficients": terms}}}


DOMAINS = ("box", "ball", "cut", "mixture")


def on_domain(kind, k=2, **top):
    """Keys for `study`: a peak inside a domain of that kind with k free factors, and a design that can fit a cubic."""
    names = [f"x{j + 1}" for j in range(k + (kind == "mixture"))]
    centre = 1 / len(names) if kind == "mixture" else 0.3 / k
    squares = " - ".join(f"{4 + j} * ({name} - {centre + 0.02 * (-1) ** j})^2" for j, name in enumerate(names))
    domain = {
        "box": {},
        "ball": {"kind": "ball", "radius": 1},
        "cut": {"constraints": [" + ".join(names) + " <= 0.8"]},
        "mixture": {"kind": "mixture"},
    }[kind]
    design = {"kind": "simplex-lattice", "degree": 4} if kind == "mixture" else {"kind": "factorial", "levels": 4}
    tables = {
        "surfaces": {"peak": {"formula": f"50 - {squares}"}},
        "domains": {kind: domain},
        "designs": {"own": design},
    }
    return {"top": tables | top, "surface": "peak", "domain": kind, "design": "own", "replicates": 1 + (k == 1)}


def scenario_of(**keys):
    (scenario,) = resolve(study(**keys)).scenarios
    return scenario


def simulate(count, **keys):
    """The stored columns of the first `count` experiments."""
    return run_chunk(Chunk(scenario_of(**keys), range(count), np.inf)).columns


def regions(count, **keys):
    scenario = scenario_of(**keys)
    return [build_region(scenario, *pair) for _, pair in zip(range(count), experiments_from(scenario, 0), strict=False)]


def distance(share, count, expected, expected_se=0.0):
    """How many combined standard errors an observed share is from the expected one."""
    return abs(share - expected) / np.sqrt(max(expected * (1 - expected), 1 / count) / count + expected_se**2)


def in_process_of_its_own(*arguments, cwd=None, **environment):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, encoding="utf-8", cwd=cwd, env=os.environ | environment, timeout=300
    )


def write_study(content, name="study.toml"):
    Path(name).write_text(tomli_w.dumps(content), encoding="utf-8")
    return name


def assert_same_results(one, other):
    for table in ("experiments", "coverage", "summary"):
        pd.testing.assert_frame_equal(
            *(pd.read_parquet(Path(each, f"{table}.parquet")) for each in (one, other)), check_exact=True
        )


def parts(folder):
    return set(Path(folder).glob("parts/[!.]*.parquet"))


def rows_in(paths):
    return sum(len(pd.read_parquet(path)) for path in paths)


def wait_until(condition, seconds=180):
    """The limit only ends a test that hangs; it is no measure of speed."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def misplaced_text(figure):
    """The texts that leave the figure, and the pairs that overlap, once it is drawn."""
    from unittest.mock import patch

    from matplotlib.text import Text

    with patch.object(Text, "draw", autospec=True, side_effect=Text.draw) as draw:
        figure.canvas.draw()
    texts = [text for text in dict.fromkeys(call.args[0] for call in draw.call_args_list) if text.get_visible()]
    # The box of a slanted text is far larger than its letters.
    boxes = [(text.get_text(), text.get_window_extent(), text.get_rotation() % 90) for text in texts if text.get_text()]
    page = figure.bbox.padded(1)
    clipped = [text for text, box, _ in boxes if not all(page.contains(*corner) for corner in box.corners())]
    upright = [(text, box) for text, box, slant in boxes if not slant]
    pairs = itertools.combinations(upright, 2)
    return clipped + [(one, other) for (one, a), (other, b) in pairs if a.padded(-1).overlaps(b)]
