"""The table that a user asks for: which rows, which columns, long or wide, for people or for programs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from ....errors import InputError, as_spelt, suggest
from ....limits import check_level
from ....names import DEFAULT_MODEL
from ...results.paired import paired_differences, statistics
from ...results.stored import ResultView
from ..selection import Where, levels_asked, scenarios_where, select, with_settings
from ..settings import scenario_frame, setting_names
from .coverage import TextTable, Wide, chosen_table, coverage_table, in_print, paired_table, with_baselines
from .formats import FOR_PROGRAMS, FOR_READING


@dataclass(frozen=True)
class Request:
    view: ResultView
    where: Where | None = None
    wide: str | None = None
    columns: str | Sequence[str] | None = None
    paired: bool = False
    level: float | None = None

    def text(self, form: str) -> str:
        form = as_spelt(form, [*FOR_READING, *FOR_PROGRAMS])
        if form in FOR_READING:
            return FOR_READING[form](self.for_reading(for_print=form == "latex"))
        if form not in FOR_PROGRAMS:
            raise InputError(f"There is no format called '{form}'. {suggest(str(form), [*FOR_READING, *FOR_PROGRAMS])}")
        frame = self._numbers(self._rows(every_level=True).sort_index())
        if not self._named and "model" in frame and (self.view.summary["model"] == DEFAULT_MODEL).all():
            frame = frame.drop(columns="model")
        whole = [name for name, kind in self.view.manifest.setting_columns.items() if kind == "int64" and name in frame]
        return FOR_PROGRAMS[form](frame.astype(dict.fromkeys(whole, "Int64")))

    def frame(self) -> pd.DataFrame:
        return self._numbers(self._rows())

    def for_reading(self, *, for_print: bool = False) -> TextTable:
        rows, manifest = self._rows(), self.view.manifest
        if self.wide:
            table = Wide(rows, self.wide).table(manifest, self._statistics(rows))
        elif self._named:
            table = chosen_table(manifest, rows, self._named)
        else:
            table = paired_table(manifest, rows) if self.paired else coverage_table(manifest, rows, for_print=for_print)
        if not for_print:
            return table
        values = table.numeric if self.wide else ()  # these headings are names, which stay as they are
        header = [text if place in values else in_print(text) for place, text in enumerate(table.header)]
        return replace(table, header=header, name=self._name)

    @property
    def _name(self) -> str:
        """The study's name and the choices, so that two tables in one document have different names."""
        choices: list[object] = [
            self.view.manifest.name,
            "paired" if self.paired else "coverage",
            self.wide and f"by {self.wide}",
        ]
        choices += [*(self.where or {}).items(), *self._named, self.level]
        return "-".join(re.findall(r"[A-Za-z0-9.]+", " ".join(map(str, filter(None, choices)))))

    @property
    def _named(self) -> list[str]:
        texts = [self.columns] if isinstance(self.columns, str) else self.columns or ()
        return list(dict.fromkeys(name.strip() for text in texts for name in str(text).split(",") if name.strip()))

    def _rows(self, *, every_level: bool = False) -> pd.DataFrame:
        view, manifest = self.view, self.view.manifest
        usual = manifest.levels if every_level or self.wide == "level" else [manifest.main_level]
        levels = levels_asked(self.where, self.level) or usual
        rows = self._pairs(levels) if self.paired else select(view, self.where, levels)
        if self.wide is not None and self.wide not in (known := [*setting_names(rows), "level"]):
            raise InputError(f"wide: there is no setting called '{self.wide}'. {suggest(str(self.wide), known)}")
        for name in self._named:
            known = [str(column) for column in rows if column not in ("plus", "minus")]
            if name not in known:
                raise InputError(f"columns: there is no column called '{name}'. {suggest(name, known)}")
        return rows

    def _pairs(self, levels: list[float]) -> pd.DataFrame:
        chosen = scenarios_where(self.view.manifest, self.where)
        pairs = paired_differences(self.view, *map(check_level, levels), among=set(chosen["scenario"]))
        if pairs.empty:
            raise InputError(
                "None of these scenarios has an earlier one with the same experiments to be paired with. "
                "Pairs need a sweep over methods, their settings or models."
            )
        return with_baselines(with_settings(pairs, chosen), scenario_frame(self.view.manifest))

    def _statistics(self, rows: pd.DataFrame) -> list[str]:
        """What the cells of a wide table hold."""
        named = [name for name in self._named if name not in ("scenario", "baseline", "level", *setting_names(rows))]
        if named:
            return named
        if self.paired:
            return ["coverage_difference", "coverage_se"]
        return ["coverage", *(["mean_size"] if rows["mean_size"].notna().any() else [])]

    def _numbers(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With the types that the summary has. Wide, a value's own column holds the first statistic."""
        names = setting_names(rows)
        stored = rows.astype(dict.fromkeys(names, object)).astype(self.view.summary.dtypes[names].to_dict())
        if not self.wide:
            usual = [
                "scenario",
                *self.view.manifest.setting_columns,
                "baseline",
                "level",
                *statistics(self.view.manifest),
            ]
            return stored[self._named or (usual if self.paired else list(self.view.summary))].reset_index(drop=True)
        layout, shown = Wide(rows, self.wide), self._statistics(rows)
        down = list(dict.fromkeys([*layout.down, *(["level"] if self.wide != "level" else [])]))
        table = stored[down].set_axis(layout.row).groupby(level=0).head(1).sort_index()
        headings = layout.headings(bare=True)
        if set(headings) & set(down):  # a value named as a setting is
            headings = [f"{self.wide} {heading}" for heading in headings]
        cells = {
            heading + (f" {name}" if name != shown[0] else ""): pd.Series(stored[name].to_numpy(), layout.row)[
                layout.column == place
            ]
            for name in shown
            for place, heading in enumerate(headings)
        }
        return pd.concat([table, pd.DataFrame(cells)], axis=1).reset_index(drop=True)
