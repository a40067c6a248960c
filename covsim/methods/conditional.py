"""The conditional test of Cox and Shi (2023), with an F law, which holds its level under normal errors."""

from ..arrays import Floats
from . import Method
from .contrasts.whitening import ComparingRegion


class Conditional(ComparingRegion):
    def covering_level(self, points: Floats) -> Floats:
        return self.projected_level(self.rays.few, points)


METHOD = Method(Conditional)
