"""One of the pieces into which a study is cut for separate jobs."""

import re
from typing import NamedTuple

from ..errors import InputError


class Shard(NamedTuple):
    number: int  # from 1
    of: int

    def __str__(self) -> str:
        return f"{self.number}/{self.of}"

    @classmethod
    def parse(cls, given: object) -> "Shard":
        """From text such as "2/8", or a pair."""
        text = "/".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
        found = re.fullmatch(r" *([0-9]{1,9}) */ *([0-9]{1,9}) *", text)
        if not found or not 1 <= int(found[1]) <= int(found[2]):
            raise InputError(f"The shard '{text}' is not I/N with I from 1 to N. The first of eight is 1/8.")
        return cls(int(found[1]), int(found[2]))

    def slice_of(self, count: int) -> range:
        return range((self.number - 1) * count // self.of, self.number * count // self.of)


WHOLE = Shard(1, 1)
