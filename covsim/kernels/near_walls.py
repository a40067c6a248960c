"""Moving draws off the walls of any domain, and onto them."""

import numpy as np

from .bits import JITTER, uniform, word
from .jit import Floats, kernel
from .spread import JITTER_SHARE
from .walls import Walls

_ROUNDING = 1e-9  # of the way from the centre to a wall: a draw this near is on it


@kernel
def move_off_walls(key: int, draws: Floats, walls: Walls) -> Floats:
    """A copy of the (k, b) draws, moved at random along the inward normal of each wall that they are on.

    Normals and lengths are those that hold once the bounding box is scaled to a unit cube.
    """
    k, count = draws.shape
    flat = len(walls.offsets)
    moved, normal, stream = draws.copy(), np.empty(k), word(key, JITTER)
    for wall in range(flat + 1):
        for i in range(count):
            # The wall is where `reached` equals `limit`. The last is the round one.
            reached, limit = 0.0, walls.offsets[wall] if wall < flat else 1.0
            for j in range(k):
                offset = draws[j, i] - walls.centre[j]
                normal[j] = walls.normals[wall, j] if wall < flat else walls.roundness[j] * offset
                reached += normal[j] * offset
                limit -= normal[j] * walls.centre[j] if wall < flat else 0.0
            if reached >= (1 - _ROUNDING) * limit:
                square = 0.0
                for j in range(k):
                    normal[j] *= walls.upper[j] - walls.lower[j]
                    square += normal[j] ** 2
                step = uniform(stream, wall * count + i) * JITTER_SHARE / np.sqrt(square)
                for j in range(k):
                    moved[j, i] -= step * normal[j] * (walls.upper[j] - walls.lower[j])
    return moved


@kernel
def nearest_exits(draws: Floats, bandwidths: Floats, walls: Walls) -> Floats:
    """For each of the (k, b) draws inside the domain, the nearest point of its boundary; the others stay.

    Distance is counted in bandwidths. The round wall is approached along its normal through the draw.
    """
    k, count = draws.shape
    exits, distances = draws.copy(), np.full(count, np.inf)
    for wall in range(len(walls.offsets)):
        square = 0.0
        for j in range(k):
            square += (walls.normals[wall, j] * bandwidths[j]) ** 2
        scale = 1 / np.sqrt(square)
        for i in range(count):
            room = walls.offsets[wall]
            for j in range(k):
                room -= walls.normals[wall, j] * draws[j, i]
            distance = max(room, 0.0) * scale
            if distance < distances[i]:
                distances[i] = distance
                for j in range(k):
                    exits[j, i] = draws[j, i] + distance * scale * walls.normals[wall, j] * bandwidths[j] ** 2
    step = np.empty(k)
    for i in range(count if walls.roundness[0] > 0 else 0):
        a, b, room = 0.0, 0.0, 1.0  # t steps reach the wall when a t^2 + 2 b t = room
        for j in range(k):
            offset = draws[j, i] - walls.centre[j]
            step[j] = walls.roundness[j] * offset * bandwidths[j] ** 2
            a += walls.roundness[j] * step[j] ** 2
            b += walls.roundness[j] * offset * step[j]
            room -= walls.roundness[j] * offset**2
        t = room / (b + np.sqrt(b * b + a * room)) if room > 0 else 0.0
        if t * np.sqrt(b) < distances[i]:
            for j in range(k):
                exits[j, i] = draws[j, i] + t * step[j]
    return exits
