"""The bootstrap regions on other domains, with other bandwidths, and by Hall's other methods."""

from typing import Any

from .measure import Measure, compare, one_core, study, through_engine

_UNIT = 1000  # experiments on each surface
_DOMAINS = {
    "round": {"kind": "ball", "radius": 1.4},
    "cut": {"lower": [-1.4, -1.4], "upper": [1.4, 1.4], "constraints": ["x1 + x2 <= 1"]},
}


def _variant(fraction: int, **settings: Any) -> Measure:
    return through_engine(study(_UNIT // fraction, **settings) | {"domains": _DOMAINS})


def run() -> None:
    with one_core():
        unit = _variant(1)
        compare("percentile on a ball / on a box", _variant(3, domain="round"), unit, 5, most=5)
        compare("percentile on a cut box / on a box", _variant(3, domain="cut"), unit, 5, most=5)
        compare("robust-scale / rule of thumb", _variant(1, bandwidth="robust-scale"), unit, 5, most=2)
        compare("variable / rule of thumb", _variant(3, bandwidth="variable"), unit, 5, most=10)
        compare("hybrid / percentile", _variant(1, method="hybrid"), unit, 5, most=2)
        compare("percentile-t / percentile", _variant(100, method="percentile-t"), unit, 3)
