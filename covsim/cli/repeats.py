"""An option that takes one value, and is given several, is never dropped in silence."""

import warnings
from collections import Counter
from typing import Any

from typer.core import TyperCommand

from ..errors import CovsimWarning


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, given = self.make_parser(ctx).parse_args(args=list(args))
        for option, count in Counter(given).items():
            if count > 1 and not option.multiple and not getattr(option, "is_flag", False):
                message = f"{option.opts[0]} is given {count} times, but takes one value. Only the last is used"
                warnings.warn(f"{message}: {values[str(option.name)]}.", CovsimWarning, stacklevel=1)
        return super().parse_args(ctx, args)
