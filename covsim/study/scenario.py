"""One scenario, and the digests that name its random streams and its stored rows."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..problem.model import Model
from ..regions.region import Method
from ..world.noise import Noise
from ..world.truth import Truth


def digest(*content: Any) -> str:
    """A name for JSON-like content that is the same in every process, on every machine."""

    def canonical(item: Any) -> Any:
        if isinstance(item, float):
            return f"{item + 0.0:.13g}"  # the last digits of a computed design can differ between machines
        return [canonical(part) for part in item] if isinstance(item, list | tuple) else item

    return hashlib.sha256(json.dumps(canonical(content), sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Scenario:
    id: str
    labels: Mapping[str, Any]  # the setting columns
    truth: Truth
    sigma: float
    noise: Noise
    model: Model
    method: Method
    settings: Mapping[str, Any]  # those that the method uses
    size_levels: tuple[float, ...]  # empty when sizes are not measured
    data_stream: str  # from the seed and the data-generating settings alone, so methods see the same data
    method_stream: str
    key: str  # from everything that the stored rows depend on
    plugins: tuple[str, ...] = ()  # the names of those that it uses
