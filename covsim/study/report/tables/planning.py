"""The table that `covsim plan` prints."""

import pandas as pd

from .coverage import Column, label, number, tabulate, with_error
from .formats import FOR_PROGRAMS, FOR_READING


def plan_text(frame: pd.DataFrame, form: str, span: float, chance: float) -> str:
    if form in FOR_PROGRAMS:
        return FOR_PROGRAMS[form](frame)
    settings = [str(name) for name in frame.loc[:, :"level"].columns[:-1] if name != "k"]
    named = [name for name in settings if name in ("surface", "method") or frame[name].nunique(dropna=False) > 1]
    columns = [
        *map(label, named),
        Column("replicates", lambda row: "none" if pd.isna(row["replicates"]) else str(row["replicates"])),
        Column(
            "95% interval", lambda row: "" if pd.isna(row["n"]) else "{replicates_low}-{replicates_high}".format(**row)
        ),
        number("n", "n", "d"),
        with_error("chance (se)", "chance", "mcse", ".3f", ".3f"),
        number("coverage", "coverage", ".3f"),
        *([label("note")] if frame["note"].any() else []),
    ]
    caption = (
        f"The fewest replicates at which the {100 * frame['level'].iloc[0]:g}% region spans at most {span:g} of the "
        f"domain in every factor, with a chance of {chance:g}. The interval is for that answer's Monte Carlo error."
    )
    return FOR_READING[form](tabulate(frame, columns, caption))
