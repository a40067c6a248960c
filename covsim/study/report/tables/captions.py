"""A table's caption, in sentences that can stand in a paper: what is shown, under which settings, and how precisely."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, Context
from typing import Any

import pandas as pd

from ...generation.errors import DISTRIBUTIONS
from ...results.manifest import Manifest
from ..settings import SIGMA, combinations, determines, own_settings, phrase, scenario_frame, setting_names, value_text

BOOTSTRAPS_ACROSS = "b = "  # headings call that setting b only when its values go across
_SYMBOLS = {
    "n": "n is the number of runs",
    "k": "k is the number of factors",
    "sigma": f"{SIGMA} is the standard deviation of the errors",
    "mcse": "MCSE is the Monte Carlo standard error",
    "mean_size": "size is the region's share of the domain",
    "size_difference": "size is the region's share of the domain",
    "mean_span": "span is the region's greatest width along a factor, as a share of the domain's",
    "rmse": "RMSE is the root mean square error of the estimated optimum, in widths of the domain",
    "mean_loss": "loss is the true response given up at the estimated optimum",
    BOOTSTRAPS_ACROSS: "b is the number of bootstraps",
}
_DESIGNS = {"ccd": "central composite", "box-behnken": "Box-Behnken"}
_DOMAINS = {"design": "the range of the runs", "ball": "the smallest ball round the runs", "mixture": "the simplex"}


def caption(
    manifest: Manifest, frame: pd.DataFrame, what: str, shown: Sequence[str], *, aside: str = "", mark: str = ""
) -> str:
    """`what` is tabulated, and `aside` adds to it. Any symbol among the columns `shown` is defined."""
    scenarios = scenario_frame(manifest)
    scenarios = scenarios[scenarios["scenario"].isin([*frame["scenario"], *frame.get("baseline", ())])]
    common = {name: scenarios[name].iloc[0] for name in setting_names(frame) if combinations(scenarios, [name]) == 1}
    common = {name: value for name, value in common.items() if not pd.isna(value)}
    levels = frame["level"].unique()
    level = f"{100 * levels[0]:g}% " if len(levels) == 1 else ""
    goal = f"{common['goal']}imum" if "goal" in common else "optimum"
    lead = f"{what} of {level}confidence regions for the {goal}{aside}"
    if "minus" in frame and frame["minus"].nunique() == 1:
        ours = frame["plus"].iloc[0] if frame["plus"].nunique() == 1 else "each"
        lead += f": {ours} minus {frame['minus'].iloc[0]}, on the same experiments"
    responses = [
        response
        for name in scenarios["surface"].unique()
        for response in manifest.study["surfaces"].get(name, {}).get("responses", ())
    ]
    symbols = _SYMBOLS | ({"sigma": f"{SIGMA} multiplies the standard deviation of each response"} if responses else {})
    terms = [text for name, text in symbols.items() if name in shown]
    if "domain" in shown and any(name[0].isdigit() for name in {*frame["domain"]} - {*manifest.study["domains"]}):
        terms.append("a number for the domain is the half-width of a box")
    sentences = [
        lead,
        _in_a_sentence(list(_of_the_data(manifest, scenarios, common, responses))),
        *_of_the_methods(scenarios, common),
        f"Here {_in_a_sentence(terms)}" if terms else "",
        *_of_the_errors(frame, shown, mark),
    ]
    return " ".join(f"{text[0].upper()}{text[1:]}." for text in sentences if text)


def definition(table: Mapping[str, Any]) -> str:
    """A table of the study file, on one line."""

    def text(item: Any) -> str:
        if isinstance(item, Mapping):
            return "{" + ", ".join(f"{key} = {text(value)}" for key, value in item.items()) + "}"
        return "[" + ", ".join(map(text, item)) + "]" if isinstance(item, list) else value_text(item)

    return text({key: value for key, value in table.items() if value not in ([], {}, None)})[1:-1]


def _qualified(name: str, table: Mapping[str, Any]) -> str:
    details = definition({key.replace("_", " "): value for key, value in table.items() if key != "kind"})
    return f"{value_text(name)} ({details})" if details else value_text(name)


def _of_the_data(
    manifest: Manifest, frame: pd.DataFrame, common: dict[str, Any], responses: list[dict[str, Any]]
) -> Iterator[str]:
    """A clause for each setting that the scenarios share, except the method's. `responses` are of desirabilities."""
    if "surface" in common:
        yield f"the true surface is {value_text(common['surface'])}"
    if "design" in common:
        runs = f" with {common['n']} runs" if "n" in common else ""
        if common.get("replicates", 1) > 1:
            runs += f" in {common['replicates']} replicates"
        yield f"the design is {_design(manifest, common['design'])}{runs}"
    elif "n" in common:
        yield f"each design has {common['n']} runs"
    spread = f"standard deviation {value_text(common['sigma'])}" if "sigma" in common else ""
    if spread and responses:
        spread = f"{value_text(common['sigma'])} times each response's own standard deviation"
    if "errors" in common and frame["sigma"].notna().any():
        yield f"the errors are {_errors(manifest, common['errors'])}" + (f" with {spread}" if spread else "")
    elif spread:
        yield f"the errors have {spread}"
    if "model" in common:
        has_own = any(response.get("model") or response.get("transform") for response in responses)
        unless = " unless a response has its own model or scale" if has_own else ""
        yield f"the fitted model is {value_text(common['model'])}{unless}"
    if "domain" in common:
        yield f"the domain is {_domain(manifest, common['domain'])}"
    if further := [name for name in common if name in manifest.study.get("data_settings", ())]:
        yield f"the data have {phrase(common, further)}"


def _design(manifest: Manifest, name: str) -> str:
    table = manifest.study["designs"].get(name, {"kind": name})
    if table["kind"] in ("points", "file"):
        return value_text(name)
    return _qualified(_DESIGNS.get(table["kind"], table["kind"]), table)


def _errors(manifest: Manifest, name: str) -> str:
    table = manifest.study["errors"].get(name, {"kind": name})
    known = DISTRIBUTIONS.get(table["kind"])
    defaults = {key: parameter.default for key, parameter in known.parameters.items()} if known else {}
    return _qualified(table["kind"], defaults | table)


def _domain(manifest: Manifest, name: str) -> str:
    if table := manifest.study["domains"].get(name):
        return _qualified(f"a {table.get('kind') or 'box'}", table)
    if name[0].isdigit():
        return f"[\N{MINUS SIGN}{name}, {name}] in each factor"
    return _DOMAINS.get(name, value_text(name))


def _of_the_methods(frame: pd.DataFrame, common: dict[str, Any]) -> Iterator[str]:
    """The settings that each method keeps throughout. Methods that agree in them share a sentence."""
    kept = [name for name in own_settings(frame) if determines(frame, ["method"], [name])]
    users: dict[str, list[str]] = {}
    for row in frame.drop_duplicates("method").sort_values("method").to_dict("records"):
        wordings = {"bandwidth": "the {} bandwidth", "bootstraps": "{} bootstraps"}
        parts = [
            wordings[name].format(value_text(row[name])) if name in wordings else phrase(row, [name])
            for name in kept
            if not pd.isna(row[name])
        ]
        users.setdefault(_in_a_sentence(parts), []).append(value_text(row["method"]))
    for settings, names in users.items():
        if "method" in common:
            yield f"the method is {names[0]}" + (f", with {settings}" if settings else "")
        elif settings and len(names) == 1:
            yield f"the method {names[0]} uses {settings}"
        elif settings:
            yield f"the methods {_in_a_sentence(names)} use {settings}"


def _of_the_errors(frame: pd.DataFrame, shown: Sequence[str], mark: str) -> Iterator[str]:
    is_paired = "pairs" in frame
    counts = frame["pairs" if is_paired else "experiments"]
    fewest, most = int(counts.min()), int(counts.max())
    count = f"{fewest:,} to {most:,}" if fewest < most else f"{most:,}"
    sentence, bounds = f"each scenario has {count} simulated experiment{'' if most == 1 else 's'}", []
    if "mean_h1" not in shown and (largest := frame["coverage_se" if is_paired else "mcse"].max()) > 0:
        bounds.append(f"{_rounded_up(largest)} for {'a difference in coverage' if is_paired else 'a coverage'}")
    if "mean_size" in shown and (largest := frame["se_size"].max()) > 0:
        bounds.append(f"{_rounded_up(largest)} for a mean size")
    yield f"{sentence}; the Monte Carlo standard error is at most {_in_a_sentence(bounds)}" if bounds else sentence
    if not is_paired and (failed := int(frame.drop_duplicates("scenario")["failed"].sum())):
        yield f"failed experiments, {failed:,} in all{mark}, count as not covering"


def _rounded_up(value: float) -> str:
    """To two significant digits."""
    return f"{Context(prec=2, rounding=ROUND_CEILING).create_decimal(f'{value:.10g}'):f}"


def _in_a_sentence(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
