"""`covsim plan`."""

from typing import Annotated

import typer

from .options import Plugins, load_plugins
from .show import TableFormat


def plan(
    study: Annotated[str, typer.Argument(help="A study file, or a bundled study's name.")],
    span: Annotated[
        float, typer.Option(metavar="SHARE", help="The widest region wanted, as a share of the domain's width.")
    ],
    chance: Annotated[float, typer.Option(metavar="P", help="How often it should be no wider.")] = 0.8,
    table_format: Annotated[
        TableFormat, typer.Option("--format", case_sensitive=False, help="How to write the table.")
    ] = TableFormat.table,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Worker processes. [default: every core]")] = None,
    plugin: Plugins = None,
) -> None:
    """Find the fewest replicates at which each scenario's region is narrow enough."""
    from ..study.planning import plan_study
    from ..study.report.tables.planning import plan_text
    from .progress import showing_progress

    load_plugins(plugin)
    frame = plan_study(study, span, chance, jobs, showing_progress)
    print(plan_text(frame, table_format.value, span, chance))
