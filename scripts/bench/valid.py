"""The methods that test comparisons, with and without sizes, in units of the paper's experiment."""

from .measure import compare, one_core, study, through_engine

_UNIT, _SIZED = 2048, 256  # experiments on each surface


def run() -> None:
    with one_core():
        unit = through_engine(study(_UNIT))
        for method in ("conditional", "robust"):
            plain = through_engine(study(2 * _UNIT, method=method))
            compare(f"{method} / percentile", plain, unit, rounds=3, most=0.5)
        for method, most in (("conditional", 2.5), ("robust", 8), ("inversion", 10)):
            sized = through_engine(study(_SIZED, size=True, method=method))
            compare(f"{method} with sizes / percentile", sized, unit, rounds=3, most=most)
