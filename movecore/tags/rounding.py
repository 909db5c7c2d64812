"""Drop the digits of posterior draws that lie far below their spread.

Such digits are noise, and they would be most of a saved fit. They are dropped as the draws are
made, so that saving loses nothing.
"""

import numpy as np

from .._support.common import Array

LEVELS = 6  # at least so many distinct values within a median absolute deviation
SAMPLE = 64  # draws from which the spread is judged


def round_off(draws: Array, smooth: bool = False) -> None:
    """Round (draw, time, ...) values in place, at each time to a power of two.

    A `smooth` curve will be differenced, so its rounding is kept well below its bends too.
    """
    some = draws[:: max(len(draws) // SAMPLE, 1)]
    spread = _spread(some)
    if smooth and draws.shape[1] > 2:
        bends = _spread(np.diff(some, 2, axis=1))
        spread = np.minimum(spread, np.concatenate([bends[:1], bends, bends[-1:]]))
    usable = spread > 1e-12
    unit = np.exp2(np.floor(np.log2(np.where(usable, spread, 1) / LEVELS))).astype(draws.dtype)
    for draw in draws:
        np.copyto(draw, np.rint(draw / unit) * unit + 0.0, where=usable)  # adding turns -0 into 0


def _spread(draws: Array) -> Array:
    return np.median(np.abs(draws - np.median(draws, axis=0)), axis=0)
