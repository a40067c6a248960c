"""Factors that the data show to be the components of a blend. No option can make an impossible blend the answer."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..files.doubts import ROUNDING
from ..files.names import find_name, quoted
from ..files.runs import Mixture, Runs
from ..problem.polynomials import Floats
from ..problem.span import Span
from .coding import Coding
from .domains import Terms
from .options import Options, listed
from .space import Constraint


class Proportions(Coding):
    def tidied(self, settings: Floats) -> Floats:
        shares = settings.sum(axis=-1, keepdims=True) / self.source.high[0]
        return settings / np.where(np.abs(shares - 1) <= 2 * ROUNDING, shares, 1)


def settle_mixture(runs: Runs, options: Options) -> tuple[Runs, Terms]:
    """The runs as they are to be fitted, and what they require of the domain."""
    if not (mixture := runs.mixture):
        if options.domain == "mixture":
            sums = runs.points.sum(axis=1)
            raise InputError(
                f"A mixture's components are never negative and have the same total in every run, but "
                f"{quoted(runs.factors)} sum to {sums.min():g} to {sums.max():g}. Name every component and nothing "
                "else with --factors, or leave out --domain."
            )
        return runs, Terms("box", Coding.by_range(runs.points))
    fact = f"{quoted(mixture.components)} sum to {mixture.total:g}"
    is_whole = set(mixture.components) == set(runs.factors)
    if options.wants_ball or (is_whole and options.domain == "box"):
        shape, flags = ("ball", "--domain, --radius and --ridge") if options.wants_ball else ("box", "--domain")
        raise InputError(
            f"{fact}, so they are a mixture, and a {shape} would hold impossible blends. Leave out {flags}."
        )
    _check_bounds(runs, mixture, options)
    if not is_whole:
        return _with_slack(runs, mixture, fact)
    q = len(runs.factors)
    coding = Proportions(Span((0.0,) * q, (mixture.total,) * q), Span((0.0,) * q, (1.0,) * q))
    notes = () if options.domain else (f"{fact}, so they are taken as a mixture.",)
    return runs, Terms("mixture", coding, mixture.total, notes=notes)


def _check_bounds(runs: Runs, mixture: Mixture, options: Options) -> None:
    for written, ends in options.bounds.items():
        name = runs.factors[find_name(str(written), runs.factors, what="factor")]
        for end in listed(ends) if name in mixture.components else ():
            if isinstance(end, int | float | np.number) and not 0 <= end <= mixture.total:
                raise InputError(
                    f"'{name}' is part of a blend, so its bounds lie in 0 to {mixture.total:g}, not {end:g}."
                )


def _with_slack(runs: Runs, mixture: Mixture, fact: str) -> tuple[Runs, Terms]:
    """Some components are not factors, or some factors not components. One at least is left to make up the total."""
    slack = [name for name in mixture.components if name not in runs.factors] or [mixture.components[-1]]
    kept = [j for j, name in enumerate(runs.factors) if name not in slack]
    runs = replace(runs, factors=tuple(runs.factors[j] for j in kept), points=runs.points[:, kept])
    normal = np.array([float(name in mixture.components) for name in runs.factors])
    least, most = (runs.points @ normal).min(), min((runs.points @ normal).max(), mixture.total)
    text = f"{least:.10g} <= {' + '.join(name for name in runs.factors if name in mixture.components)} <= {most:.10g}"
    constraints = Constraint(normal, most, text), Constraint(-normal, -least, text)
    note = f"{fact}. The rest of each blend is {quoted(slack)}, kept within the range of the runs: {text}."
    return runs, Terms("box", Coding.by_range(runs.points), constraints=constraints, notes=(note,))
