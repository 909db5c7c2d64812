"""The CTCRW beside statsmodels, and its draws beside NumPy's normal variates."""

from collections.abc import Iterator
from unittest import mock

import numba
import numpy as np
from measure import Row, timed, weekly_trips
from scipy.stats import norm
from statsmodels.tsa.statespace.mlemodel import MLEModel

import movecore as mc

N_FIXES, N_PATHS, STEP = 4000, 128, 0.25


class StateSpaceCTCRW(MLEModel):
    """States x, y, vx, vy. The parameters are the logarithms of gamma, sigma and sigma_s."""

    def __init__(self, t: np.ndarray, xy: np.ndarray) -> None:
        # A flat prior, once updated by the first fix, is a normal prior around that fix.
        self.first, self.gaps = xy[0], np.diff(t, append=t[-1] + 1)
        super().__init__(np.vstack([[np.nan, np.nan], xy[1:]]), k_states=4)
        self["design"], self["selection"] = np.eye(2, 4), np.eye(4)

    def update(self, params: np.ndarray, **options: bool) -> None:
        gamma, sigma, sigma_s = np.exp(super().update(params, **options))
        lost, lost_twice = -np.expm1(-gamma * self.gaps), -np.expm1(-2 * gamma * self.gaps)
        position = (self.gaps - 2 * lost / gamma + lost_twice / (2 * gamma)) / gamma**2
        shared = lost**2 / (2 * gamma**2)
        moves = [[1 + 0 * lost, lost / gamma], [0 * lost, 1 - lost]]
        noise = [[position, shared], [shared, lost_twice / (2 * gamma)]]
        both_axes = np.eye(2)[:, :, None]
        self["transition"] = np.kron(np.array(moves), both_axes)
        self["state_cov"] = sigma**2 * np.kron(np.array(noise), both_axes)
        self["obs_cov"] = sigma_s**2 * np.eye(2)
        spread = np.diag(np.repeat([sigma_s**2, sigma**2 / (2 * gamma)], 2))
        self.ssm.initialize_known(np.r_[self.first, 0, 0], spread)


def with_statsmodels(track: mc.Track, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    start = np.log([0.1, 1.0, 0.1])
    theta = StateSpaceCTCRW(track.t, track.xy).fit(start, disp=False, return_params=True)
    t = np.union1d(grid, track.t)
    xy = np.full((len(t), 2), np.nan)
    xy[np.searchsorted(t, track.t)] = track.xy
    model, on_grid = StateSpaceCTCRW(t, xy), np.searchsorted(t, grid)
    model.update(theta)
    smoother, paths = model.simulation_smoother(rng=1), []
    for _ in range(N_PATHS):
        smoother.simulate()
        paths.append(smoother.simulated_state[:2, on_grid].T)
    return np.exp(theta), np.array(paths)


def run() -> Iterator[Row]:
    track = weekly_trips(N_FIXES)
    aid = mc.fit_aid(track)
    grid = aid.sample(1, STEP).t
    ours, paths = timed(lambda: mc.fit_aid(track).sample(N_PATHS, STEP, seed=1))
    theirs, (params, their_paths) = timed(lambda: with_statsmodels(track, grid), repeats=3)

    np.testing.assert_allclose(params, list(aid.params.values()), rtol=1e-3)
    mean, sd = aid.predict(grid)
    for draws in paths.xy, their_paths:
        z = (draws - mean) / sd
        assert np.abs(z.mean(axis=0)).max() < norm.isf(1e-4 / mean.size) / np.sqrt(N_PATHS)
        squares = np.mean(z**2, axis=(1, 2))
        assert abs(squares.mean() - 1) < 4 * squares.std() / np.sqrt(N_PATHS)

    yield Row(f"Fit and {N_PATHS} paths, {N_FIXES:,} fixes", f"{ours:.3f} s", "0.1 s", ours < 0.1)
    times = theirs / ours
    yield Row(
        "The same in statsmodels",
        f"{theirs:.1f} s, {times:.0f} times ours",
        "30 times",
        times > 30,
    )

    # A position and a velocity on two axes, at each grid point and each fix.
    shape, rng = (N_PATHS, len(grid) + len(track), 4), np.random.default_rng(1)
    jobs = (
        lambda: rng.standard_normal(shape),
        lambda: aid.sample(N_PATHS, STEP, seed=1),
        lambda: mc.fit_aid(track).sample(N_PATHS, STEP, seed=1),
    )

    def in_turns() -> np.ndarray:
        """So that a slow spell of the machine touches all the jobs alike."""
        return np.median([[timed(job, repeats=1)[0] for job in jobs] for _ in range(25)], axis=0)

    normals, drawing, both = in_turns()
    result = f"{drawing:.3f} s, {drawing / normals:.1f} times NumPy's normals"
    yield Row("The paths alone", result, "3 times", drawing < 3 * normals)
    result = f"{both / normals:.2f} times NumPy's normals"
    yield Row("The fit and the paths", result, "1.5 times", both < 1.5 * normals)
    with mock.patch.object(numba.config, "NUMBA_NUM_THREADS", 1):
        normals, _, both = in_turns()
    yield Row("The same on one core", f"{both / normals:.2f} times NumPy's normals")
