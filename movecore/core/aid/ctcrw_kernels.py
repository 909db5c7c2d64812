"""Many CTCRW paths from one set of backward steps. The state is (x, y, vx, vy)."""

import numpy as np

from ..._support.common import Array, Indices
from ..._support.compile import inner_kernel


@inner_kernel
def draw(
    shift: Array,
    gain: Array,
    root: Array,
    source: Indices,
    rng: np.random.Generator,
    xy: Array,
    velocity: Array,
    at_fixes: Array,
) -> None:
    """Fill the three arrays with paths. `source[j]` places node j among fixes, then grid.

    From the last node to the first, ``state = shift + root @ N(0, I) + gain @ state``. It is
    written out, with `root` lower triangular, so that the state stays in registers.
    """
    n_fixes = at_fixes.shape[1]
    for k in range(len(xy)):
        x = y = vx = vy = 0.0
        for j in range(len(shift) - 1, -1, -1):
            z0, z1 = rng.standard_normal(), rng.standard_normal()
            z2, z3 = rng.standard_normal(), rng.standard_normal()
            s, r, g = shift[j], root[j], gain[j]
            new_x = s[0] + r[0, 0] * z0
            new_y = s[1] + r[1, 0] * z0 + r[1, 1] * z1
            new_vx = s[2] + r[2, 0] * z0 + r[2, 1] * z1 + r[2, 2] * z2
            new_vy = s[3] + r[3, 0] * z0 + r[3, 1] * z1 + r[3, 2] * z2 + r[3, 3] * z3
            x, y, vx, vy = (
                new_x + g[0, 0] * x + g[0, 1] * y + g[0, 2] * vx + g[0, 3] * vy,
                new_y + g[1, 0] * x + g[1, 1] * y + g[1, 2] * vx + g[1, 3] * vy,
                new_vx + g[2, 0] * x + g[2, 1] * y + g[2, 2] * vx + g[2, 3] * vy,
                new_vy + g[3, 0] * x + g[3, 1] * y + g[3, 2] * vx + g[3, 3] * vy,
            )
            i = source[j] - n_fixes
            if i < 0:
                at_fixes[k, source[j], 0], at_fixes[k, source[j], 1] = x, y
            else:
                xy[k, i, 0], xy[k, i, 1], velocity[k, i, 0], velocity[k, i, 1] = x, y, vx, vy
