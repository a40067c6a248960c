"""How many experiments a scenario needs. It depends on its first experiments alone, never on who computed them."""

from collections.abc import Iterable
from math import ceil

import numpy as np

from .manifest import Manifest
from .parts import PartStore

_STEP = 100  # experiments between looks at the precision


def wanted_count(manifest: Manifest, store: PartStore, key: str, reached: int = 0) -> int:
    """The study's count, or under a target precision the first look from `reached` on that is unstored or the last."""
    target = manifest.study.get("target_mcse")
    if not target:
        return int(manifest.study["experiments"])
    cap = int(manifest.study["max_experiments"])
    count = min(max(reached, _STEP), cap)
    while not store.gaps(key, count):
        found = np.concatenate([batch["covering_level"] for batch in store.batches(key, count, ["covering_level"])])
        following = _next_look(found, manifest.levels, target, cap)
        if following == count:
            break
        count = following
    return count


def most_needed(manifest: Manifest) -> int:
    """About the most experiments that a scenario can need, which it does when its coverage is a half."""
    study = manifest.study
    return study.get("experiments") or min(study["max_experiments"], int(0.25 / study["target_mcse"] ** 2) + _STEP)


def _next_look(covering_levels: np.ndarray, levels: Iterable[float], target_mcse: float, cap: int) -> int:
    """How many experiments to have before looking again; as many as now, if they are precise enough."""
    count = len(covering_levels)
    # Two successes and two failures are added (Agresti and Coull), so that 100 of 100 is not taken as exact.
    shares = (np.searchsorted(np.sort(covering_levels), list(levels), side="right") + 2) / (count + 4)
    needed = (shares * (1 - shares)).max() / target_mcse**2
    return count if needed <= count else min(cap, 8 * count, _STEP * ceil(needed / _STEP))
