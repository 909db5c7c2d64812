"""Given a path, either model is a linear regression: ``y = X alpha + gamma z + sigma_v e``.

y is the change of velocity (first order: of position), z the drag, and X the gradients of the
potential times their splines. X'X is stored by rows, each from its first non-zero to the diagonal.
That is a band, with a full row for each constant coefficient, so all work is linear in its size.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.common import Array, Indices
from ..._support.compile import inner_kernel, kernel

# Compiled code keeps the scales in a vector, at these places.
SCALES = ("sigma_v", "gamma", "sigma_s", "sigma_alpha")
SIGMA_V, GAMMA, SIGMA_S, SIGMA_ALPHA = range(len(SCALES))


class Scheme(NamedTuple):
    """A model on a grid of m points. Row j is all zero if no step starts there."""

    change: Array  # (m, 3): y[j] = change[j] @ positions[j : j + 3]
    drag: Array  # (m, 3): the same for z
    root_dt: Array  # (m,)
    columns: Indices  # (m, q): the columns of X that are not zero
    weights: Array  # (m, q): their splines' values
    term: Indices  # (q,): the term of the potential that each belongs to
    stretches: Indices  # the rows at which `columns` changes, from 0 to m
    n_residuals: int
    first: Indices  # (p,): the first stored column in each row of X'X
    base: Indices  # (p,): entry (i, j) is kept at base[i] + j
    own_precision: Array  # (p,): the prior precision is own + shared / sigma_alpha**2
    shared_precision: Array
    order: int
    free_sigma_v: bool  # if not, it is 1
    free_gamma: bool
    tied_gamma: bool  # to sigma_v; if it is neither free nor tied, it is 0
    prior_shape: Array  # (4,): inverse-gamma a and b for each squared scale
    prior_scale: Array
    gamma_precision: float


class Sums(NamedTuple):
    """All that the regression needs to know about each of K paths."""

    gram: Array  # (K, entries): X'X
    cross: Array  # (K, 2, p): X'y and X'z
    squares: Array  # (K, 3): y'y, y'z and z'z


@inner_kernel
def differences(scheme: Scheme, xy: Array, y: Array, z: Array) -> None:
    """Compute ``y[j] = (v[j+1] - v[j]) / sqrt(dt)`` and ``z[j] = -v[j] sqrt(dt)``."""
    change, drag, last = scheme.change, scheme.drag, len(y) - 1
    for j in range(last):
        for a in range(2):  # each stencil sums to zero, so start from the first position
            near, far = xy[j + 1, a] - xy[j, a], xy[min(j + 2, last), a] - xy[j, a]
            y[j, a] = change[j, 1] * near + change[j, 2] * far
            z[j, a] = drag[j, 1] * near


@inner_kernel
def reduce_path(scheme: Scheme, y: Array, z: Array, gradients: Array, sums: Sums, k: int) -> None:
    """Fill row k of `sums`, with ``X[j, i] = -sqrt(dt) spline_i(t[j]) gradients[term_i, j]``."""
    gram, cross, m = sums.gram[k], sums.cross[k], len(y)
    columns, weights, term, root_dt = scheme.columns, scheme.weights, scheme.term, scheme.root_dt
    gram.fill(0.0)
    cross.fill(0.0)
    # The same columns stay active from one knot to the next, so sum over such a stretch at once.
    for s in range(len(scheme.stretches) - 1):
        lo, hi = np.uint64(scheme.stretches[s]), np.uint64(scheme.stretches[s + 1])
        for a in range(len(term)):
            column, one = columns[lo, a], np.uint64(term[a])
            on_y = on_z = 0.0
            for j in range(lo, hi):
                size = root_dt[j] * weights[j, a]
                east, north = gradients[one, j, 0], gradients[one, j, 1]
                on_y -= size * (east * y[j, 0] + north * y[j, 1])
                on_z -= size * (east * z[j, 0] + north * z[j, 1])
            cross[0, column] += on_y
            cross[1, column] += on_z
            for b in range(a + 1):
                other, total = np.uint64(term[b]), 0.0
                for j in range(lo, hi):
                    alike = gradients[one, j, 0] * gradients[other, j, 0]
                    alike += gradients[one, j, 1] * gradients[other, j, 1]
                    total += root_dt[j] ** 2 * weights[j, a] * weights[j, b] * alike
                row = max(column, columns[lo, b])
                gram[scheme.base[row] + min(column, columns[lo, b])] += total
    yy = yz = zz = 0.0
    for j in range(m):
        yy += y[j, 0] * y[j, 0] + y[j, 1] * y[j, 1]
        yz += y[j, 0] * z[j, 0] + y[j, 1] * z[j, 1]
        zz += z[j, 0] * z[j, 0] + z[j, 1] * z[j, 1]
    sums.squares[k, 0], sums.squares[k, 1], sums.squares[k, 2] = yy, yz, zz


@inner_kernel
def factor(
    scheme: Scheme, sums: Sums, k: int, sigma: float, sigma_alpha: float, root: Array, white: Array
) -> tuple[float, float, float, float]:
    """Factor ``A = X'X + sigma**2 * prior precision`` as ``root @ root.T``.

    `white` becomes ``inverse(root) @ (X'y, X'z)``, and `root` keeps its diagonal inverted. Returns
    log det A and what is left of y'y, y'z and z'z once alpha is integrated out, such as
    ``yz = y'z - (X'y)' inverse(A) X'z``.
    """
    first, base, gram, cross = scheme.first, scheme.base, sums.gram, sums.cross
    yy, yz, zz = sums.squares[k, 0], sums.squares[k, 1], sums.squares[k, 2]
    log_det, product = 0.0, 1.0
    shared = 1 / sigma_alpha**2
    for i in range(np.uint64(len(first))):  # unsigned indices need no test for a negative one
        row = np.uint64(base[i])
        prior = scheme.own_precision[i] + scheme.shared_precision[i] * shared
        pivot = gram[k, row + i] + sigma * sigma * prior
        on_y, on_z = cross[k, 0, i], cross[k, 1, i]
        for j in range(np.uint64(first[i]), i):
            entry, above = gram[k, row + j], np.uint64(base[j])
            for c in range(np.uint64(max(first[i], first[j])), j):
                entry -= root[row + c] * root[above + c]
            entry *= root[above + j]
            root[row + j] = entry
            pivot -= entry * entry
            on_y -= entry * white[0, j]
            on_z -= entry * white[1, j]
        inverse = 1 / math.sqrt(pivot)
        on_y, on_z = on_y * inverse, on_z * inverse
        root[row + i], white[0, i], white[1, i] = inverse, on_y, on_z
        product *= pivot
        if not 1e-200 < product < 1e200:  # a logarithm on every row would be most of the cost
            log_det, product = log_det + math.log(product), 1.0
        yy, yz, zz = yy - on_y * on_y, yz - on_y * on_z, zz - on_z * on_z
    return log_det + math.log(product), yy, yz, zz


@inner_kernel
def back_substitute(scheme: Scheme, root: Array, vector: Array) -> None:
    """Replace `vector` by ``inverse(root.T) @ vector``."""
    first, base = scheme.first, scheme.base
    for i in range(len(vector) - 1, -1, -1):
        vector[i] *= root[base[i] + i]
        row, solved = np.uint64(base[i]), vector[i]
        for j in range(np.uint64(first[i]), np.uint64(i)):
            vector[j] -= root[row + j] * solved


@kernel
def collapse(
    scheme: Scheme, sums: Sums, sigma: Array, sigma_alpha: float, penalties: bool
) -> Array:
    """Apply `factor` to path k at each `sigma[k, g]`, and return its results as (7, K, G).

    If `penalties` is set, the last three are the parts of the three sums that the prior adds.
    """
    out = np.zeros((7, sigma.shape[0], sigma.shape[1]))
    root, white = np.zeros(sums.gram.shape[1]), np.zeros((2, len(scheme.first)))
    on_y, on_z = white[0], white[1]
    for k in range(sigma.shape[0]):
        for g in range(sigma.shape[1]):
            results = factor(scheme, sums, k, sigma[k, g], sigma_alpha, root, white)
            out[0, k, g], out[1, k, g], out[2, k, g], out[3, k, g] = results
            if penalties:
                back_substitute(scheme, root, on_y)
                back_substitute(scheme, root, on_z)
                for i in range(len(on_y)):
                    prior = scheme.own_precision[i] + scheme.shared_precision[i] / sigma_alpha**2
                    prior *= sigma[k, g] ** 2
                    out[4, k, g] += prior * on_y[i] * on_y[i]
                    out[5, k, g] += prior * on_y[i] * on_z[i]
                    out[6, k, g] += prior * on_z[i] * on_z[i]
    return out


@kernel
def positive_normal(mean: float, sd: float, rng: np.random.Generator) -> float:
    """Draw from a normal distribution cut off at zero, however far out zero lies.

    By rejection: from the normal itself, or in its tail from an exponential.
    """
    edge = -mean / sd
    rate = (edge + math.sqrt(edge * edge + 4)) / 2
    while math.isfinite(edge):
        if edge < 0.3:
            excess = rng.standard_normal() - edge
            if excess > 0:
                return sd * excess
        else:
            excess = rng.standard_exponential() / rate
            if (edge + excess - rate) ** 2 / 2 < rng.standard_exponential():
                return sd * excess
    return np.nan


@kernel
def draw_given_sigma(
    scheme: Scheme, sums: Sums, k: int, scales: Array, alpha: Array, rng: np.random.Generator
) -> None:
    """Draw gamma with alpha integrated out, then alpha. With A, yz and zz from `factor`::

    gamma ~ N(yz / P, sigma_v**2 / P) above 0,  where P = zz + sigma_v**2 gamma_precision
    alpha ~ N(inverse(A) X'(y - gamma z), sigma_v**2 inverse(A))
    """
    sigma = scales[SIGMA_V]
    root, white = np.zeros(sums.gram.shape[1]), np.zeros((2, len(alpha)))
    _, _, yz, zz = factor(scheme, sums, k, sigma, scales[SIGMA_ALPHA], root, white)
    if scheme.free_gamma:
        zz += sigma * sigma * scheme.gamma_precision
        scales[GAMMA] = positive_normal(yz / zz, sigma / math.sqrt(zz), rng)
    elif scheme.tied_gamma:
        scales[GAMMA] = sigma
    for i in range(len(alpha)):
        alpha[i] = white[0, i] - scales[GAMMA] * white[1, i] + sigma * rng.standard_normal()
    back_substitute(scheme, root, alpha)


@kernel
def draw_sd(
    scheme: Scheme, which: int, n: float, squares: float, rng: np.random.Generator
) -> float:
    """Draw the sd of n normal residuals: ``sd**2 ~ InverseGamma(a + n / 2, b + squares / 2)``."""
    gamma_draw = rng.standard_gamma(n / 2 + scheme.prior_shape[which])
    return math.sqrt((squares / 2 + scheme.prior_scale[which]) / gamma_draw)


@kernel
def update_sigma_v(
    scheme: Scheme, sums: Sums, k: int, scales: Array, alpha: Array, rng: np.random.Generator
) -> None:
    """Draw sigma_v given the path, alpha and, if it is free, gamma."""
    rr, rz, zz = sums.squares[k, 0], sums.squares[k, 1], sums.squares[k, 2]  # r = y - X alpha
    for i in range(len(alpha)):
        fitted = sums.gram[k, scheme.base[i] + i] * alpha[i]
        for j in range(scheme.first[i], i):
            fitted += 2 * sums.gram[k, scheme.base[i] + j] * alpha[j]
        rr += alpha[i] * (fitted - 2 * sums.cross[k, 0, i])
        rz -= alpha[i] * sums.cross[k, 1, i]
    if scheme.free_gamma:
        squares = rr - scales[GAMMA] * (2 * rz - scales[GAMMA] * zz)
        scales[SIGMA_V] = draw_sd(scheme, SIGMA_V, float(scheme.n_residuals), squares, rng)
    elif scheme.tied_gamma:
        # Not conjugate: x = 1 / sigma_v has density x**power * exp(rz x - rr x**2 / 2), which a
        # normal at its mode bounds from above.
        power = scheme.n_residuals + 2 * scheme.prior_shape[SIGMA_V] - 1
        rr += 2 * scheme.prior_scale[SIGMA_V]
        mode = x = (rz + math.sqrt(rz * rz + 4 * rr * power)) / (2 * rr)
        while rr > 0 and math.isfinite(mode):
            x = mode + rng.standard_normal() / math.sqrt(rr)
            if x > 0 and power * (x / mode - 1 - math.log(x / mode)) < rng.standard_exponential():
                break
        scales[SIGMA_V] = scales[GAMMA] = 1 / x


@kernel
def draw_many(
    scheme: Scheme,
    sums: Sums,
    path: Indices,
    scales: Array,
    alpha: Array,
    as_chain: bool,
    rng: np.random.Generator,
) -> None:
    """Fill each row of `scales` and `alpha` from its path.

    A chain takes sigma_v from the row before and updates it. Otherwise it is already drawn.
    """
    for d in range(len(path)):
        if as_chain and d > 0:
            scales[d, SIGMA_V] = scales[d - 1, SIGMA_V]
        draw_given_sigma(scheme, sums, path[d], scales[d], alpha[d], rng)
        if as_chain:
            update_sigma_v(scheme, sums, path[d], scales[d], alpha[d], rng)
