"""The coefficients of a model's forces: their bases, their priors and their places in alpha."""

import numpy as np

from ..._support.common import Array, Indices, runs
from ..models import Model
from ..paths import Paths
from ..splines import Basis

WIDE_PRIOR = 1e4  # the prior sd of a constant force: far beyond any animal
FEW_FIXES = 100  # up to this many, the default basis ignores `min_spacing`


class Coefficients:
    """One vector, alpha, holds every constant coefficient and every spline weight."""

    def __init__(self, model: Model, paths: Paths, min_spacing: float) -> None:
        self.terms = model.potential
        trips = [paths.t[rows] for rows in runs(paths.trip)]
        if min(map(len, trips)) < 2:
            raise ValueError(
                "Each trip needs at least two times on the grid. Check the trip numbers."
            )
        times = paths.t if paths.track is None else paths.track.t
        for_beta = []
        for t in trips:
            n_fixes = np.count_nonzero((times >= t[0]) & (times <= t[-1]))
            useful = max((np.ptp(t) / min_spacing) ** 2, FEW_FIXES)
            for_beta.append(model.n_splines(np.ptp(t), min(float(n_fixes), useful)))
        sizes = [for_beta, *([term.n_basis or 0] * len(trips) for term in model.terms)]
        self.bases = [Basis.over(paths.t, paths.trip, n) if any(n) else Basis() for n in sizes]

        # Coefficients go in order of time, which keeps X'X within a band.
        peaks = [basis.peaks for basis in self.bases]
        rank = np.argsort(np.argsort(np.concatenate(peaks), kind="stable"))
        self.places = np.split(rank, np.cumsum([len(p) for p in peaks])[:-1])
        self.own_precision, self.shared_precision = self._prior_precisions(paths)
        self.has_sigma_alpha = bool(self.shared_precision.any())

    def __len__(self) -> int:
        return sum(map(len, self.places))

    def nonzero(self, t: Array) -> tuple[Indices, list[Array]]:
        """Return the places in alpha that act at each time, and each term's spline values."""
        local, weights = zip(*(basis.nonzero(t) for basis in self.bases), strict=True)
        columns = [place[c] for place, c in zip(self.places, local, strict=True)]
        return np.hstack(columns), list(weights)

    def split(self, alpha: Array) -> tuple[dict[str, Array], dict[str, tuple[Basis, Array]]]:
        """Return (chain, draw, p) draws by name: the constants, and the curves."""
        constants, curves = {}, {}
        for term, basis, place in zip(self.terms, self.bases, self.places, strict=True):
            if basis.knots:
                curves[term.name] = basis, alpha[..., place]
            else:
                constants[term.name] = alpha[..., place[0]].copy()
        return constants, curves

    def _prior_precisions(self, paths: Paths) -> tuple[Array, Array]:
        own, shared = np.zeros((2, len(self)))
        xy = paths.xy[0] if paths.track is None else paths.track.xy
        for term, basis, place in zip(self.terms, self.bases, self.places, strict=True):
            squared_slope = 1.0 if term.name == "beta" else 2 * np.mean(term.gradient(xy) ** 2)
            if squared_slope == 0:
                raise ValueError(
                    f"The gradient of {term.name!r} is zero all along the track, so its "
                    "coefficient cannot be estimated. Leave that term out."
                )
            if term.prior_sd is not None:
                own[place] = term.prior_sd**-2
            elif basis.knots:
                shared[place] = squared_slope
            else:
                own[place] = squared_slope / WIDE_PRIOR**2
        return own, shared
