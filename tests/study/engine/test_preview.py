"""The dry run, on a clock that only the plugin moves."""

from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import event
from support import ROOT, study, write_study

import covsim
from covsim.study.engine import simulate


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]

    def read(after=0.0):
        now[0] += after
        return now[0]

    monkeypatch.setattr(simulate, "perf_counter", read)
    monkeypatch.setattr(event, "timer", read)
    return read


def test_compiling_is_kept_out_of_the_estimate(clock, cli):
    calls = []

    first, later = numba.njit(lambda: 0.5), numba.njit(lambda: 0.25)

    @covsim.register_method
    def mine(fit, rng):
        calls.append(None)
        clock(0.01)
        for kernel in [first, later][: len(calls) // 2 + 1]:
            if not kernel.signatures:
                kernel()
                with event.trigger_event("numba:compile"):
                    clock(20)
        return lambda points: [0.5] * len(points)

    said = cli("run", write_study(study(top={"experiments": 500}, method="mine")), "--dry-run", "--jobs", 1).stdout
    assert "about 5.0 s on 1 worker." in said and "Compiling took 40 s" in said and "Sizes" not in said
    assert not Path("results").exists()


def test_it_says_what_is_stored_what_remains_and_what_sizes_cost(clock, cli, monkeypatch):
    def sizes(self, levels):
        clock(0.009)
        return levels

    def mine(fit, rng):
        simulate.perf_counter(0.001)  # the clock, by a name that keeps its state out of the digest
        return lambda points: [0.5] * len(points)

    monkeypatch.setattr("covsim.geometry.region.Region.sizes", sizes)
    covsim.register_method(mine)
    covsim.run(study(top={"size": True}, method="mine"), jobs=1)
    write_study(study(top={"size": True, "experiments": 1040}, method="mine"))
    said = cli("run", "study.toml", "--dry-run", "--jobs", 2).stdout
    assert "40 of 1,040 experiments are stored" in said and "1,000 remain" in said and "about 5.0 s on 2" in said
    assert "Sizes take 90% of that time. With size = false it would be about 0.5 s." in said
    assert "0 of 520 experiments" in cli("run", "study.toml", "--dry-run", "--shard", "2/2").stdout


def test_it_shows_a_plugins_typo(cli):
    covsim.register_method(lambda fit, rng: np.sqr, "typo")
    assert "no attribute 'sqr'" in cli("run", write_study(study(method="typo")), "--dry-run").stderr


def test_the_help_lists_the_bundled_studies(cli):
    said = "".join(cli("run", "--help").stdout.split())
    assert all(path.stem in said for path in (ROOT / "studies").glob("*.toml"))
