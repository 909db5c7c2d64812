"""Draw a Gaussian Markov chain, given that its path stays in the water.

The chain runs backwards, ``state[j] = shift[j] + gain[j] @ state[j + 1] + root[j] @ N(0, I)``, and
the target is its density times 1 if no segment of the path is blocked, and 0 otherwise. *Knots* cut
it into stretches, so long that one end all but forgets the other. Each stretch is drawn along with
the next, which shows it the land ahead, by the first of these to succeed:

1. Rejection, which is exact.
2. A particle filter, in which blocked particles are replaced by copies of the others.
3. The same from a knot further back, with ever more noise. A path found in that way is too wild,
   so elliptical slice sampling (Murray, Adams and MacKay 2010) brings it back to the target.

A *row* holds a state, and then the columns named below.
"""

import math

import numpy as np

from .._support.common import Array, Indices
from .._support.compile import inline_kernel, inner_kernel, kernel

BackwardSteps = tuple[Array, Array, Array]  # shift, gain, root
# Edges (two ends) in order of their cell, each cell's first edge, and the box with a cell's side.
Shore = tuple[Array, Indices, Array]
# Each node's role and range of open discs, those discs (x, y, radius), and each node's tether.
Rules = tuple[Indices, Array, Array]

LAST_X, LAST_Y, INLAND, BLOCKED = -4, -3, -2, -1  # of the latest point on the path
OFF_PATH, JOINED, TRIP_END = 0, 1, 2
CELLS = 1024  # along the box's longer side
FORGOTTEN = 0.01  # the share of variance that one knot explains at the next
EASY = 20  # tries of rejection
MAX_PARTICLES, MAX_NOISE, MAX_SLICES = 600, 20, 2_000


@inline_kernel
def within(discs: Array, x: float, y: float) -> bool:
    for k in range(len(discs)):  # noqa: SIM110 (numba has no generators here)
        if (x - discs[k, 0]) ** 2 + (y - discs[k, 1]) ** 2 < discs[k, 2] ** 2:
            return True
    return False


@inline_kernel
def crossings(
    shore: Shore, discs: Array, x: float, y: float, u: float, v: float
) -> tuple[int, int]:
    """Count where the segment from (x, y) to (u, v) meets the shore: in all, and outside discs."""
    edges, first, box = shore
    # An edge is filed under its midpoint, and reaches at most half a cell beyond it.
    west = max(int((min(x, u) - box[0]) / box[4] - 0.5), 0)
    east = min(max(int((max(x, u) - box[0]) / box[4] + 0.5), 0), CELLS - 1)
    south = max(int((min(y, v) - box[1]) / box[4] - 0.5), 0)
    north = min(int((max(y, v) - box[1]) / box[4] + 0.5), CELLS - 1)
    total, closed = 0, 0
    for row in range(south, north + 1):
        for e in range(first[row * CELLS + min(west, east)], first[row * CELLS + east + 1]):
            ax, ay, bx, by = edges[e, 0] - x, edges[e, 1] - y, edges[e, 2] - x, edges[e, 3] - y
            left_a, left_b = (u - x) * ay - (v - y) * ax, (u - x) * by - (v - y) * bx
            if (left_a > 0) != (left_b > 0):
                along = (ax * by - ay * bx) / (left_b - left_a)
                if 0 <= along < 1:
                    total += 1
                    closed += not within(discs, x + along * (u - x), y + along * (v - y))
    return total, closed


@inline_kernel
def is_blocked(shore: Shore, rules: Rules, j: int, before: Array, row: Array) -> bool:
    """Fill in the last columns of node j's row. Each crossing of the shore flips INLAND."""
    plan, discs, tethers = rules
    box = shore[2]
    x, y, inland = before[LAST_X], before[LAST_Y], before[INLAND] > 0
    blocked = False
    if plan[j, 0] != OFF_PATH:
        discs = discs[plan[j, 1] : plan[j, 2]]
        joined = plan[j, 0] == JOINED
        if not joined:  # come in from outside the box, where there is no land
            x, y, inland = box[0] - 1, row[1], False
        total, closed = crossings(shore, discs, x, y, row[0], row[1])
        blocked = joined and (closed > 0 or (inland and not within(discs, x, y)))
        x, y = row[0], row[1]
        if total % 2 == 1:
            inland = not inland
        charted = box[0] < x < box[2] and box[1] < y < box[3]
        blocked = blocked or not charted or (inland and not within(discs, x, y))
    row[LAST_X], row[LAST_Y], row[INLAND], row[BLOCKED] = x, y, inland, blocked
    return blocked or not within(tethers[j : j + 1], row[0], row[1])


@inline_kernel
def step(
    chain: BackwardSteps, j: int, before: Array, row: Array, noise: float, rng: np.random.Generator
) -> None:
    """Draw node j's state, with `noise` times the chain's own."""
    shift, gain, root = chain
    # The four entries that every chain has are written out, which halves the time.
    x, y, vx, vy = before[0], before[1], before[2], before[3]
    z0, z1 = rng.standard_normal(), rng.standard_normal()
    z2, z3 = rng.standard_normal(), rng.standard_normal()
    for a in range(shift.shape[1]):
        g, r = gain[j, a], root[j, a]
        carried = shift[j, a] + g[0] * x + g[1] * y + g[2] * vx + g[3] * vy
        row[a] = carried + noise * (r[0] * z0 + r[1] * z1 + r[2] * z2 + r[3] * z3)
    for b in range(4, shift.shape[1]):
        z = noise * rng.standard_normal()
        for a in range(shift.shape[1]):
            row[a] += gain[j, a, b] * before[b] + root[j, a, b] * z


@inner_kernel
def particle_filter(
    chain: BackwardSteps,
    shore: Shore,
    rules: Rules,
    path: Array,
    start: int,
    end: int,
    n: int,
    noise: float,
    forgive: bool,
    rng: np.random.Generator,
    cloud: Array,
    parent: Indices,
) -> bool:
    """Draw ``path[end:start]`` with n particles. If all are blocked, give up, or else `forgive`."""
    n = min(n, (len(cloud) - 1) // (start - end))
    oldest, alive = 0, 1  # the first row of the latest generation, and its size
    for a in range(path.shape[1]):
        cloud[0, a] = path[start, a]
    for j in range(start - 1, end - 1, -1):
        free = oldest + alive
        for i in range(n):
            parent[free] = oldest + (i if i < alive else int(alive * rng.random()))
            step(chain, j, cloud[parent[free]], cloud[free], noise, rng)
            if not is_blocked(shore, rules, j, cloud[parent[free]], cloud[free]):
                free += 1
        oldest, alive = oldest + alive, free - oldest - alive
        if alive == 0 and not forgive:
            return False
        alive = max(alive, 1)
    chosen = oldest + int(alive * rng.random())
    for j in range(end, start):
        for a in range(path.shape[1]):
            path[j, a] = cloud[chosen, a]
        chosen = parent[chosen]
    return True


@kernel
def relax(
    chain: BackwardSteps,
    shore: Shore,
    rules: Rules,
    path: Array,
    end: int,
    rng: np.random.Generator,
) -> None:
    """Move ``path[end:-1]`` to mean + cos(angle) (path - mean) + sin(angle) (fresh - mean), often.

    The range of angles shrinks toward 0 until the move is not blocked.
    """
    path = path[end:]
    mean, fresh, moved = path.copy(), path.copy(), path.copy()
    remembered = 1.0  # the share of the first path that is left
    for j in range(len(path) - 2, -1, -1):
        step(chain, end + j, mean[j + 1], mean[j], 0.0, rng)
    for _ in range(MAX_SLICES):
        for j in range(len(path) - 2, -1, -1):
            step(chain, end + j, fresh[j + 1], fresh[j], 1.0, rng)
        low = -rng.random()
        high = low + 1
        angle = low + (high - low) * rng.random()
        j = len(path) - 2
        while j >= 0:
            cos, sin = math.cos(angle), math.sin(angle)
            for a in range(chain[0].shape[1]):
                moved[j, a] = path[j, a] + (cos - 1) * (path[j, a] - mean[j, a])
                moved[j, a] += sin * (fresh[j, a] - mean[j, a])
            if is_blocked(shore, rules, end + j, moved[j + 1], moved[j]):
                low, high = (angle, high) if angle < 0 else (low, angle)
                angle = low + (high - low) * rng.random()
                j = len(path) - 2
            else:
                j -= 1
        for j in range(len(path)):
            for a in range(path.shape[1]):
                path[j, a] = moved[j, a]
        remembered *= math.cos(angle)
        if remembered < 0.1 / MAX_NOISE:
            return


@kernel
def draw_in_water(
    chain: BackwardSteps,
    shore: Shore,
    rules: Rules,
    knots: Indices,
    effort: int,
    path: Array,
    rng: np.random.Generator,
    cloud: Array,
    parent: Indices,
) -> int:
    """Fill `path`, whose last row is no node, and return how many nodes were hard to draw.

    Rejection gets half of `effort` tries, and the first particle filter `effort` particles.
    """
    hard = 0
    for k in range(len(knots) - 1):
        back, start, end = knots[max(k - 1, 0)], knots[k], knots[min(k + 2, len(knots) - 1)]
        rejections = (effort + 1) // 2
        tries, noise, found = 0, 1.0, False
        while not found:
            desperate = tries > rejections
            if desperate:
                start, n = back, MAX_PARTICLES
            else:
                n = 1 if tries < rejections else effort
            forgive = noise > MAX_NOISE
            if forgive:
                n, noise = 4, 1.0  # many would press against the land before they crossed it
            found = particle_filter(
                chain, shore, rules, path, start, end, n, noise, forgive, rng, cloud, parent
            )
            if desperate and not found:
                noise *= 1.4
            tries += 1
        if noise > 1:
            relax(chain, shore, rules, path[: start + 1], end, rng)
        if tries > EASY + effort % 2:
            hard += start - end
    return hard


@kernel
def moments_and_knots(chain: BackwardSteps) -> tuple[Array, Array, Indices]:
    """Return the mean states, the position's sd, and the knots from the last node to the first.

    The variance follows V = gain V gain' + root root', and the part that a knot explains follows
    the same rule without the roots.
    """
    shift, gain, root = chain
    n, d = shift.shape
    mean, sd = np.zeros((n + 1, d)), np.zeros(n)
    knots, n_knots = np.full(n + 1, n), 1
    variance, half = np.zeros((2, d, d)), np.zeros((2, d, d))  # in all, and what is explained
    for j in range(n - 1, -1, -1):
        half.fill(0.0)
        for part, a, b, c in np.ndindex(2, d, d, d):
            half[part, a, c] += gain[j, a, b] * variance[part, b, c]
        variance.fill(0.0)
        for part, a, b, c in np.ndindex(2, d, d, d):
            own = root[j, a, c] * root[j, b, c] if part == 0 else 0.0
            variance[part, a, b] += half[part, a, c] * gain[j, b, c] + own
        sd[j] = math.sqrt(max(variance[0, 0, 0], variance[0, 1, 1]))
        forgotten = True
        for a in range(d):
            mean[j, a] = shift[j, a]
            for b in range(d):
                mean[j, a] += gain[j, a, b] * mean[j + 1, b]
            forgotten &= a >= 4 or variance[1, a, a] <= FORGOTTEN * variance[0, a, a]
        if forgotten or j == 0:
            knots[n_knots], n_knots = j, n_knots + 1
            for a, b in np.ndindex(d, d):
                variance[1, a, b] = variance[0, a, b]
    return mean, sd, knots[:n_knots]
