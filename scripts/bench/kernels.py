"""The dearer kernels: Tukey depth, and the plug-in bandwidth for each number of factors."""

from typing import Any

from .measure import compare, one_core, study, through_engine


def _in_factors(k: int, experiments: int, **sweep: Any) -> dict[str, Any]:
    """The unit's two surfaces, cut to their first factor or given more that peak inside."""
    content = study(experiments, surface=["concave-3", "saddle-3"], **sweep)
    for surface in content["surfaces"].values():
        terms = surface["coefficients"]
        kept = {term: value for term, value in terms.items() if k > 1 or term in ("x1", "x1^2")}
        more = {term.replace("x3", f"x{j}"): terms[term] for j in range(4, k + 1) for term in ("x3", "x3^2")}
        surface["coefficients"] = kept | more
    return content


def run() -> None:
    with one_core():
        compare(
            "depth / percentile", through_engine(study(15, method="depth")), through_engine(study(1000)), 3, most=25
        )
        for k, experiments in {1: 300, 3: 50, 4: 10, 5: 6, 6: 4}.items():
            plug_in = through_engine(_in_factors(k, experiments, bandwidth="plug-in"))
            usual = through_engine(_in_factors(k, 5 * experiments))
            compare(f"Plug-in / rule of thumb, k = {k}", plug_in, usual, 3, most=5)
