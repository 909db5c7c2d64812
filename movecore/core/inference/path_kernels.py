"""The density of a path given the parameters, and block updates from it.

Up to a constant, with W[k] the precision of fix k and d[k] its offset from the path::

    -2 log density = sum over steps |y - gamma z - X alpha|**2 / sigma_v**2 + sum over fixes d' W d

With the gradients of the potential frozen, X is fixed and the path is Gaussian. Its coordinates,
in the order x0, y0, x1, y1, ..., have a precision Q with four bands below the diagonal. Arrays of
positions carry two rows of padding, so that the last steps need no special case.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.common import Array, Indices
from ..._support.compile import ZERO, inner_kernel, kernel
from .regression_kernels import GAMMA, SIGMA_S, SIGMA_V, Scheme

MAX_BLOCK = 256


class Fixes(NamedTuple):
    """Observations of the straight line between two grid points, in order of time."""

    xy: Array  # (n, 2)
    left: Indices  # (n,): the grid point before
    fraction: Array  # (n,): how far toward the next
    error: Array  # (n, 2, 2): the stated covariance
    real: Array  # (n,): 1 for a fix; 0 for a prior on a first position, which sigma_s leaves alone
    before: Indices  # (m + 1,): how many have left < j
    any_stated: bool


class Field(NamedTuple):
    """The terms of the potential."""

    origin: Array  # (terms, 2): a point's place, or a surface's first cell
    cell: Array  # (terms,): a surface's cell size; 0 for a point
    layout: Indices  # (terms, 3): a surface's cells in x and y, and its first row in `slopes`
    slopes: Array  # (cells, 2)


class Gaussian(NamedTuple):
    """The path's density at one value of the parameters, and room to work with it."""

    stencil: Array  # (m, 3): the standardised residual e[j] is stencil[j] @ xy[j : j + 3] + force
    strength: Array  # (terms, m): force is strength * gradient, summed over terms
    weight: Array  # (n, 3): xx, xy and yy of each fix's precision
    band: Array  # (2m + 4, 5): band[i, k] is the precision between coordinates i and i - k
    root: Array  # (2m + 4, 6): a block's L D L', after 4 zero rows: 1/D, 4 bands of L, 1/sqrt(D)
    slope: Array  # (2m + 4,): the gradient of the log density


@inner_kernel
def find_gradients(field: Field, xy: Array, lo: int, hi: int, gradients: Array) -> None:
    """Evaluate each term at grid points lo to hi - 1. Off a surface, the result is NaN."""
    slopes = field.slopes
    for term in range(len(field.cell)):
        x0, y0, cell = field.origin[term, 0], field.origin[term, 1], field.cell[term]
        nx, ny, offset = field.layout[term, 0], field.layout[term, 1], field.layout[term, 2]
        for j in range(lo, hi):
            x, y = xy[j, 0] - x0, xy[j, 1] - y0
            if cell == 0:
                inverse = 1 / math.sqrt(x * x + y * y + 1e-300)
                gradients[term, j, 0], gradients[term, j, 1] = x * inverse, y * inverse
            elif 0 <= x / cell < nx - 1 and 0 <= y / cell < ny - 1:
                ix, iy = int(x / cell), int(y / cell)
                fx, fy = x / cell - ix, y / cell - iy
                row = offset + ix * ny + iy
                for a in range(2):
                    west = (1 - fy) * slopes[row, a] + fy * slopes[row + 1, a]
                    east = (1 - fy) * slopes[row + ny, a] + fy * slopes[row + ny + 1, a]
                    gradients[term, j, a] = (1 - fx) * west + fx * east
            else:
                gradients[term, j, 0] = gradients[term, j, 1] = np.nan


@inner_kernel
def set_parameters(
    scheme: Scheme, fixes: Fixes, scales: Array, alpha: Array, gaussian: Gaussian
) -> float:
    """Fill in `gaussian`, and return the log of the density's normalising factor."""
    inverse = 1 / scales[SIGMA_V]
    set_strength(scheme, alpha, inverse, gaussian.strength)
    set_movement(scheme, scales[GAMMA], inverse, gaussian.stencil, gaussian.band)
    log_factor = scheme.n_residuals * math.log(inverse)
    return add_fixes(fixes, scales[SIGMA_S] ** 2, gaussian.weight, gaussian.band, log_factor)


@inner_kernel
def set_strength(scheme: Scheme, alpha: Array, inverse: float, strength: Array) -> None:
    """Sum each term's splines at every grid point. `inverse` is 1 / sigma_v."""
    root_dt = scheme.root_dt
    strength.fill(0.0)
    for s in range(len(scheme.stretches) - 1):
        lo, hi = np.uint64(scheme.stretches[s]), np.uint64(scheme.stretches[s + 1])
        for q in range(len(scheme.term)):
            term = np.uint64(scheme.term[q])
            size = alpha[scheme.columns[lo, q]] * inverse
            for j in range(lo, hi):
                strength[term, j] += size * scheme.weights[j, q] * root_dt[j]


@inner_kernel
def set_movement(scheme: Scheme, gamma: float, inverse: float, stencil: Array, band: Array) -> None:
    """Write each step's stencil, and the precision that the steps alone give the path."""
    change, drag = scheme.change, scheme.drag
    here = next_ = link = 0.0  # what earlier steps added to this point, the next, and between
    to_last = to_second_last = waiting = 0.0
    for j in range(len(stencil)):
        a = (change[j, 0] - gamma * drag[j, 0]) * inverse
        b = (change[j, 1] - gamma * drag[j, 1]) * inverse
        c = change[j, 2] * inverse
        stencil[j, 0], stencil[j, 1], stencil[j, 2] = a, b, c
        for i in range(2 * j, 2 * j + 2):
            band[i, 0], band[i, 1], band[i, 2] = here + a * a, 0.0, to_last
            band[i, 3], band[i, 4] = 0.0, to_second_last
        here, next_ = next_ + b * b, c * c
        to_last, link = link + a * b, b * c
        to_second_last, waiting = waiting, a * c


@inner_kernel
def add_fixes(
    fixes: Fixes, variance: float, weight: Array, band: Array, log_factor: float
) -> float:
    """Add each fix's precision to `band`, and return `log_factor` with the fixes' part added."""
    error = fixes.error
    last_det, log_det = 1.0, 0.0
    for k in range(len(weight)):
        extra = fixes.real[k] * variance
        xx, xy, yy = error[k, 0, 0] + extra, error[k, 0, 1], error[k, 1, 1] + extra
        det = xx * yy - xy * xy
        if det != last_det:
            last_det, log_det = det, math.log(det)
        log_factor -= log_det / 2
        scale = 1 / det
        xx, xy, yy = yy * scale, -xy * scale, xx * scale
        weight[k, 0], weight[k, 1], weight[k, 2] = xx, xy, yy
        i = max(2 * fixes.left[k], 0)
        far = fixes.fraction[k]
        near = 1 - far
        for row, share in ((i, near * near), (i + 2, far * far)):
            band[row, 0] += share * xx
            band[row + 1, 0] += share * yy
            band[row + 1, 1] += share * xy
        band[i + 2, 1] += near * far * xy
        band[i + 2, 2] += near * far * xx
        band[i + 3, 2] += near * far * yy
        band[i + 3, 3] += near * far * xy
    return log_factor


@inner_kernel
def log_density(
    fixes: Fixes, gaussian: Gaussian, xy: Array, gradients: Array, lo: int, hi: int
) -> float:
    """Sum the terms that involve points lo to hi - 1, and put their gradient in `slope`."""
    stencil, strength = gaussian.stencil, gaussian.strength
    weight, slope = gaussian.weight, gaussian.slope
    total = here_x = here_y = next_x = next_y = 0.0
    for j in range(max(lo - 2, 0), hi):
        a, b, c = stencil[j, 0], stencil[j, 1], stencil[j, 2]
        x, y = xy[j, 0], xy[j, 1]
        ex = b * (xy[j + 1, 0] - x) + c * (xy[j + 2, 0] - x) + strength[0, j] * gradients[0, j, 0]
        ey = b * (xy[j + 1, 1] - y) + c * (xy[j + 2, 1] - y) + strength[0, j] * gradients[0, j, 1]
        for term in range(1, len(strength)):
            ex += strength[term, j] * gradients[term, j, 0]
            ey += strength[term, j] * gradients[term, j, 1]
        total += ex * ex + ey * ey
        slope[2 * j], slope[2 * j + 1] = here_x - a * ex, here_y - a * ey
        here_x, here_y = next_x - b * ex, next_y - b * ey
        next_x, next_y = -c * ex, -c * ey
    for k in range(fixes.before[max(lo - 1, 0)], fixes.before[hi]):
        j, far = max(fixes.left[k], 0), fixes.fraction[k]  # max spares a test for negative indices
        dx = fixes.xy[k, 0] - xy[j, 0] - far * (xy[j + 1, 0] - xy[j, 0])
        dy = fixes.xy[k, 1] - xy[j, 1] - far * (xy[j + 1, 1] - xy[j, 1])
        score_x = weight[k, 0] * dx + weight[k, 1] * dy
        score_y = weight[k, 1] * dx + weight[k, 2] * dy
        total += dx * score_x + dy * score_y
        slope[2 * j] += (1 - far) * score_x
        slope[2 * j + 1] += (1 - far) * score_y
        slope[2 * j + 2] += far * score_x
        slope[2 * j + 3] += far * score_y
    return -total / 2


@inner_kernel
def factor_block(gaussian: Gaussian, lo: int, hi: int) -> float:
    """Factor ``Q = L D L'`` for points lo to hi - 1 given the rest, and return log det Q."""
    band, root = gaussian.band, gaussian.root
    log_det, product = 0.0, 1.0
    for i in range(2 * (hi - lo)):  # row i + 4 of `root`
        row = 2 * lo + i
        c4 = band[row, 4]
        c3 = band[row, 3] - c4 * root[i + 1, 1]
        c2 = band[row, 2] - c4 * root[i + 2, 2] - c3 * root[i + 2, 1]
        c1 = band[row, 1] - c4 * root[i + 3, 3] - c3 * root[i + 3, 2] - c2 * root[i + 3, 1]
        l4, l3 = c4 * root[i, 0], c3 * root[i + 1, 0]
        l2, l1 = c2 * root[i + 2, 0], c1 * root[i + 3, 0]
        pivot = band[row, 0] - c4 * l4 - c3 * l3 - c2 * l2 - c1 * l1
        inverse = 1 / pivot
        root[i + 4, 0], root[i + 4, 5] = inverse, math.sqrt(inverse)
        root[i + 4, 1], root[i + 4, 2], root[i + 4, 3], root[i + 4, 4] = l1, l2, l3, l4
        product *= pivot
        if not 1e-200 < product < 1e200:
            log_det, product = log_det + math.log(product), 1.0
    return log_det + math.log(product)


@inner_kernel
def whiten_slope(gaussian: Gaussian, lo: int, hi: int, white: Array) -> None:
    """Compute ``white = inverse(L sqrt(D)) slope``: the way to the conditional mean, in sds."""
    root, slope = gaussian.root, gaussian.slope
    u1 = u2 = u3 = u4 = 0.0
    for i in range(2 * (hi - lo)):
        r = i + 4
        u = slope[2 * lo + i] - root[r, 4] * u4 - root[r, 3] * u3
        u = u - root[r, 2] * u2 - root[r, 1] * u1
        white[i] = u * root[r, 5]
        u1, u2, u3, u4 = u, u1, u2, u3


@inner_kernel
def move_block(gaussian: Gaussian, lo: int, hi: int, white: Array, xy: Array) -> None:
    """Move the block by a step that is given in sds: ``xy += inverse(sqrt(D) L') white``."""
    root = gaussian.root
    a1 = a2 = a3 = a4 = 0.0
    for i in range(2 * (hi - lo) - 1, -1, -1):
        r = i + 4
        step = white[i] * root[r, 5] - a1
        xy[lo + (i >> 1), i & 1] += step
        a1, a2 = a2 + root[r, 1] * step, a3 + root[r, 2] * step
        a3, a4 = a4 + root[r, 3] * step, root[r, 4] * step


@inner_kernel
def copy_points(
    xy: Array, gradients: Array, lo: int, hi: int, to_xy: Array, to_gradients: Array
) -> None:
    """Copy positions lo to hi - 1 and the gradients there."""
    for j in range(lo, hi):
        to_xy[j, 0], to_xy[j, 1] = xy[j, 0], xy[j, 1]
    for term in range(len(gradients)):
        for j in range(lo, hi):
            to_gradients[term, j, 0] = gradients[term, j, 0]
            to_gradients[term, j, 1] = gradients[term, j, 1]


@kernel
def accept(log_ratio: float, rng: np.random.Generator) -> bool:
    """Metropolis-Hastings: accept with probability ``min(1, exp(log_ratio))``, and never a NaN."""
    return log_ratio > -rng.standard_exponential()


@inner_kernel
def propose_block(
    fixes: Fixes,
    field: Field,
    gaussian: Gaussian,
    xy: Array,
    gradients: Array,
    lo: int,
    hi: int,
    pace: float,
    forward: Array,
    back: Array,
    rng: np.random.Generator,
) -> float:
    """Move points lo to hi - 1, and return the log of the Metropolis-Hastings ratio.

    With the block's gradients frozen, it has a conditional mean and a precision Q. The proposal is
    a Crank-Nicolson step, which leaves that Gaussian as it is::

        new = mean + rho (old - mean) + sqrt(1 - rho**2) N(0, inverse(Q)),  rho = 1 - pace

    The ratio corrects for the freezing. `forward` is left holding the step, in sds.
    """
    spread = math.sqrt(pace * (2 - pace))
    factor_block(gaussian, lo, hi)
    log_ratio = -log_density(fixes, gaussian, xy, gradients, lo, hi)
    whiten_slope(gaussian, lo, hi, forward)
    for i in range(2 * (hi - lo)):
        noise = rng.standard_normal()
        forward[i] = pace * forward[i] + spread * noise
        log_ratio += noise * noise / 2
    move_block(gaussian, lo, hi, forward, xy)

    find_gradients(field, xy, lo, hi, gradients)
    log_ratio += log_density(fixes, gaussian, xy, gradients, lo, hi)
    whiten_slope(gaussian, lo, hi, back)  # the reverse proposal freezes the new gradients
    for i in range(2 * (hi - lo)):
        log_ratio -= (forward[i] + pace * back[i]) ** 2 * (0.5 / spread**2)
    return log_ratio


@inner_kernel
def block_to_revisit(middle: int, m: int, rng: np.random.Generator) -> tuple[int, int, float]:
    """Return the ends of a block of 16 to 128 points around `middle`, and a pace of 0.05 to 1."""
    reach = int(8 * 8 ** rng.random())
    pace = 0.05 ** rng.random()
    return max(middle - reach, ZERO), min(middle + reach, m), pace


@kernel
def update_path(
    fixes: Fixes,
    field: Field,
    gaussian: Gaussian,
    xy: Array,
    gradients: Array,
    old_xy: Array,
    old_gradients: Array,
    longest: int,
    revisits: Array,
    rejections: Array,
    rng: np.random.Generator,
) -> int:
    """Update the whole path in blocks of random length, up to `longest` points.

    A first pass proposes whole new blocks (a pace of 1), and adds to `rejections`. Near the centre
    the gradient turns quickly and those are seldom accepted, so smaller steps follow. `revisits`
    is their expected number, summed along the grid. Returns how many proposals fell off a surface.
    """
    m = len(gaussian.stencil)
    forward, back = np.zeros(2 * MAX_BLOCK), np.zeros(2 * MAX_BLOCK)
    done = middle = lost = ZERO
    next_revisit = rng.random()
    while done < m or next_revisit < revisits[-1]:
        first_pass = done < m
        if first_pass:
            length = 1 + int(rng.random() * longest)
            lo, hi, pace = done, min(done + length, m), 1.0
            done = hi
        else:
            while revisits[middle] <= next_revisit:
                middle += 1
            lo, hi, pace = block_to_revisit(middle, m, rng)
            next_revisit += 1

        copy_points(xy, gradients, lo, hi, old_xy, old_gradients)
        log_ratio = propose_block(
            fixes, field, gaussian, xy, gradients, lo, hi, pace, forward, back, rng
        )
        if not accept(log_ratio, rng):
            step_was_finite = math.isfinite(forward[2 * (hi - lo) - 1])
            if math.isnan(log_ratio) and step_was_finite:
                lost += 1
            copy_points(old_xy, old_gradients, lo, hi, xy, gradients)
            if first_pass:
                for j in range(lo, hi):
                    rejections[j] += 1
    return lost
