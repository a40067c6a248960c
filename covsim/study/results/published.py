"""Published values beside a study's own."""

from collections.abc import Mapping
from math import inf, isnan, nan, sqrt
from typing import TYPE_CHECKING, Any

from ...errors import InputError, suggest
from ...names import SETTINGS
from .manifest import Manifest, ScenarioRecord

if TYPE_CHECKING:
    import pandas as pd

AGREEMENT = 3.0  # combined standard errors
AGREES, DIFFERS, LAST_DIGIT, NO_RESULT = ("reproduces", "does not reproduce", "differs in the last digit", "no result")


def _error_columns(k: int) -> dict[str, str | None]:
    """Each statistic, and the summary column that holds its standard error. The true optimum has none."""
    axes = range(1, k + 1)
    bandwidths = {f"mean_h{j}": f"se_h{j}" for j in axes}
    return {"coverage": "mcse", "mean_size": "se_size", **bandwidths, **dict.fromkeys(f"optimum_x{j}" for j in axes)}


def matching(manifest: Manifest, where: Mapping[str, Any]) -> list[ScenarioRecord]:
    wanted = {key: f"{v:.12g}" if key == "domain" and not isinstance(v, str) else v for key, v in where.items()}
    return [record for record in manifest.scenarios if wanted.items() <= manifest.settings_of(record).items()]


def check_published(manifest: Manifest) -> None:
    for number, entry in enumerate(manifest.study["published"], start=1):
        place, statistic = f"published {number}", entry["statistic"]
        for key in entry["where"].keys() - manifest.setting_columns.keys():
            raise InputError(f"{place}, where: unknown setting '{key}'. {suggest(key, manifest.setting_columns)}")
        records = matching(manifest, entry["where"])
        if not records:
            raise InputError(
                f"{place}, where: no scenario has these settings. Correct them, or add a sweep that has them."
            )
        known = _error_columns(min(len(record.optimum) for record in records))
        if statistic not in known:
            raise InputError(f"{place}: unknown statistic '{statistic}'. {suggest(statistic, known)}")
        if not known[statistic] and any(record.random for record in records):
            raise InputError(f"{place}: a random surface has no single {statistic}. Choose others with where.")
        if statistic in ("coverage", "mean_size") and entry.get("level") not in manifest.levels:
            raise InputError(
                f"{place}: {statistic} needs a level that is among the study's levels. Set level, or add it to them."
            )


def compare_published(manifest: Manifest, summary: "pd.DataFrame") -> "pd.DataFrame":
    """One row for each published value and scenario that it applies to."""
    import pandas as pd

    indexed, rows = summary.set_index(["scenario", "level"]), []
    for number, entry in enumerate(manifest.study["published"]):
        statistic, seen = entry["statistic"], set()
        error_column = _error_columns(manifest.most_factors)[statistic]
        for record in matching(manifest, entry["where"]):
            settings = manifest.settings_of(record)
            if error_column:
                row = indexed.loc[
                    record.id, entry["level"] if entry.get("level") in manifest.levels else manifest.levels[0]
                ]
                ours, our_se = float(row[statistic]), float(row[error_column])
            elif (ours := record.optimum[int(statistic[-1]) - 1]) not in seen:
                seen.add(ours)
                our_se, settings = (
                    0.0,
                    {key: value if key in ("surface", *entry["where"]) else None for key, value in settings.items()},
                )
            else:
                continue
            rows.append(
                {"entry": number, "source": entry["source"], **{key: settings[key] for key in SETTINGS}}
                | {"statistic": statistic, "level": entry.get("level", nan), "published": entry["value"]}
                | {
                    "published_se": entry["se"],
                    "ours": ours,
                    "our_se": our_se,
                    **_judge(entry, ours, our_se),
                    "note": entry["note"],
                }
                | settings
            )
    return pd.DataFrame(rows)


def _judge(entry: Mapping[str, Any], ours: float, our_se: float) -> dict[str, Any]:
    """The difference in combined standard errors. Rounding in print counts as a uniform error."""
    gap, unit = ours - entry["value"], 10.0 ** -entry.get("decimals", inf)
    if isnan(gap + our_se):
        return {"z": nan, "verdict": NO_RESULT}
    sampling = entry["se"] ** 2 + our_se**2
    if not sampling:
        return {
            "z": nan,
            "verdict": AGREES if abs(gap) <= unit / 2 + 1e-9 else LAST_DIGIT if abs(gap) <= 1.5 * unit else DIFFERS,
        }
    z = gap / sqrt(sampling + unit**2 / 12)
    return {"z": z, "verdict": AGREES if abs(z) <= AGREEMENT else DIFFERS}
