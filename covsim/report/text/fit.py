"""The fit behind an answer, in words and small tables. It comes last, so as not to bury the answer."""

from collections.abc import Iterator

from ...analysis.cautions import SIGNIFICANT, worded
from ..plain import aligned
from .numbers import Answer, place

_MOST_TERMS = 28  # a quadratic in six factors
_SUGGESTIVE = 0.15


def about_fits(answer: Answer) -> list[list[str]]:
    """Paragraphs. Of several responses, each gets only its summary."""
    if "fits" in answer:
        return [*([*about_fit(name, fit)] for name, fit in answer["fits"].items()), [*about_pooling(answer)]]
    summary = [*about_fit(answer["response"], answer), *about_pooling(answer), *_about_stationary_point(answer)]
    return [summary, _coefficients(answer), _curvature(answer)]


def about_fit(name: str, fit: Answer) -> Iterator[str]:
    subject = f"{fit['transform']}({name})" if fit["transform"] else name
    yield f"Model of {subject}: {fit['model']}. R^2 = {fit['r_squared']:.3f}, adjusted {fit['adjusted_r_squared']:.3f}."
    scale = f" on the {fit['transform']} scale" * bool(fit["transform"])
    yield f"Residual standard deviation{scale}: {fit['residual_sd']:.4g}, on {fit['residual_df']} degrees of freedom."
    if not (test := fit["lack_of_fit"]):
        yield "Lack of fit cannot be tested: that needs replicated runs, and more distinct runs than coefficients."
    elif test["p"] is None:
        yield "Lack of fit cannot be tested: the replicated runs have identical responses."
    else:
        model = "quadratic" if fit["model"] == "quadratic" else "model"
        verdict = (
            f"The {model} misses something, so treat the region with caution"
            if test["p"] < SIGNIFICANT
            else f"Weak evidence that the {model} misses something"
            if test["p"] < _SUGGESTIVE
            else f"No sign that the {model} is wrong"
        )
        yield "Lack of fit: F({df}, {pure_error_df}) = {f:.3g}, p = {p:.2g}. ".format(**test) + f"{verdict}."


def about_pooling(answer: Answer) -> Iterator[str]:
    """Columns over which the surfaces do differ have a caution instead."""
    for name, test in answer["pooled"].items():
        if (p := test["shape_p"]) is None:
            yield f"The fit pools the values of '{name}', with too few runs to test whether their surfaces differ."
        elif p >= SIGNIFICANT:
            evidence = "weak evidence" if p < _SUGGESTIVE else "no sign"
            yield f"The fit pools the values of '{name}', with {evidence} that their shapes differ ({worded(p)})."


def _about_stationary_point(answer: Answer) -> Iterator[str]:
    if point := answer["stationary_point"]:
        outside = "" if answer["stationary_point_inside"] else ", outside the domain"
        yield (
            f"The stationary point, where the fitted surface is level, is a {answer['nature']}{outside}: "
            f"{place(point, answer)}."
        )


def _coefficients(answer: Answer) -> list[str]:
    if len(answer["coefficients"]) > _MOST_TERMS:
        return [f"The {len(answer['coefficients'])} coefficients are too many to list here. They are in the JSON."]
    rows = [["term", "coefficient", "standard error", "p"]]
    for term, estimate in answer["coefficients"].items():
        p = answer["p_values"][term]
        shown = "" if p is None else f"{p:.4f}" if p >= 1e-4 else "<0.0001"
        rows.append([term, f"{estimate:.6g}", f"{answer['standard_errors'][term]:.3g}", shown])
    return aligned(rows, range(1, 4)).split("\n")


def _curvature(answer: Answer) -> list[str]:
    if not any(answer["eigenvalues"]):
        return []
    rows = [["eigenvalue", *answer["factors"]]]
    for value, direction in zip(answer["eigenvalues"], answer["eigenvectors"], strict=True):
        rows.append([f"{value:.4g}", *(f"{round(part, 3) + 0.0:.3f}" for part in direction.values())])
    units = "proportions" if "total" in answer else "half-ranges of the runs"
    return [
        f"Curvature at the optimum and its directions, in {units}:",
        *aligned(rows, range(len(rows[0]))).split("\n"),
    ]
