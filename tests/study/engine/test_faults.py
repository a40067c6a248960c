"""An experiment's own errors are stored and shown. The machine's stop the run, and are never stored."""

import json
import pickle
import shlex
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from support import NIST, assert_same_results, parts, scenario_of, study, write_study

import covsim
from covsim.methods import BUILT_IN
from covsim.methods.bootstrap import block
from covsim.study.engine import simulate
from covsim.study.engine.simulate import Chunk, pack, run_serialised
from covsim.study.results.provenance import SOURCE


def fail_with(error):
    def fail(*_, **__):
        raise error

    return fail


def import_a_broken_module(*_):
    import broken  # noqa: F401


def wrap_an_import_error(*_):
    raise RuntimeError("install the extra") from ImportError()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (fail_with(EOFError("Ran out of input")), "Ran out of input"),
        (fail_with(pickle.UnpicklingError("truncated")), "truncated"),
        (fail_with(ModuleNotFoundError("No module named 'helper'")), "helper"),
        (fail_with(OSError(5, "Input/output error")), "Input/output"),
        (fail_with(MemoryError()), "MemoryError"),
        (import_a_broken_module, "ZeroDivisionError"),
        (wrap_an_import_error, "install the extra"),
        (lambda *_: numba.njit(lambda x: x)(object()), "TypingError"),
    ],
)
def test_a_fault_of_the_machine_stops_the_run_and_a_rerun_mends_it(fault, cause, monkeypatch, cli):
    Path("broken.py").write_text("1 / 0")
    monkeypatch.syspath_prepend(Path.cwd())
    command = ["run", write_study(study(method="box-hunter")), "--jobs", 1, "--no-figures"]
    with monkeypatch.context() as faulty:
        faulty.setattr(simulate, "build_region", fault)
        said = cli(*command, code=1).stderr
    assert cause in said and "0 of 40 experiments are stored" in said and not parts("results/study")
    cli(*command)
    assert set(covsim.load("results/study").experiments["status"]) == {"ok"}


def test_so_does_a_fault_while_a_block_of_experiments_is_computed(monkeypatch, cli):
    monkeypatch.setattr(block, "percentile_levels", fail_with(MemoryError()))
    said = cli("run", write_study(study()), "--jobs", 1, "--no-figures", code=1).stderr
    assert "MemoryError" in said and "Traceback" not in said and not parts("results/study")


def test_region_names_a_fault_of_the_machine(monkeypatch, cli):
    monkeypatch.setitem(vars(BUILT_IN["box-hunter"]), "build", fail_with(EOFError("Ran out of input")))
    said = cli("region", NIST, "--response", "yield", "--method", "box-hunter", code=1).stderr
    assert "EOFError: Ran out of input" in said and "Aborted" not in said


def test_faults_that_the_first_release_stored_are_computed_again(monkeypatch):
    content = study(method="box-hunter")
    with monkeypatch.context() as released, pytest.warns(covsim.CovsimWarning, match="Every experiment failed"):
        released.setattr(simulate, "is_machine_fault", lambda _: False)
        released.setattr(simulate, "build_region", fail_with(EOFError("Ran out of input")))
        covsim.run(content, "out", jobs=1)
    manifest = json.loads(Path("out/manifest.json").read_text())
    del manifest["versions"][SOURCE]
    Path("out/manifest.json").write_text(json.dumps(manifest))
    with pytest.warns(covsim.CovsimWarning, match="computed again.*Ran out of input"):
        covsim.run(content, "out", jobs=1)
    covsim.run(content, "fresh", jobs=1)
    assert_same_results("out", "fresh")


def test_a_worker_says_what_it_lacks_or_that_it_is_another_covsim(monkeypatch):
    Path("helper.py").write_text("def mine(fit, rng): ...")
    with monkeypatch.context() as here:
        here.syspath_prepend(Path.cwd())
        covsim.register_method(__import__("helper").mine)
        sender, content = pack(Chunk(scenario_of(method="mine"), range(1), 1))
    del sys.modules["helper"]
    Path("helper.py").unlink()
    with pytest.raises(covsim.RunError, match="No module named 'helper'"):
        run_serialised(sender, content)
    with pytest.raises(covsim.RunError, match="Install the same covsim"):
        run_serialised(sender.replace("source ", "source 0"), content)


def test_a_plugin_that_cannot_travel_is_bad_input():
    lock = threading.Lock()
    covsim.register_method(lambda fit, rng: lock, "mine")
    with pytest.raises(covsim.InputError, match="--jobs 1"):
        covsim.run(study(method="mine"), jobs=2)


PLUGIN = """
import covsim
@covsim.register_method
def mine(fit, rng):
    if rng.random() < 0.2:
        raise KeyError("rare")
    if rng.random() < {share}:
        raise ValueError(f"no root near {{fit.sigma}}")
    return lambda points: [0.5] * len(points)
"""


@pytest.mark.parametrize(("share", "code"), [(1, 1), (0.7, 0)])
def test_the_commonest_error_comes_with_a_command_that_shows_it(share, code, cli):
    Path("my plugin.py").write_text(PLUGIN.format(share=share))
    write_study(study(method=["mine", "percentile"], bootstraps=50))
    for _ in ("computed", "found finished"):
        said = cli("run", "study.toml", "--plugin", "my plugin.py", "--jobs", 1, "--no-figures", code=code).stderr
    assert "ValueError: no root near" in said and "rare" not in said
    assert len(covsim.load("results/study").experiments) == 80
    assert "no root near" in cli(*shlex.split(said.splitlines()[-1])[1:]).stdout


def test_a_scenario_with_no_success_warns_in_python():
    covsim.register_method(lambda fit, rng: np.sqr, "typo")
    with pytest.warns(covsim.CovsimWarning, match="(?s)no attribute 'sqr'.*covsim replay"):
        assert covsim.run(study(method="typo"), jobs=1).complete


def test_workers_with_a_broken_installation_say_what_is_broken(monkeypatch):
    Path("numba.py").write_text("raise ImportError('LLVM is missing')")
    monkeypatch.syspath_prepend(Path.cwd())
    with pytest.raises(covsim.RunError, match="LLVM is missing"):
        covsim.run(study(), "out", jobs=2)
    assert not parts("out")
