"""Any edit that can change a plugin's numbers changes its digest, and nothing else does."""

import importlib
import sys
from pathlib import Path

import pytest

from covsim.plugins.fingerprint import fingerprint

PACKAGE = {
    "lab/__init__.py": "from . import tuning",
    "lab/tuning.py": "def level():\n    from .deep import VALUE\n    import beside\n    return VALUE * beside.SCALE",
    "lab/deep.py": "VALUE = 1",
    "beside.py": "SCALE = 1",
    "loose/part.py": "VALUE = 1",
}


@pytest.fixture
def digest_of(monkeypatch):
    """The digest of `f` in some source, as a fresh process would find it."""
    for name, text in PACKAGE.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def digest_of(source):
        importlib.invalidate_caches()
        try:
            exec(source, names := {"__name__": "__main__"})
            return fingerprint(names["f"])
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] in ("lab", "beside", "loose")]:
                del sys.modules[name]

    return digest_of


@pytest.mark.parametrize(
    ("source", "file"),
    [
        ("import lab\ndef f(): return lab.tuning.level()", "lab/deep.py"),
        ("import lab\ndef f(): return lab.tuning.level()", "beside.py"),
        ("from lab.tuning import level\ndef f(): return level()", "lab/deep.py"),
        ("def f():\n    from lab.deep import VALUE", "lab/deep.py"),
        ("def f():\n    def g():\n        import lab", "beside.py"),
        ("import importlib\ndef f(): return importlib.import_module('lab.deep')", "lab/deep.py"),
        ("import loose.part\ndef f(): return loose.part.VALUE", "loose/part.py"),
    ],
)
def test_an_edit_to_a_file_is_noticed(source, file, digest_of):
    before = digest_of(source)
    assert digest_of(source) == before
    Path(file).write_text(PACKAGE[file].replace("1", "2"))
    assert digest_of(source) != before


@pytest.mark.parametrize(
    "source",
    [
        "class A:\n    _level = 111\ndef f(): return A._level",
        "class A:\n    __level = 111\n    def __call__(self): return self.__level\nf = A()",
        "class A:\n    __slots__ = ['x']\na = A()\na.x = 111\ndef f(): return a.x",
        "class A: ...\na = A()\na.me, a.x = a, 111\ndef f(): return a.x",
        "from functools import *\nclass A:\n    @cached_property\n    def x(self): return 111\ndef f(): return A().x",
        "class A:\n    @classmethod\n    def _x(cls): return 111\ndef f(): return A._x()",
        "import abc\nclass A(abc.ABC):\n    _x = 111\ndef f(): return A()._x",
        "import enum\nclass A(enum.Enum):\n    X = 111\ndef f(): return A.X.value",
        "from dataclasses import *\n@dataclass\nclass A:\n    _x: int = 111\ndef f(): return A()._x",
        "import typing\nclass A(typing.NamedTuple):\n    def x(self): return 111\na = A()\ndef f(): return a.x()",
        "import types\nbox = types.SimpleNamespace(g=lambda: 111)\ndef f(): return box.g()",
        "def f(): return f.level\nf.level = 111",
        "import beside\nbeside.SCALE = 111\ndef f(): return beside.SCALE",
    ],
)
def test_an_edit_to_a_value_is_noticed(source, digest_of):
    assert digest_of(source) == digest_of(source) != digest_of(source.replace("111", "222"))


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="byte code differs between versions of Python")
def test_a_simple_plugin_keeps_the_digest_of_the_first_release(digest_of):
    source = "import numpy as np\nLEVEL = 0.5\ndef f(fit, rng):\n    import scipy.stats\n    return np.full(1, LEVEL)"
    assert digest_of(source) == "0eed666637bd87d7"
