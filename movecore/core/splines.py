"""The bases that a coefficient is built from: cubic B-splines on each trip, or a constant."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from .._support.common import Array, Indices, runs


@dataclass(frozen=True)
class Basis:
    """Clamped cubic B-splines on equally spaced knots, afresh for each trip.

    With no `knots`, it is the single function 1.
    """

    knots: tuple[Array, ...] = ()

    @classmethod
    def over(cls, t: Array, trip: Indices, sizes: list[int]) -> "Basis":
        """Give each trip of a grid its number of splines."""
        spans = [t[rows][[0, -1]] for rows in runs(trip)]
        inner = [np.linspace(a, b, size - 2) for (a, b), size in zip(spans, sizes, strict=True)]
        return cls(tuple(np.pad(knots, 3, mode="edge") for knots in inner))

    @property
    def peaks(self) -> Array:
        """Roughly when each function is largest. A constant comes after all others."""
        if not self.knots:
            return np.array([np.inf])
        return np.concatenate([(k[1:-3] + k[2:-2] + k[3:-1]) / 3 for k in self.knots])

    def nonzero(self, t: Array) -> tuple[Indices, Array]:
        """Return, for each time, the functions that act and their values (NaN outside trips)."""
        if not self.knots:
            return np.zeros((len(t), 1), dtype=np.int64), np.ones((len(t), 1))
        columns, values = np.zeros((len(t), 4), dtype=np.int64), np.full((len(t), 4), np.nan)
        before = 0
        for knots in self.knots:
            slack = 1e-9 * (knots[-1] - knots[0])
            inside = (t >= knots[0] - slack) & (t <= knots[-1] + slack)
            if inside.any():
                design = BSpline.design_matrix(t[inside].clip(knots[0], knots[-1]), knots, 3)
                columns[inside] = before + design.indices.reshape(-1, 4)
                values[inside] = design.data.reshape(-1, 4)
            before += len(knots) - 4
        return columns, values
