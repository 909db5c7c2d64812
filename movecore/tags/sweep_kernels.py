"""Update the gaits and the fixes' weights, with the path integrated out.

Drawn given a path, both would stick: the path's roughness was drawn given the gaits, and a path
through an outlier makes that fix look good. So, after Gerlach, Carter and Kohn (2000), a backward
pass sums up all the fixes after each node as a *message* about its state s::

    p(later fixes | s) is proportional to exp(b' d - d' W d / 2),    d = s - anchor

The Kalman filter then runs forwards. Where it meets the message, the two give the likelihood of
the whole track for whatever was just proposed. The anchor is a position near the node, which keeps
large map coordinates from costing digits.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.common import Array, Indices
from .._support.compile import ZERO, inline_kernel, inner_kernel
from .._support.matrix_kernels import (
    Matrix,
    Vector,
    add,
    blank,
    dot,
    less_outer,
    mirror,
    product,
    read_matrix,
    read_vector,
    split_off,
    times,
    write_matrix,
    write_vector,
)
from ..core import kalman_kernels as kalman
from ..core.kalman_kernels import KEEP_H, Q_HH, START, System

JOINTLY = 0.6  # the share of blocks that propose a weight along with the gaits
Moments = tuple[Vector, Matrix]


class Messages(NamedTuple):
    """What the later fixes say about each node."""

    values: Array  # (n, 6, 5): W, then b. That of a node leaves out the node's own fix.
    anchor: Array  # (n, 2)


class Gaits(NamedTuple):
    """The gait of each step, and how one follows another."""

    slow: Array  # (n,): 1 in the slow gait
    span: Indices  # (n,): the kind of step
    ratio: float  # the slow gait's scale, or 1 if there is one gait
    switching: Array  # [span, a, b] is the probability that gait b follows gait a


class Weights(NamedTuple):
    """Each fix's weight, which divides its error covariance."""

    values: Array
    vary: bool  # False if the errors are normal


class Blocks(NamedTuple):
    """A block has `shortest` steps, and an exponential number more with the mean `further`."""

    shortest: int
    further: float


@inline_kernel
def row_of(n_spans: int, span: int, was_slow: int, slow: int) -> int:
    """Return the row of `steps` for a span. There is a set of rows for each pair of gaits."""
    if span == START:
        return span
    changes = was_slow != slow
    return span + n_spans * (2 * slow + changes)


@inline_kernel
def blur(
    b: Vector, w: Matrix, k: Vector, curvature: float, slope: float, variance: float
) -> tuple[Vector, Matrix, float, float]:
    """Average a message over noise of this variance along g, given k = W g, g' W g and g' b.

    The result is the new message, times ``exp(gained / 2) / sqrt(widened)``.
    """
    widened = 1 + variance * curvature
    size = variance / widened
    return add(b, -size * slope, k), less_outer(w, size, k), size * slope * slope, widened


@inline_kernel
def move_back(f: Vector, s: Vector) -> Vector:
    """F' @ s"""
    h = f[2] * s[0] + f[3] * s[1] + f[4] * s[2] + f[5] * s[3] + s[4]
    return s[0], s[1], f[0] * s[0] + f[1] * s[2], f[0] * s[1] + f[1] * s[3], h


@inner_kernel
def pass_back(system: System, anchor: Array, messages: Array) -> None:
    """Fill the messages, from the last node to the first."""
    b, w = blank()
    steps = system.steps
    for j in range(len(system.step) - 1, -1, -1):
        write_matrix(w, messages[j])
        write_vector(b, messages[j, 5])
        i, s, scale = system.fix[j], system.step[j], system.scale[j]
        if s == START:
            b, w = blank()
            continue
        if i >= 0:  # add the fix's precision
            xx, xy, yy = system.error[i, 0], system.error[i, 1], system.error[i, 2]
            inverse = 1 / (xx * yy - xy * xy)
            xx, xy, yy = yy * inverse, -xy * inverse, xx * inverse
            x, y = system.xy[i, 0] - anchor[j, 0], system.xy[i, 1] - anchor[j, 1]
            b = b[0] + xx * x + xy * y, b[1] + xy * x + yy * y, b[2], b[3], b[4]
            east = w[0][0] + xx, w[0][1] + xy, w[0][2], w[0][3], w[0][4]
            north = w[1][0], w[1][1] + yy, w[1][2], w[1][3], w[1][4]
            w = mirror(east, north, w[2], w[3], w[4])

        tilt, q_p, q_v = kalman.split_noise(steps, s, scale)
        b, w, _, _ = blur(b, w, w[0], w[0][0], b[0], q_p)
        b, w, _, _ = blur(b, w, w[1], w[1][1], b[1], q_p)
        k = add(w[2], tilt, w[0])
        b, w, _, _ = blur(b, w, k, k[2] + tilt * k[0], b[2] + tilt * b[0], q_v)
        k = add(w[3], tilt, w[1])
        b, w, _, _ = blur(b, w, k, k[3] + tilt * k[1], b[3] + tilt * b[1], q_v)

        f = kalman.coefficients(system, j, s, scale)
        x, y = anchor[j - 1, 0] - anchor[j, 0], anchor[j - 1, 1] - anchor[j, 1]
        x, y, vx, vy, _ = kalman.move(f, (x, y, 0.0, 0.0, system.offset[j]))
        b = move_back(f, add(add(add(add(b, -x, w[0]), -y, w[1]), -vx, w[2]), -vy, w[3]))
        w0, w1, w2 = move_back(f, w[0]), move_back(f, w[1]), move_back(f, w[2])
        w3, w4 = move_back(f, w[3]), move_back(f, w[4])
        w4 = add(add(add(add(w4, f[2], w0), f[3], w1), f[4], w2), f[5], w3)
        w = mirror(w0, w1, add(times(f[0], w0), f[1], w2), add(times(f[0], w1), f[1], w3), w4)

        b, w, _, _ = blur(b, w, w[4], w[4][4], b[4], steps[s, Q_HH])
        keep = steps[s, KEEP_H]
        w = mirror(aged(w[0], keep), aged(w[1], keep), aged(w[2], keep), aged(w[3], keep),
                   aged(w[4], keep * keep))  # fmt: skip
        b = aged(b, keep)


@inline_kernel
def aged(s: Vector, keep: float) -> Vector:
    """Shrink the entry of h."""
    return s[0], s[1], s[2], s[3], keep * s[4]


@inline_kernel
def meet(
    m: Vector, p: Matrix, messages: Array, anchor: Array, j: int
) -> tuple[float, float, Vector]:
    """Join the state predicted at node j to the message there.

    The likelihood of the later fixes is ``exp(first result) / sqrt(second)``. The third is the
    position given every fix but the node's own: its mean x, y and covariance xx, xy, yy.
    """
    w, b = read_matrix(messages[j]), read_vector(messages[j, 5])
    d = m[0] - anchor[j, 0], m[1] - anchor[j, 1], m[2], m[3], m[4]
    k = product(w, d)
    total, b = 2 * dot(b, d) - dot(d, k), add(b, -1.0, k)

    # P as five independent noises. The last three leave the position alone, so they go first.
    p, var_0, g0 = split_off(p, 0)
    p, var_1, g1 = split_off(p, 1)
    p, var_2, g2 = split_off(p, 2)
    p, var_3, g3 = split_off(p, 3)
    b, w, gained_4, widened_4 = blur(b, w, w[4], w[4][4], b[4], p[4][4])
    k = add(w[3], g3[4], w[4])
    b, w, gained_3, widened_3 = blur(b, w, k, k[3] + g3[4] * k[4], b[3] + g3[4] * b[4], var_3)
    k = add(add(w[2], g2[3], w[3]), g2[4], w[4])
    curvature, slope = k[2] + g2[3] * k[3] + g2[4] * k[4], b[2] + g2[3] * b[3] + g2[4] * b[4]
    b, w, gained_2, widened_2 = blur(b, w, k, curvature, slope, var_2)

    k = product(w, g1)
    a00, a01, a11 = dot(g0, product(w, g0)) + 1 / var_0, dot(g0, k), dot(g1, k) + 1 / var_1
    b0, b1, det = dot(g0, b), dot(g1, b), a00 * a11 - a01 * a01
    inverse = 1 / det
    c00, c01, c11 = a11 * inverse, -a01 * inverse, a00 * inverse
    z0, z1, tilt = c00 * b0 + c01 * b1, c01 * b0 + c11 * b1, g0[1]
    total += gained_4 + gained_3 + gained_2 + z0 * b0 + z1 * b1
    widened = widened_4 * widened_3 * widened_2 * det * var_0 * var_1
    yy = c11 + tilt * (2 * c01 + tilt * c00)
    return total / 2, widened, (m[0] + z0, m[1] + tilt * z0 + z1, c00, c01 + tilt * c00, yy)


@inline_kernel
def misfit(system: System, i: int, position: Vector, widen: float) -> tuple[float, float]:
    """Return det S and e' inverse(S) e for fix i, with its error covariance times `widen`."""
    x, y = system.xy[i, 0] - position[0], system.xy[i, 1] - position[1]
    xx, xy = position[2] + widen * system.error[i, 0], position[3] + widen * system.error[i, 1]
    yy = position[4] + widen * system.error[i, 2]
    det = xx * yy - xy * xy
    return det, (yy * x * x - 2 * xy * x * y + xx * y * y) / det


@inline_kernel
def propose_weight(
    system: System, i: int, x: float, y: float, old: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Propose a weight w, which divides the error covariance R and has a Gamma(2, 2) prior.

    Half the proposals come from the prior. The rest come from Gamma(3, 2 + e' inverse(R) e / 2),
    which is right if fix i is an error e away from (x, y), and so finds outliers in one step.
    Also returns the part of the Metropolis-Hastings ratio that is not the likelihood.
    """
    half = misfit(system, i, (x, y, 0.0, 0.0, 0.0), old)[1] / 2
    new = rng.standard_exponential() + rng.standard_exponential()
    if rng.random() < 0.5:
        new /= 2
    else:
        new = (new + rng.standard_exponential()) / (2 + half)
    boost = (1 + half / 2) ** 3  # boost * w * exp(-half * w) is the second density over the prior
    odds = (1 + boost * old * math.exp(-half * old)) / (1 + boost * new * math.exp(-half * new))
    return new, odds


@inline_kernel
def set_weight(system: System, weight: Array, i: int, new: float) -> None:
    """Change a fix's weight, and its error covariance to match."""
    widen, weight[i] = weight[i] / new, new
    for a in range(3):
        system.error[i, a] *= widen


@inline_kernel
def update_weight(
    system: System, weight: Array, i: int, position: Vector, rng: np.random.Generator
) -> None:
    """Update a fix's weight, given the position that all the other fixes imply."""
    new, odds = propose_weight(system, i, position[0], position[1], weight[i], rng)
    det_old, square_old = misfit(system, i, position, 1.0)
    det_new, square_new = misfit(system, i, position, weight[i] / new)
    if rng.random() < odds * math.sqrt(det_old / det_new) * math.exp((square_old - square_new) / 2):
        set_weight(system, weight, i, new)


@inline_kernel
def nearer_neighbour(xy: Array, i: int) -> tuple[float, float]:
    """Return whichever of the fixes before and after fix i lies closer to it."""
    a, b = i - 1, (i + 1) % len(xy)
    to_a = (xy[a, 0] - xy[i, 0]) ** 2 + (xy[a, 1] - xy[i, 1]) ** 2
    k = a if to_a < (xy[b, 0] - xy[i, 0]) ** 2 + (xy[b, 1] - xy[i, 1]) ** 2 else b
    return xy[k, 0], xy[k, 1]


@inline_kernel
def draw_block_length(blocks: Blocks, is_first: bool, rng: np.random.Generator) -> int:
    """Return the steps in a block. The first is cut short, so that pairs do not always align."""
    length = blocks.shortest
    if blocks.further > 0:
        length += int(rng.standard_exponential() * blocks.further)
    return 1 + int(rng.random() * length) if is_first else length


@inline_kernel
def cross_block(
    system: System,
    messages: Messages,
    gaits: Gaits,
    before: Moments,
    first: int,
    flip_from: int,
    end: int,
) -> tuple[float, Moments, Vector]:
    """Filter the nodes from `first` up to `end`, with the gaits from `flip_from` on reversed.

    That alters the step after the block too, so the filter meets the message at node `end`.
    Returns the log density of the gaits and of all the fixes from `first` on, the filtered moments
    at the block's last node, and `meet`'s position at `end`.
    """
    n, fix = len(gaits.span), system.fix
    mean, cov = before
    filtered, position = before, mean
    exponent, dets = 0.0, 1.0  # the density is exp(exponent) / sqrt(dets)
    previous = gaits.slow[first - 1]
    for j in range(first, min(end + 1, n)):
        gait = gaits.slow[j] ^ (flip_from <= j < end)
        dets /= gaits.switching[gaits.span[j], previous, gait] ** 2
        row = row_of(len(gaits.switching), gaits.span[j], previous, gait)
        filtered, previous = (mean, cov), gait
        mean, cov = kalman.predict(system, j, row, gaits.ratio if gait else 1.0, mean, cov)
        if j < end and fix[j] >= 0:
            mean, cov, det, square = kalman.update(system, fix[j], mean, cov)
            exponent, dets = exponent - square / 2, dets * det
        if not 1e-150 < dets < 1e150:
            exponent, dets = exponent - math.log(dets) / 2, 1.0
    if end < n:
        later, widened, position = meet(mean, cov, messages.values, messages.anchor, end)
        exponent, dets = exponent + later, dets * widened
        if fix[end] >= 0:
            det, square = misfit(system, fix[end], position, 1.0)
            exponent, dets = exponent - square / 2, dets * det
    return exponent - math.log(dets) / 2, filtered, position


@inline_kernel
def reweigh(system: System, weight: Array, i: int, rng: np.random.Generator) -> float:
    """Give fix i a weight that suits an outlier beside a rest, and return the log of its odds."""
    x, y = nearer_neighbour(system.xy, i)
    new, odds = propose_weight(system, i, x, y, weight[i], rng)
    set_weight(system, weight, i, new)
    return math.log(odds)


@inline_kernel
def update_block(
    system: System,
    messages: Messages,
    gaits: Gaits,
    weights: Weights,
    before: Moments,
    first: int,
    end: int,
    rng: np.random.Generator,
) -> tuple[Moments, Vector]:
    """Propose to reverse a block's gaits. Return what `cross_block` gives for the gaits then held.

    An odd fix in a rest is an outlier, or else a hop in the fast gait. Neither its weight nor its
    gaits can pass alone from one reading to the other. So many blocks propose a new weight for
    their first fix as well, and a third of those leave the step that arrives there as it is.
    """
    can_flip = gaits.ratio < 1 and first < end
    i = system.fix[first]
    old_weight = weights.values[i]
    jointly = can_flip and weights.vary and i >= 0 and rng.random() < JOINTLY
    spares_first_step = jointly and end - first > 1 and rng.random() < 1 / 3
    flip_from = first + spares_first_step

    height, filtered, position, accepted = 0.0, before, before[0], False
    for proposing in range(1 + can_flip):  # a loop, so that `cross_block` is compiled once
        log_odds = reweigh(system, weights.values, i, rng) if proposing and jointly else 0.0
        since = flip_from if proposing else end
        crossed = cross_block(system, messages, gaits, before, first, since, end)
        if proposing:
            accepted = crossed[0] + log_odds - height > -rng.standard_exponential()
        if accepted or not proposing:
            height, filtered, position = crossed

    if accepted:
        for j in range(flip_from, end):
            gaits.slow[j] ^= 1
    elif jointly:
        set_weight(system, weights.values, i, old_weight)
    return filtered, position


@inner_kernel
def sweep(
    system: System,
    messages: Messages,
    gaits: Gaits,
    weights: Weights,
    blocks: Blocks,
    left_out: Array,
    rng: np.random.Generator,
) -> None:
    """Go through the track in blocks. Update the gaits in each, and the weight of the fix after it.

    If `left_out` has rows, it gets `meet`'s position at the node after each block.
    """
    pass_back(system, messages.anchor, messages.values)
    n, filtered = len(gaits.span), blank()
    first, end = ZERO, ZERO  # an empty block comes first, for the sake of the first fix
    while first < n:
        filtered, position = update_block(
            system, messages, gaits, weights, filtered, first, end, rng
        )
        if end < n:
            if len(left_out):
                write_vector(position, left_out[end])
            if weights.vary and system.fix[end] >= 0:
                update_weight(system, weights.values, system.fix[end], position, rng)
        length = draw_block_length(blocks, first == end, rng)
        first, end = end, min(end + length, n)
