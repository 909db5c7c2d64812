"""The steps of `analyse`, for one animal."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._support.common import Array, Seed, choice, count, positive
from .._support.grid import regular_grid, round_step
from .._support.progress import progress_bar
from ..core import kalman_kernels as kalman
from ..core.paths import Paths
from ..core.track import Track, check_track
from . import hidden, sampling, words
from .choices import choose_fixes, find_center
from .covariates import Covariates, read_covariates
from .drawing import Refined
from .fit import Fit
from .layout import Changes, Layout, lay_out
from .sampler_kernels import fix_errors
from .team import Team

CHAINS, PILOT_CHAINS = 4, 2
EFFORT = 20_000_000  # nodes times iterations, after which a chain gives up by default
MAX_GRID = 80_000  # points on the paths, beyond which the default step grows


@dataclass(frozen=True)
class Options:
    """The keywords of `analyse` that shape the result."""

    max_speed: float | None
    interval: float | None
    radius: float | None
    max_gap: float | None
    min_fixes: int
    trips: Any
    gaits: int | None
    changes: Changes | None
    check: bool
    target_ess: float
    max_iterations: int | None
    n_paths: int
    step: float | None

    def __post_init__(self) -> None:
        if isinstance(self.gaits, bool) or self.gaits not in (None, 1, 2):
            raise ValueError(f"gaits must be 1, 2 or None to choose, not {self.gaits!r}.")
        if self.changes is not None:
            choice("changes", self.changes, get_args(Changes))
            if self.gaits != 2:
                raise ValueError("changes is about two gaits. Give it with gaits=2.")
        if self.gaits is None and not self.check:
            raise ValueError("The check chooses the gaits. With check=False, give gaits=1 or 2.")
        if positive("target_ess", self.target_ess) > 0.7 * CHAINS * sampling.DRAWS:
            raise ValueError(
                f"A fit keeps {CHAINS * sampling.DRAWS:,} draws, so target_ess can be at most "
                f"{0.7 * CHAINS * sampling.DRAWS:g}. For more, pool fits with different seeds."
            )
        count("n_paths", self.n_paths)
        if self.max_iterations is not None:
            count("max_iterations", self.max_iterations, least=2 * sampling.DRAWS)
        if self.step is not None:
            positive("step", self.step)


def analyse_one(
    whole: Track,
    center: ArrayLike | None,
    colony: ArrayLike | None,
    covariates: Covariates,
    land: Any,
    options: Options,
    seed: Seed,
    n_jobs: int,
    progress: bool,
) -> Fit:
    """Choose the fixes and the gaits, sample, and draw paths."""
    from joblib import effective_n_jobs

    check_track(whole)
    center, rng = find_center(whole, center, colony), np.random.default_rng(seed)
    splitting = {k: getattr(options, k) for k in ("radius", "max_gap", "min_fixes", "trips")}
    track, used = choose_fixes(whole, center, options.max_speed, options.interval, **splitting)
    series = read_covariates(covariates, whole, track)
    tried: list[Changes | None] = [] if options.gaits == 2 else [None]
    if options.gaits != 1:
        tried += [options.changes] if options.changes else get_args(Changes)
    layouts = {changes: lay_out(track, center, changes, series) for changes in tried}
    changes, predicted = tried[0], None
    enough = len(hidden.inner_nodes(layouts[changes])) >= hidden.EVERY * hidden.MIN_HIDDEN

    bar = progress_bar(progress, total=0, desc="analyse")
    with bar, ThreadPoolExecutor(min(effective_n_jobs(n_jobs), CHAINS)) as pool:

        def expect(iterations: int) -> None:
            bar.total = max(bar.total, bar.n) + iterations

        def warmed_up(layout: Layout, chains: int, rounds: tuple[int, ...]) -> Team:
            expect(chains * sum(rounds))
            team = Team(layout, track, chains, rng, pool, bar.update)
            team.warm_up(rounds, center)
            return team

        if options.check and enough:
            pilot = partial(warmed_up, chains=PILOT_CHAINS, rounds=hidden.ROUNDS)
            changes, predicted, evidence = hidden.choose_model(track, layouts, pilot)
            used |= evidence
        team = warmed_up(layouts[changes], CHAINS, sampling.ROUNDS)
        most = options.max_iterations or int(np.clip(EFFORT // len(team.layout.t), 1_500, 16_000))
        draws = sampling.sample(team, options.n_paths, options.target_ess, most, expect)

    used["step"] = options.step or _default_step(
        team.layout, float(np.median(draws.scalars["gamma"]))
    )
    paths = _draw_paths(track, team.layout, draws, used["step"], land, rng)
    given = {k: v for k, v in vars(options).items() if v is not None and k != "trips"}
    facts: dict[str, Any] = {"fixes_given": len(whole), "off_land": land is not None} | used
    facts |= {"seed": int(seed)} if isinstance(seed, int | np.integer) else {}
    facts |= {"changes": changes} if changes else {}
    facts |= {"own_trips": options.trips is not None}
    fit = Fit(track, center, paths, predicted, given | facts, team.layout, draws)
    if not fit.converged:
        warnings.warn(
            words.convergence(draws.diagnostics, draws.iterations, fit.gaits), stacklevel=3
        )
    return fit


def _default_step(layout: Layout, gamma: float) -> float:
    """A step that is short beside the gaps between fixes and, within reason, the friction."""
    gap, hours = layout.problem.gap, np.sum(layout.t - layout.starts)
    step = round_step(float(np.clip(0.25 / gamma, gap / 6, gap / 2)) * 1.05)
    return step if hours / step <= MAX_GRID else float(hours / MAX_GRID)


def _fitted_errors(layout: Layout, draws: sampling.Draws) -> Array:
    """Give each fix the error that the fit found, so that an outlier is not taken to be ashore."""
    values = np.array([np.median(draws.scalars.get(name, 0.0)) for name in layout.names])
    error = fix_errors(layout.problem, values, draws.weight)
    return error[:, [[0, 1], [1, 2]]]


def _draw_paths(
    track: Track,
    layout: Layout,
    draws: sampling.Draws,
    step: float,
    land: Any,
    rng: np.random.Generator,
) -> Paths:
    t, trip = regular_grid(track.t, track.trip, step, len(draws.states))
    refined = Refined(layout, t, trip)
    xy, velocity = np.empty((2, len(draws.states), len(t), 2))
    at_fixes: Array = np.empty((len(draws.states), len(track), 2))
    water, blocked = None, []
    for k, steps in enumerate(refined.backward_steps(draws.states)):
        if land is None:
            states = kalman.draw_states(*steps, rng.standard_normal((len(refined.t), 5)))
        else:
            from ..land.water import Water

            if water is None:
                reach = 6 * kalman.smooth(*steps)[1][:, :2].max()
                water = Water(land, track, _fitted_errors(layout, draws), reach)
            (states,), on_land = water.draw(steps, refined.at_fixes, refined.wanted, trip, 1, rng)
            blocked.append(on_land)
        xy[k], velocity[k] = states[refined.wanted, :2], states[refined.wanted, 2:4]
        at_fixes[k] = states[refined.at_fixes, :2]
    if water is not None:
        water.warn(t, xy, np.concatenate(blocked))
    arrays: dict[str, Any] = {"velocity": velocity, "at_fixes": at_fixes}
    return Paths(t, xy, track=track, trip=trip, source="analyse", random=True, **arrays)
