"""How many separate pieces a region has."""

from itertools import combinations

import numpy as np

from ..kernels.jit import Floats
from .outline import Outline, spread_out

_NODES = 120
_STEP = 0.02  # between probes along a link, as a share of the region's extent
_LINKS_PER_PAIR = 12
_GRACE = 0.1  # of 1 - level: a straight link may graze the outside of a curved piece


def count_pieces(outline: Outline) -> int:
    """Members are in one piece if a chain of straight links inside the region joins them."""
    from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

    if (extent := outline.extent) is None:
        return 0
    scale = np.where(extent.width > 0, extent.width, 1)
    nodes = spread_out(outline.members, _NODES)
    lengths = np.linalg.norm((nodes[:, None] - nodes) / scale, axis=2)
    joined, tried = np.zeros((2, *lengths.shape), bool)
    links = np.argwhere(minimum_spanning_tree(lengths).toarray())
    for _ in range(4):
        first, second = links.T
        tried[first, second] = tried[second, first] = True
        joined[first, second] |= _hold(outline, nodes[first], nodes[second], lengths[first, second])
        count, piece = connected_components(joined, directed=False)
        if not len(links := _shortest_between(piece, np.where(tried, np.inf, lengths))):
            break
    return int(count)


def _hold(outline: Outline, starts: Floats, ends: Floats, lengths: Floats) -> np.ndarray:
    """Whether each link stays inside. Midpoints come first, since most links that fail do so there."""
    ceiling = outline.level + _GRACE * (1 - outline.level)
    holds = np.ones(len(starts), bool)
    for parts in 2 ** np.arange(1, 7):
        if not len(links := np.flatnonzero(holds & (lengths > _STEP * parts / 2 * (parts > 2)))):
            break
        shares = np.arange(1, parts, 2)[:, None, None] / parts
        probes = outline.clip(starts[links] + shares * (ends - starts)[links])
        within = outline.roughly_within(probes.reshape(-1, starts.shape[1]), ceiling)
        holds[links] = within.reshape(-1, len(links)).all(axis=0)
    return holds


def _shortest_between(piece: np.ndarray, lengths: Floats) -> np.ndarray:
    """For each two pieces, the shortest links not yet tried."""
    links = [np.empty((0, 2), int)]
    for one, other in combinations([np.flatnonzero(piece == label) for label in range(piece.max() + 1)], 2):
        between = lengths[np.ix_(one, other)]
        best = np.argsort(between, axis=None)[: min(_LINKS_PER_PAIR, int(np.isfinite(between).sum()))]
        links.append(np.column_stack([one[best // len(other)], other[best % len(other)]]))
    return np.vstack(links)
