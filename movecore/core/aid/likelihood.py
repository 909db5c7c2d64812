"""The peak of a log likelihood, its curvature there, and draws from around it."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from ..._support.common import Array

SAME_PEAK = 0.3  # a search that comes this near to where another ended would end there too
NUDGE = 1e-7  # for slopes
FAILED = 1e10  # the cost of parameters at which the likelihood cannot be computed
METROPOLIS_STEPS = 5  # for each parameter, between two draws; enough to forget the last


class Peak:
    """The maximum of `log_likelihood` over a vector theta, whose entries have scales near 1."""

    def __init__(
        self, log_likelihood: Callable[[Array], float], starts: list[Array], bounds: Array, n: int
    ) -> None:
        self.log_likelihood, self.bounds = log_likelihood, bounds
        fits: list[OptimizeResult] = []

        def stop_at_known_peak(theta: Array) -> None:
            if any(np.abs(theta - fit.x).max() < SAME_PEAK for fit in fits):
                raise StopIteration

        for start in starts:
            fit = minimize(
                partial(self._cost_and_slope, n=n),
                start,
                method="L-BFGS-B",
                jac=True,
                bounds=bounds,
                callback=stop_at_known_peak,
                options={"ftol": 1e-11, "gtol": 1e-6},
            )
            fits.append(fit)
        best = min(fits, key=lambda fit: fit.fun)
        if best.fun >= FAILED:
            raise ValueError(
                "The likelihood could not be computed for any parameters. Check that the track is "
                "in hours and km, and that a fixed sigma_s is not far too small."
            )
        self.theta = best.x

    def _cost_and_slope(self, theta: Array, n: int) -> tuple[float, Array]:
        """Return minus the log likelihood for each of n fixes, and its forward differences."""
        places = [theta, *(theta + NUDGE * np.eye(len(theta)))]
        costs = np.array([-self.log_likelihood(place) / n for place in places])
        costs[~np.isfinite(costs)] = FAILED
        return costs[0], (costs[1:] - costs[0]) / NUDGE

    @cached_property
    def information(self) -> tuple[Array, Array]:
        """Eigenvalues and eigenvectors of the observed information about theta."""
        shifts = 0.01 * np.eye(len(self.theta))

        def mixed_difference(a: Array, b: Array) -> float:
            corners = [self.log_likelihood(self.theta + d) for d in (a + b, a - b, b - a, -a - b)]
            return float(np.dot([-1, 1, 1, -1], corners)) / 0.02**2

        lower = [
            [mixed_difference(a, b) if j <= i else 0 for j, b in enumerate(shifts)]
            for i, a in enumerate(shifts)
        ]
        return np.linalg.eigh(np.nan_to_num(lower, posinf=0, neginf=0))

    def se(self, function: Callable[[Array], Array]) -> Array:
        """Return the delta method's se of `function(theta)`, infinite along a flat direction."""
        information, directions = self.information
        slopes = [
            (function(self.theta + 1e-5 * d) - function(self.theta)) / 1e-5 for d in directions.T
        ]
        flat = information < 1e-2
        variance = np.where(flat, 0, 1 / information.clip(1e-2)) @ np.square(slopes)
        variance[(np.abs(slopes)[flat] > 0.05).any(axis=0)] = np.inf
        return np.sqrt(variance)

    def sample(self, n_draws: int, rng: np.random.Generator) -> list[Array]:
        """Draw theta by Metropolis steps. A normal approximation fails on a ridge or at an edge."""
        information, directions = self.information
        spread = 1.4 * directions / np.sqrt(information.clip(0.5))
        theta, height = self.theta, self.log_likelihood(self.theta)
        thinning = METROPOLIS_STEPS * max(len(theta), 3)
        moves = rng.standard_normal((n_draws * thinning, len(theta))) @ spread.T
        thresholds = -rng.exponential(size=len(moves))
        bounds = self.bounds.tolist()
        kept = []
        for move, threshold in zip(moves, thresholds, strict=True):
            proposal = theta + move
            if all(a <= x <= b for x, (a, b) in zip(proposal.tolist(), bounds, strict=True)):
                new_height = self.log_likelihood(proposal)
                if new_height - height > threshold:
                    theta, height = proposal, new_height
            kept.append(theta)
        return kept[thinning - 1 :: thinning]
