"""The Kalman filter, the smoother and the backward sampler.

The state is (x, y, vx, vy, h): position, velocity and a homing speed. Between two times::

    dmu = v dt        dv = -gamma (v - a (h + offset) toward) dt + a sigma dW

`toward` points home, and the gait's scale a is 1 for a travelling animal. Both are held fixed over
a step, as h is, so the transition is exact. With ``toward = 0`` and ``a = 1`` this is the CTCRW.

A *node* is a time at which the state is wanted or a fix was made. The two axes are filtered
together, because a tilted error ellipse couples them.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.common import Array, Indices
from .._support.compile import inline_kernel, inner_kernel, kernel
from .._support.matrix_kernels import (
    Matrix,
    Vector,
    add,
    blank,
    dot,
    less_outer,
    mirror,
    plus_outer,
    product,
    read_matrix,
    read_vector,
    split_off,
    times,
    write_matrix,
    write_vector,
)

CARRY, KEEP, LAG, Q_PP, Q_PV, Q_VV, KEEP_H, Q_HH = range(8)  # the columns of `steps`
START = 0  # the row of `steps` that begins a trip
FLAT = 1e30  # the variance of a trip's first position


class System(NamedTuple):
    """A linear Gaussian state-space model. Row j describes the step that arrives at node j."""

    steps: Array  # (kinds of step, 8), from `transitions`
    step: Indices  # (n,): a row of `steps`
    scale: Array  # (n,): a
    toward: Array  # (n, 2)
    offset: Array  # (n,)
    fix: Indices  # (n,): the fix at the node, or -1
    xy: Array  # (fixes, 2)
    error: Array  # (fixes, 3): the variances and covariance xx, xy, yy


@kernel
def transitions(spans: Array, gamma: float, sigma: float, sd_h: float, memory: float) -> Array:
    """Return coefficients for each row of `spans`: the hours dt, and the hours that h ages.

    With ``keep = exp(-gamma dt)``, ``carry = (1 - keep) / gamma`` and ``lag = dt - carry``::

        h  <- keep_h h + noise            keep_h = exp(-age / memory)
        mu <- mu + carry v + lag push + noise
        v  <- keep v + (1 - keep) push + noise        push = a (h + offset) toward

    Row `START` forgets everything: it gives a flat position, and a stationary v and h.
    """
    steps, variance = np.zeros((len(spans), 8)), sigma * sigma
    steps[START, Q_PP], steps[START, Q_VV] = FLAT, variance / (2 * gamma)
    steps[START, Q_HH] = sd_h * sd_h
    for k in range(START + 1, len(spans)):
        dt = spans[k, 0]
        x = gamma * dt
        lost = -math.expm1(-x)
        if x < 0.02:  # the closed form cancels here
            shape = 1 / 3 - x * (1 / 4 - x * (7 / 60 - x * (1 / 24 - x * (31 / 2520 - x / 320))))
        else:
            shape = (x - lost - lost * lost / 2) / x**3
        carry = lost / gamma
        steps[k, CARRY], steps[k, KEEP], steps[k, LAG] = carry, 1 - lost, dt - carry
        steps[k, Q_PP] = variance * dt**3 * shape
        steps[k, Q_PV] = variance * carry * carry / 2
        steps[k, Q_VV] = variance * carry * (1 - lost / 2)
        keep_h = math.exp(-spans[k, 1] / memory) if sd_h > 0 else 1.0
        steps[k, KEEP_H], steps[k, Q_HH] = keep_h, sd_h * sd_h * (1 - keep_h * keep_h)
    return steps


@inline_kernel
def coefficients(system: System, j: int, k: int, scale: float) -> Vector:
    """Return the entries of step j's matrix F: carry, keep, and how h moves x, y, vx and vy."""
    east, north = scale * system.toward[j, 0], scale * system.toward[j, 1]
    keep, lag = system.steps[k, KEEP], system.steps[k, LAG]
    gained = 1 - keep
    return system.steps[k, CARRY], keep, lag * east, lag * north, gained * east, gained * north


@inline_kernel
def split_noise(steps: Array, k: int, scale: float) -> tuple[float, float, float]:
    """Return (tilt, q_p, q_v): a noise of variance q_v moves the velocity, and the position by
    `tilt` times as much. An independent noise of variance q_p moves the position alone."""
    tilt = steps[k, Q_PV] / steps[k, Q_VV] if steps[k, Q_VV] > 0 else 0.0
    return tilt, scale**2 * (steps[k, Q_PP] - tilt * steps[k, Q_PV]), scale**2 * steps[k, Q_VV]


@inline_kernel
def move(f: Vector, s: Vector) -> Vector:
    """F @ s"""
    x, y = s[0] + f[0] * s[2] + f[2] * s[4], s[1] + f[0] * s[3] + f[3] * s[4]
    return x, y, f[1] * s[2] + f[4] * s[4], f[1] * s[3] + f[5] * s[4], s[4]


@inline_kernel
def predict(
    system: System, j: int, k: int, scale: float, m: Vector, p: Matrix
) -> tuple[Vector, Matrix]:
    """Carry a mean m and covariance P to node j: first h wanders, then F m and F P F' + Q.

    The step is row k of `steps`, at this scale. A sampler may try others than the system's own.
    """
    steps, f = system.steps, coefficients(system, j, k, scale)
    keep_h, offset = steps[k, KEEP_H], system.offset[j]
    x, y, vx, vy, _ = move(f, (m[0], m[1], m[2], m[3], keep_h * m[4] + offset))
    h = times(keep_h, p[4])
    h = h[0], h[1], h[2], h[3], keep_h * h[4] + steps[k, Q_HH]
    a = move(f, (p[0][0], p[0][1], p[0][2], p[0][3], h[0]))
    b = move(f, (p[1][0], p[1][1], p[1][2], p[1][3], h[1]))
    c = move(f, (p[2][0], p[2][1], p[2][2], p[2][3], h[2]))
    d = move(f, (p[3][0], p[3][1], p[3][2], p[3][3], h[3]))
    h = move(f, h)
    a, b = add(add(a, f[0], c), f[2], h), add(add(b, f[0], d), f[3], h)
    c, d = add(times(f[1], c), f[4], h), add(times(f[1], d), f[5], h)
    pp, pv, vv = scale**2 * steps[k, Q_PP], scale**2 * steps[k, Q_PV], scale**2 * steps[k, Q_VV]
    if k == START:
        pp = FLAT
    return (x, y, vx, vy, keep_h * m[4]), mirror(
        (a[0] + pp, a[1], a[2] + pv, a[3], a[4]),
        (b[0], b[1] + pp, b[2], b[3] + pv, b[4]),
        (c[0], c[1], c[2] + vv, c[3], c[4]),
        (d[0], d[1], d[2], d[3] + vv, d[4]),
        h,
    )


@inline_kernel
def update(system: System, i: int, m: Vector, p: Matrix) -> tuple[Vector, Matrix, float, float]:
    """Take in fix i. Also return det S and e' inverse(S) e, which make up its density.

    The innovation e is the fix less the predicted position, and has covariance S = P + R. With the
    gain K = P inverse(S), the mean becomes m + K e and the covariance P - K P.
    """
    r_xx, r_xy, r_yy = system.error[i, 0], system.error[i, 1], system.error[i, 2]
    xx, xy, yy = p[0][0] + r_xx, p[0][1] + r_xy, p[1][1] + r_yy
    e_x, e_y, det = system.xy[i, 0] - m[0], system.xy[i, 1] - m[1], xx * yy - xy * xy
    inverse = 1 / det
    gain_x = times(inverse, add(times(yy, p[0]), -xy, p[1]))
    gain_y = times(inverse, add(times(xx, p[1]), -xy, p[0]))
    cov = mirror(
        add(times(r_xx, gain_x), r_xy, gain_y),  # R K' equals P - K P here, and cannot cancel
        add(times(r_xy, gain_x), r_yy, gain_y),
        add(add(p[2], -p[0][2], gain_x), -p[1][2], gain_y),
        add(add(p[3], -p[0][3], gain_x), -p[1][3], gain_y),
        add(add(p[4], -p[0][4], gain_x), -p[1][4], gain_y),
    )
    square = (yy * e_x * e_x - 2 * xy * e_x * e_y + xx * e_y * e_y) * inverse
    return add(add(m, e_x, gain_x), e_y, gain_y), cov, det, square


@inner_kernel
def kalman_filter(system: System, means: Array, covariances: Array) -> tuple[float, float]:
    """Return the sums of log det S and of e' inverse(S) e, given each trip's first fix.

    If `means` has a row for each node, the filtered moments are stored.
    """
    (m, p), log_det, dets, squares = blank(), 0.0, 1.0, 0.0
    for j in range(len(system.step)):
        m, p = predict(system, j, system.step[j], system.scale[j], m, p)
        if system.fix[j] >= 0:
            m, p, det, square = update(system, system.fix[j], m, p)
            if system.step[j] != START:
                dets, squares = dets * det, squares + square
                if not 1e-150 < dets < 1e150:  # a logarithm at every fix would be slow
                    log_det, dets = log_det + math.log(dets), 1.0
        if len(means):
            write_vector(m, means[j])
            write_matrix(p, covariances[j])
    return log_det + math.log(dets), squares


@inner_kernel
def look_back(system: System, shift: Array, gain: Array, root: Array) -> None:
    """Turn the filtered means in `shift` and covariances in `root` into backward steps.

    The next state s' is five readings of this one, ``d' s' = c' s + noise``, whose noises are
    independent. Each is taken in as a fix would be, while `gain` records what s' contributes.
    """
    n, steps = len(system.step), system.steps
    for j in range(n):
        m, p = read_vector(shift[j]), read_matrix(root[j])
        if j + 1 < n and system.step[j + 1] != START:
            k, scale = system.step[j + 1], system.scale[j + 1]
            f, g = coefficients(system, j + 1, k, scale), blank()[1]
            tilt, q_p, q_v = split_noise(steps, k, scale)
            c = f[0] - tilt * f[1]
            for reading in (
                ((0.0, 0.0, 0.0, 0.0, 1.0), (0.0, 0.0, 0.0, 0.0, steps[k, KEEP_H]), steps[k, Q_HH]),
                ((0.0, 0.0, 1.0, 0.0, -f[4]), (0.0, 0.0, f[1], 0.0, 0.0), q_v),
                ((0.0, 0.0, 0.0, 1.0, -f[5]), (0.0, 0.0, 0.0, f[1], 0.0), q_v),
                ((1.0, 0.0, -tilt, 0.0, tilt * f[4] - f[2]), (1.0, 0.0, c, 0.0, 0.0), q_p),
                ((0.0, 1.0, 0.0, -tilt, tilt * f[5] - f[3]), (0.0, 1.0, 0.0, c, 0.0), q_p),
            ):
                of_next, of_this, noise = reading
                cross = product(p, of_this)
                variance = dot(of_this, cross) + noise
                precision = 1 / variance if variance > 0 else 0.0
                news: Vector = of_next
                for a in range(5):
                    news = add(news, -of_this[a], g[a])
                g = plus_outer(g, times(precision, cross), news)
                p = less_outer(p, precision, cross)
            if q_v == 0 and steps[k, Q_HH] == 0:  # no time passes: what is left of P is rounding
                p = blank()[1]
            m = add(m, -1.0, product(g, predict(system, j + 1, k, scale, m, p)[0]))
            write_matrix(g, gain[j])
        write_vector(m, shift[j])
        for b in range(5):  # Cholesky's factor, a column at a time
            p, variance, slopes = split_off(p, b)
            for a in range(5):
                root[j, a, b] = slopes[a] * math.sqrt(max(variance, 0.0)) if a >= b else 0.0


def backward_steps(system: System) -> tuple[Array, Array, Array]:
    """Return (shift, gain, root): state j is shift + gain @ state[j + 1] + root @ N(0, I).

    With m and P filtered at node j, the smoother's gain is G = P F' inverse(F P F' + Q). Given the
    next state s', the mean is m + G (s' - F m) and the covariance P - G F P. No draw enters, so
    all paths share these steps.
    """
    n = len(system.step)
    shift, gain, root = np.empty((n, 5)), np.zeros((n, 5, 5)), np.empty((n, 5, 5))
    kalman_filter(system, shift, root)
    look_back(system, shift, gain, root)
    return shift, gain, root


@kernel
def smooth(shift: Array, gain: Array, root: Array) -> tuple[Array, Array]:
    """Return the mean and the sd of the state at each node, given all fixes.

    Backwards in time, ``m = shift + gain @ m`` and ``P = root @ root.T + gain @ P @ gain.T``.
    """
    n = len(shift)
    mean, sd = np.empty((n, 5)), np.empty((n, 5))
    m, p = blank()
    for j in range(n - 1, -1, -1):
        m, later, p = (
            add(read_vector(shift[j]), 1.0, product(read_matrix(gain[j]), m)),
            p,
            blank()[1],
        )
        for a in range(5):
            spread, column = read_vector(root[j, :, a]), read_vector(gain[j, :, a])
            p = plus_outer(
                plus_outer(p, spread, spread), column, product(read_matrix(gain[j]), later[a])
            )
        for a in range(5):
            mean[j, a], sd[j, a] = m[a], math.sqrt(abs(p[a][a]))
    return mean, sd


@kernel
def draw_states(shift: Array, gain: Array, root: Array, noise: Array) -> Array:
    """Turn (n, 5) standard normals into one draw of all the states, from the last to the first."""
    states, state = np.empty_like(shift), blank()[0]
    for j in range(len(shift) - 1, -1, -1):
        state = add(read_vector(shift[j]), 1.0, product(read_matrix(gain[j]), state))
        state = add(state, 1.0, product(read_matrix(root[j]), read_vector(noise[j])))
        write_vector(state, states[j])
    return states
