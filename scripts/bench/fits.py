"""The ways to fit, users' own methods and measures, and random truths: in units, and beside their peers."""

import re
import tomllib
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from covsim.study.resolve import resolve

from .measure import Measure, compare, one_core, show, study, through_engine

_ROOT = Path(__file__).parents[2]
_PEERS_RESAMPLES, _RESAMPLES = 100, 2000  # a peer's time is scaled up from the first to the second


def case(name: str, experiments: int, **keys: Any) -> dict[str, Any]:
    """The first scenario of a sweep of the study `fits`."""
    content = tomllib.loads((_ROOT / "studies/fits.toml").read_text(encoding="utf-8"))
    (sweep,) = (each for each in content["sweep"] if each["name"] == name)
    first = {key: value[0] if isinstance(value, list) else value for key, value in sweep.items()}
    return content | {"experiments": experiments, "sweep": [first | {"bootstraps": _RESAMPLES} | keys]}


def _loop(refit: Any) -> Measure:
    """One experiment's resamples. A peer would still need a density, which is left out."""

    def measure() -> float:
        rng, began = np.random.default_rng(0), perf_counter()
        for _ in range(_PEERS_RESAMPLES):
            refit(rng)
        return (perf_counter() - began) * _RESAMPLES / _PEERS_RESAMPLES

    measure()
    return measure


def _statsmodels() -> Measure:
    import statsmodels.api as sm

    (scenario,) = resolve(case("counts", 1, trials=20)).scenarios
    terms, chances = (
        scenario.estimator.terms,
        scenario.estimator.mean(scenario.truth.surface(scenario.truth.design.points)),
    )

    def refit(rng: np.random.Generator) -> None:
        successes = rng.binomial(20, chances)
        sm.GLM(np.column_stack([successes, 20 - successes]), terms, sm.families.Binomial()).fit()

    return _loop(refit)


def _curve_fit() -> Measure:
    from scipy.optimize import curve_fit, minimize_scalar

    doses = resolve(case("ricker", 1)).scenarios[0].truth.design.points[:, 0]

    def ricker(x: Any, a: float, b: float) -> Any:
        return a * x * np.exp(-b * x)

    def refit(rng: np.random.Generator) -> None:
        found = curve_fit(ricker, doses, ricker(doses, 10, 0.25) + rng.standard_normal(len(doses)), (10, 0.25))[0]
        minimize_scalar(lambda x: -ricker(x, *found), bounds=(0, 16), method="bounded")

    return _loop(refit)


def run() -> None:
    with one_core():
        unit = through_engine(study(1500))
        for name, what in (("counts", "binomial"), ("split-plots", "random blocks"), ("bell", "a formula")):
            compare(f"conditional, {what} / the unit", through_engine(case(name, 1024)), unit, 3, most=3)
        flexible = through_engine(study(512, model="flexible", method="conditional"))
        compare("conditional, flexible / the unit", flexible, unit, 3, most=5)
        ours = through_engine(case("counts", 30, method="percentile", trials=20))
        compare("A loop over statsmodels' GLM / percentile, binomial", _statsmodels(), ours, 3, least=50)
        ours = through_engine(case("ricker", 60, method="percentile"))
        compare("A loop over curve_fit and minimize_scalar / percentile, a formula", _curve_fit(), ours, 3, least=50)

        exec(
            re.findall(r"```python\n(.*?)```", (_ROOT / "docs/plugins.md").read_text(encoding="utf-8"), re.DOTALL)[0],
            {},
        )
        compare("A user's wild bootstrap / the unit", through_engine(study(400, method="wild")), unit, 3, most=4)
        peak = {"formula": "-2.7 * ((x1 - a)^2 + (x2 - b)^2)"}
        surfaces = {
            "fixed": peak | {"parameters": {"a": 0.8, "b": 0.8}},
            "random": peak | {"random": {"a": [0.7, 0.9], "b": [0.7, 0.9]}},
        }
        for method, count in (("percentile", 1500), ("conditional", 3000), ("inversion", 384)):
            random, fixed = (
                study(count, method=method, surface=name) | {"surfaces": surfaces} for name in ("random", "fixed")
            )
            compare(
                f"A random truth / a fixed one, {method}", through_engine(random), through_engine(fixed), 3, most=1.5
            )
            plain = study(256, method=method) | {"levels": [0.9, 0.95]}
            bare, sized, spanned = (
                through_engine(plain | more)() for more in ({}, {"size": True}, {"measures": "span"})
            )
            show(f"A span / a size, {method}", (spanned - bare) / (sized - bare), most=5)
