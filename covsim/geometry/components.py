"""How many separate components a region has."""

from itertools import combinations

import numpy as np

from ..arrays import Floats
from .extent import Outline, spread_out

_NODES = 120
_ROUNDS = 4
_STEP = 0.02  # between sample points along a link, as a share of the region's extent
_LINKS_PER_PAIR = 12
_GRACE = 0.1  # of 1 - level: a link may graze the outside of a curved component


def count_components(outline: Outline) -> int:
    """Members are in one component if a chain of links inside the region joins them."""
    extent = outline.extent
    if extent is None:
        return 0
    scale = np.where(extent.width > 0, extent.width, 1)
    nodes = spread_out(outline.members, _NODES)
    lengths = np.linalg.norm((nodes[:, None] - nodes) / scale, axis=2)
    component, untried, links = np.arange(len(nodes)), lengths.copy(), _spanning_tree(lengths)
    for _ in range(_ROUNDS):
        for curved in (False, True):
            first, second = links[component[links[:, 0]] != component[links[:, 1]]].T
            untried[first, second] = untried[second, first] = np.inf
            holds = _hold(outline, nodes[first], nodes[second], lengths[first, second], curved)
            for one, other in zip(first[holds], second[holds], strict=True):
                component[component == component[one]] = component[other]
        links = _shortest_between(component, untried)
        if not len(links):
            break
    return len(set(component))


def _hold(outline: Outline, starts: Floats, ends: Floats, lengths: Floats, curved: bool) -> np.ndarray:
    """Whether each link stays inside. Midpoints come first, since most links that fail do so there.

    A link is straight, or bends to keep its distance from the constraints, as one in a region that lines a ball must.
    """
    domain, ceiling = outline.domain, outline.level + _GRACE * (1 - outline.level)
    holds, centre = np.ones(len(starts), bool), domain.constraints.centre

    def gauge(points: Floats) -> Floats:
        return np.maximum(domain.gauges(points).max(axis=-1, keepdims=True), 1e-12)

    for parts in 2 ** np.arange(1, 7):
        links = np.flatnonzero(holds & (lengths > _STEP * parts / 2 * (parts > 2)))
        if not len(links):
            break
        shares = np.arange(1, parts, 2)[:, None, None] / parts
        trials = starts[links] + shares * (ends - starts)[links]
        if curved:
            wanted = (1 - shares) * gauge(starts[links]) + shares * gauge(ends[links])
            trials = centre + (trials - centre) * wanted / gauge(trials)
        within = outline.levels(domain.clip(trials.reshape(-1, domain.k))) <= ceiling
        holds[links] = within.reshape(-1, len(links)).all(axis=0)
    return holds


def _spanning_tree(lengths: Floats) -> np.ndarray:
    """The shortest links that join all the nodes, by Prim's method.

    Importing SciPy's adds a tenth to `covsim region`.
    """
    is_joined, nearest, links = np.arange(len(lengths)) == 0, np.zeros(len(lengths), int), []
    while not is_joined.all():
        gaps = lengths[np.arange(len(lengths)), nearest]
        node = np.where(is_joined, np.inf, gaps).argmin()
        links.append((nearest[node], node))
        is_joined[node], nearest = True, np.where(lengths[node] < gaps, node, nearest)
    return np.array(links, int).reshape(-1, 2)


def _shortest_between(component: np.ndarray, lengths: Floats) -> np.ndarray:
    """For each two components, the shortest links not yet tried."""
    links = [np.empty((0, 2), int)]
    for one, other in combinations([np.flatnonzero(component == label) for label in np.unique(component)], 2):
        between = lengths[np.ix_(one, other)]
        best = np.argsort(between, axis=None)[: min(_LINKS_PER_PAIR, int(np.isfinite(between).sum()))]
        links.append(np.column_stack([one[best // len(other)], other[best % len(other)]]))
    return np.vstack(links)
