"""A study's experiment, seen as its experimenter would see it."""

import numpy as np

from ..problem.fit import Fit
from ..problem.joint import JointFit
from ..problem.names import factor_names
from ..study.replay import Replay
from .coding import Coding
from .compromise import Compromise
from .experiment import Experiment
from .response import FittedResponse
from .space import Space
from .transforms import TRANSFORMS, UNCHANGED


def as_experiment(replayed: Replay) -> Experiment:
    truth, fit = replayed.scenario.truth, replayed.fit
    design, domain = truth.design, truth.domain
    space = Space(factor_names(design.k), Coding.unchanged(design.k), domain, domain.factor_span)
    if isinstance(fit, Fit):
        response = FittedResponse("y", fit, space, np.ones(design.n, bool), truth.sign * fit.response, truth.sign)
        return Experiment(fit, design, space, (response,), truth.goal)
    assert isinstance(fit, JointFit)
    responses = []
    for ramp, part, seen in zip(fit.objective.ramps, fit.parts, fit.layout.observed, strict=True):
        scale = TRANSFORMS[ramp.transform] if ramp.transform else UNCHANGED
        responses.append(FittedResponse(ramp.name, part, space, seen, scale.back(part.response), transform=scale))
    return Compromise(fit, design, space, tuple(responses), ramps=fit.objective.ramps)
