"""The mean and sd of a population, from an estimate and a standard error for each animal."""

import numpy as np
from scipy.special import ndtr, ndtri

from .common import Array

SD_RATIOS = np.geomspace(1e-4, 1e3, 400)  # between-animal sds, as multiples of the prior's scale


def random_effects(values: Array, se: Array, scale: float, level: float) -> dict[str, Array]:
    """Summarise the normal hierarchical model for each column of (animal, column) estimates.

    Given the sd between animals the mean is normal, so only the sd needs a grid.
    """
    sd = scale * SD_RATIOS
    weight = 1 / (se[..., None] ** 2 + sd**2)
    precision = weight.sum(axis=0)
    center = (weight * values[..., None]).sum(axis=0) / precision
    misfit = (weight * (values[..., None] - center) ** 2 - np.log(weight)).sum(axis=0)
    log_mass = np.log(SD_RATIOS / (1 + SD_RATIOS**2)) - (misfit + np.log(precision)) / 2
    mass = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
    mass /= mass.sum(axis=1, keepdims=True)
    table = {}
    for suffix, p in {"": 0.5, "_lower": (1 - level) / 2, "_upper": (1 + level) / 2}.items():
        table["mean" + suffix] = _mixture_quantile(p, mass, center, precision)
        table["sd" + suffix] = np.array([np.interp(p, m.cumsum() - m / 2, sd) for m in mass])
    return dict(sorted(table.items()))


def _mixture_quantile(p: float, mass: Array, center: Array, precision: Array) -> Array:
    """Return a quantile of each row's mixture of normals, by bisection."""
    each = center + ndtri(p) / np.sqrt(precision)  # the mixture's quantile lies among these
    low, high = each.min(axis=1), each.max(axis=1)
    for _ in range(40):
        middle = (low + high) / 2
        below = (mass * ndtr((middle[:, None] - center) * np.sqrt(precision))).sum(axis=1) < p
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return middle
