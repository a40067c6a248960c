"""A study's experiment, seen as its experimenter would see it."""

from ..problem.fit import Fit
from ..problem.names import factor_names
from ..study.replay import Replay
from .experiment import Experiment


def as_experiment(replayed: Replay) -> Experiment:
    truth = replayed.scenario.truth
    assert isinstance(replayed.fit, Fit)
    return Experiment(replayed.fit, truth.design, truth.domain, factor_names(truth.domain.k), "y", truth.goal)
