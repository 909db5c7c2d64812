"""The steps of `analyse`, for one animal: check and lay out everything, and only then sample."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._support.common import Array, Seed, generator
from .._support.grid import regular_grid, round_step
from .._support.memory import check_memory
from .._support.progress import progress_bar
from ..core.track import Track, check_track, stated_error
from ..land.shoreline import check_land
from . import hidden, sampling
from .choices import Chosen, choose_fixes, find_center
from .covariates import Covariates, read_covariates
from .drawing import draw_paths
from .fit import Fit, record_of
from .keywords import Choices, Options
from .layout import NO_RESTS, Changes, Layout, lay_out
from .parameters import GPS_ERROR
from .record import running_version
from .rests import find_rests, read_rests
from .sampling import CHAINS, DRAWS
from .self_checks import run_checks
from .team import Team

EFFORT = 20_000_000  # nodes times iterations, after which a chain gives up by default
SECOND = 1 / 3600
MAX_GRID = 80_000  # points on the paths, beyond which the default step grows
FINEST_STEP = 1 / 12  # of the typical gap, which the default step is never below
DEFAULTED = "max_speed", "interval", "radius", "max_gap", "gaits", "changes", "step"
# Bytes. A result holds curves for each node and paths for each point. Sampling needs more.
KEPT_PER_NODE, KEPT_PER_POSITION, WORKING_PER_NODE = 13_000, 40, 17_000


class Job(NamedTuple):
    """One animal, ready to be sampled."""

    chosen: Chosen
    fixes_given: int
    center: Array | None
    layouts: dict[Changes | None, Layout]  # the models to choose from
    final_layouts: dict[Any, Layout]
    land: Any
    options: Options
    kept_bytes: float
    working_bytes: float


def prepare(
    whole: Track,
    *,
    center: ArrayLike | None,
    colony: ArrayLike | None,
    covariates: Covariates,
    land: Any,
    options: Options,
) -> Job:
    """Choose the fixes and lay out the models. Whatever is wrong with an argument is found here."""
    check_track(whole)
    center = find_center(whole, center, colony)
    land = check_land(land, whole.projection)
    if covariates is not None and center is None:
        raise ValueError("Covariates change the homing speed, which needs a colony. Give colony=.")
    chosen = choose_fixes(whole, center, options)
    if land is not None:
        _check_some_water(land, chosen.track)
    series = read_covariates(covariates, whole, chosen.track)
    rests = _rests(whole, chosen, options)
    was_thinned = chosen.track.report["reason"].astype(str).str.startswith("thinned").any()
    layout_with = partial(
        lay_out,
        chosen.track,
        center,
        series=series,
        rests=rests,
        least_gap=0.8 * chosen.interval if was_thinned else 0.0,
        rounding=chosen.rounding,
        heavy_tails=options.outliers is not False,
        priors=options.priors,
    )
    # A pilot fit goes without the finer nodes, since the fixes that it hides help to place them.
    layouts = {changes: layout_with(changes) for changes in _models_to_try(options)}
    finer = {"abrupt": layout_with("abrupt", finely=True)} if "abrupt" in layouts else {}
    _check_priors(options, list(layouts.values()))
    layout = next(iter(layouts.values()))
    if not layout.hours[~layout.resting].any():
        raise ValueError("rests marks all the time on trips, so there is no movement to fit.")
    kept, working = _check_size(layout, options)
    return Job(
        chosen, len(whole), center, layouts, {**layouts, **finer}, land, options, kept, working
    )


def run(job: Job, seed: Seed, n_jobs: int, progress: bool) -> Fit:
    """Choose the gaits, sample, draw paths, and warn of any check that the fit fails."""
    from joblib import effective_n_jobs

    options, rng = job.options, generator(seed)
    changes, layout = next(iter(job.layouts.items()))
    checks = options.check and hidden.can_be_checked(layout)
    most = options.max_iterations or int(np.clip(EFFORT // len(layout.t), 1_500, 16_000))
    predicted = None
    evidence = hidden.Evidence("user" if options.gaits else "too few fixes")

    bar = progress_bar(progress, total=_planned_work(job, checks, most), desc="analyse")
    with bar, ThreadPoolExecutor(min(effective_n_jobs(n_jobs), CHAINS)) as pool:

        def expect(iterations: int) -> None:
            bar.total = max(bar.total, bar.n + iterations + CHAINS * DRAWS + options.n_paths)

        def warmed_up(layout: Layout, chains: int, rounds: tuple[int, ...]) -> Team:
            team = Team(layout, chains, rng, pool, bar.update)
            team.warm_up(rounds, job.center)
            return team

        def pilot(layout: Layout) -> Team:
            return warmed_up(layout, hidden.PILOT_CHAINS, hidden.PILOT_ROUNDS)

        if checks:
            pilots = hidden.Pilots(job.layouts, pilot)
            changes, evidence = pilots.choose()
            predicted = pilots.unseen(changes)
        team = warmed_up(job.final_layouts[changes], CHAINS, sampling.ROUNDS)
        draws = sampling.sample(team, job.center, options.n_paths, options.target_ess, most, expect)
        layout = team.layout
        step = options.step or _default_step(layout, float(np.median(draws.scalars["gamma"])))
        paths = draw_paths(layout, draws.givens, step, job.land, rng)
        bar.update(max(bar.total - bar.n, 0))

    choices = _choices(job, seed, changes, evidence, step, most)
    fit = Fit(layout.track, job.center, paths, predicted, choices, layout, draws)
    for verdict in run_checks(record_of(fit)):
        if verdict.fails:
            warnings.warn(verdict.warning, stacklevel=3)
    return fit


def _check_some_water(land: Any, track: Track) -> None:
    """Chart the water now, since that refuses land on which every fix lies."""
    from ..land.water import Water

    Water(land, track, stated_error(track) + GPS_ERROR**2 * np.eye(2))


def _models_to_try(options: Options) -> list[Changes | None]:
    one_gait: list[Changes | None] = [None]
    two_gaits: list[Changes | None] = [*get_args(Changes)]
    if options.gaits == 1:
        return one_gait
    if options.gaits == 2:
        return [options.changes] if options.changes else two_gaits
    return one_gait + two_gaits


def _rests(whole: Track, chosen: Chosen, options: Options) -> Array:
    if _looks_for_rests(options) is None:
        return NO_RESTS
    found = find_rests(chosen.track, chosen.rounding)
    if _looks_for_rests(options) == "fixes":
        return found
    return np.vstack([found, read_rests(options.rests, whole)])


def _looks_for_rests(options: Options) -> Any:
    if isinstance(options.rests, bool | np.bool_):
        return "fixes" if options.rests else None
    return "fixes and sensor"


def _check_priors(options: Options, layouts: list[Layout]) -> None:
    names = dict.fromkeys(name for layout in layouts for name in layout.priors.index)
    if unknown := [name for name in options.priors if name not in names]:
        raise ValueError(
            f"priors names {unknown}, which this model lacks. It has: {', '.join(names)}."
        )


def _check_size(layout: Layout, options: Options) -> tuple[float, float]:
    """Refuse a job that cannot fit in memory. Return the bytes that it keeps, and works with."""
    track, nodes = layout.track, len(layout.t)
    working = WORKING_PER_NODE * nodes
    check_memory(
        KEPT_PER_NODE * nodes + working,
        f"A fit of {len(track):,} fixes",
        f"Thin them with a longer interval= than their {layout.gap:.3g} hours, or analyse the "
        "track in parts.",
    )
    step = options.step or max(FINEST_STEP * layout.gap, layout.hours.sum() / MAX_GRID)
    points = len(regular_grid(track.t, track.trip, step, options.n_paths)[0])
    kept = KEPT_PER_NODE * nodes + KEPT_PER_POSITION * options.n_paths * (points + len(track))
    check_memory(
        kept + working,
        f"A fit of {len(track):,} fixes with {options.n_paths:,} paths",
        "Ask for fewer paths (n_paths=), a longer step=, or a longer interval=.",
    )
    return kept, working


def _planned_work(job: Job, checks: bool, max_iterations: int) -> int:
    """Return the iterations of all the chains, if they converge when they are first judged."""
    directions = 4 * len(sampling.ROUNDS)
    first_run = sampling.first_run(job.options.target_ess, max_iterations)
    work = CHAINS * (sum(sampling.ROUNDS) + directions + first_run + DRAWS) + job.options.n_paths
    if checks:
        folds = hidden.count_folds(next(iter(job.layouts.values())))
        each = sum(hidden.PILOT_ROUNDS) + directions + hidden.PILOT_DRAWS * hidden.SPACING
        work += len(job.layouts) * folds * hidden.PILOT_CHAINS * each
    return work


def _default_step(layout: Layout, gamma: float) -> float:
    """A step that is short beside the gaps between fixes and, within reason, the friction."""
    wanted = float(np.clip(0.25 / gamma, layout.gap / 6, layout.gap / 2))
    if SECOND < wanted < 60 * SECOND:  # a rounder step could double the size of a dense tag's fit
        step = SECOND * np.ceil(wanted / SECOND)
    else:
        step = round_step(1.05 * wanted)
    return max(float(step), float(layout.hours.sum() / MAX_GRID))


def _choices(
    job: Job,
    seed: Seed,
    changes: Changes | None,
    evidence: hidden.Evidence,
    step: float,
    max_iterations: int,
) -> Choices:
    options, chosen = job.options, job.chosen
    return Choices(
        version=running_version(),
        seed=int(seed) if isinstance(seed, int | np.integer) else None,
        given=[name for name in DEFAULTED if getattr(options, name) is not None],
        fixes_given=job.fixes_given,
        max_speed=chosen.max_speed,
        interval=chosen.interval,
        radius=chosen.radius,
        max_gap=chosen.max_gap,
        min_fixes=options.min_fixes,
        own_trips=options.trips is not None,
        error=options.error,
        outliers=options.outliers,
        rests=_looks_for_rests(options),
        gaits=1 if changes is None else 2,
        gaits_chosen_by=evidence.gaits_chosen_by,
        gain=evidence.gain,
        gain_se=evidence.gain_se,
        pilot_ratio=evidence.pilot_ratio,
        changes=changes,
        check=bool(options.check),
        target_ess=options.target_ess,
        max_iterations=max_iterations,
        n_paths=options.n_paths,
        step=step,
        off_land=job.land is not None,
    )
