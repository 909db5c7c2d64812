"""Exact inference: sample the path and the parameters together, given the fixes."""

import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..._support.common import (
    Array,
    Indices,
    Seed,
    check_n_jobs,
    choice,
    count,
    flag,
    generator,
    positive,
)
from ..._support.draws import MAX_R_HAT
from ..._support.memory import available_memory, check_memory
from ..._support.progress import progress_bar
from ..aid import AID, fit_aid
from ..models import Model, warn_if_step_is_long
from ..paths import Paths
from ..posterior import Posterior
from ..track import Track, fix_gaps
from . import direct
from .arguments import check_maps, check_model, warn_if_terms_overlap
from .chain import Chain, Reference, pack_field, pack_fixes
from .chain_kernels import JUMPED, LOG_STEP, LOST, WALKED, WALKS, Tuning
from .design import Design, NamedDraws
from .imputation import on_model_grid
from .pilot import design_for
from .regression_kernels import GAMMA, SCALES

if TYPE_CHECKING:
    from tqdm import tqdm

WARMUP_WINDOWS = (0.15, 0.2, 0.25, 0.4)
POINTS_PER_CALL = 200_000  # about a tenth of a second, so that Ctrl-C is felt at once
PATHS_PER_CHAIN = 8
MAX_DOUBLINGS = 4
BYTES_PER_CHAIN_POINT = 800  # a chain's states, its band of the precision and the paths it keeps
# Beyond gamma * step = 1 the velocity reverses at each step, and at 2 a chain is caught for good.
RUNAWAY = 1.5
# Extra blocks for each grid point: where every block is rejected, and at most on average.
REVISITS, MOST_REVISITS = 1.0, 0.06


def exact(
    model: Model,
    track: Track,
    step: float | None = None,
    *,
    seed: Seed = None,
    sigma_s: float | None = None,
    chains: int = 4,
    draws: int | None = None,
    warmup: int = 400,
    target_ess: float = 400,
    method: Literal["block", "single-site"] = "block",
    n_jobs: int = -1,
    progress: bool = True,
) -> Posterior:
    """Sample the posterior of the full hierarchical model by MCMC, with no imputation.

    Parameters
    ----------
    model : SecondOrder or FirstOrder
        Its terms must be of the built-in kinds, `Point` and `Surface`.
    track : Track
    step : float, optional
        Hours between grid points; by default the CTCRW's ``default_step``. For the first-order
        model, the times of the fixes are joined to the grid.
    seed : int or numpy Generator, optional
        The same seed gives the same draws on any number of cores.
    sigma_s : float, optional
        Fix the error sd, as in `fit_aid`.
    chains : int
        Each starts from its own CTCRW path and its own scales.
    draws : int, optional
        Draws to keep from each chain. By default there are 2.5 times `target_ess`, and that is
        doubled, up to 16-fold, until the chains have converged. The run ends early if memory
        is short, or if the friction runs away, as when the fixes are too sparse to measure it.
    warmup : int
        Iterations that tune the sampler and are discarded.
    target_ess : float
        Converged means R-hat below 1.01, and bulk and tail effective sample sizes above this,
        for every parameter.
    method : {"block", "single-site"}
        ``"single-site"`` updates one position at a time, as the paper does. It is far slower.
    n_jobs : int
        Threads to run the chains on; -1 uses every core.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Posterior

    Warns
    -----
    UserWarning
        If the chains have not converged, or the step is too long for the friction.

    References
    ----------
    Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), for R-hat and effective sample sizes.

    Examples
    --------
    >>> model, t = mc.FirstOrder((0, 0)), np.arange(50) / 10
    >>> track = model.simulate(t, beta=1, start=(9, 0), seed=1).observe(t, 0.2, seed=2)
    >>> mc.exact(model, track, 0.1, sigma_s=0.2, seed=3, progress=False).converged
    True
    """
    import joblib

    check_model(model)
    blocks = choice("method", method, ("block", "single-site")) == "block"
    count("chains", chains)
    count("warmup", warmup, least=20)
    batch = max(int(2.5 * positive("target_ess", target_ess)), PATHS_PER_CHAIN)
    batch = batch if draws is None else count("draws", draws, least=PATHS_PER_CHAIN)
    step = None if step is None else positive("step", step)
    check_n_jobs(n_jobs)
    progress = flag("progress", progress)
    rng = generator(seed)

    aid = fit_aid(track, sigma_s=sigma_s, allow_brownian=True)
    n_points = fix_gaps(track).sum() / (step or aid.default_step) + len(track)
    on_paths = chains * n_points * BYTES_PER_CHAIN_POINT
    check_memory(on_paths, f"Running {chains:,} chain(s)", "Use fewer chains or a longer step.")
    starts = on_model_grid(model, aid.sample(chains, step, seed=rng))
    check_maps(model, starts)
    design = design_for(model, starts)
    warn_if_terms_overlap(design, starts)
    needed = on_paths + _bytes_of_draws(design, chains * max(batch, warmup))
    check_memory(needed, "Keeping the draws", "Lower draws, warmup, target_ess or chains.")
    given = {"sigma_s": aid.fixed_sigma_s, "sigma_alpha": model.sigma_alpha}
    fixed = {name: float(value) for name, value in given.items() if value is not None}
    team, free = start_chains(design, aid, starts, fixed, rng)

    threads = min(joblib.effective_n_jobs(n_jobs), chains)
    bar = progress_bar(progress, total=warmup + batch, desc="exact MCMC")
    with bar, ThreadPoolExecutor(threads) as pool:
        runner = _Runner(team, pool, bar)
        tuning = _warm_up(runner, free, warmup, blocks)
        for _ in range(MAX_DOUBLINGS + 1):
            runner.sample(tuning, batch, stop_at_runaway=draws is None)
            batch = runner.n_draws  # so that the next round doubles them
            scalars, curves = runner.named_draws()
            post = Posterior(
                model=model,
                method=method,
                paths=runner.visited_paths(starts),
                fixed=fixed,
                dic=None,
                acceptance=_acceptance(team, batch, moved_jointly=blocks and len(free) > 0),
                scalars=scalars,
                curves=curves,
                target_ess=target_ess,
            )
            can_double = _bytes_of_draws(design, 2 * chains * batch) < available_memory()
            if draws is not None or runner.ran_away or not can_double or post.converged:
                break
            bar.total += batch

    longest_step = design.longest_step
    if runner.ran_away and not post.converged:
        warnings.warn(
            "The chains have not converged, so do not report this result. The friction ran away, "
            "and running longer will not help: the fixes are too sparse to measure it, or the step "
            "is too long. mc.analyse(track, center) finds the homing speed all the same. Or say "
            f"what friction is plausible, as in priors=mc.Priors(gamma={0.15 / longest_step:.2g}).",
            stacklevel=2,
        )
        return post
    warn_if_step_is_long(np.median(scalars.get("gamma", 0.0)), longest_step)
    if not post.converged:
        warnings.warn(_advice(post, runner.n_draws, warmup, target_ess), stacklevel=2)
    return post


def _bytes_of_draws(design: Design, n_draws: int) -> float:
    copies = 8  # as they are kept, joined, named and ranked for their diagnostics
    return 8.0 * copies * n_draws * (len(SCALES) + len(design.coefficients))


def start_chains(
    design: Design, aid: AID, starts: Paths, fixed: dict[str, float], rng: np.random.Generator
) -> tuple[list[Chain], Indices]:
    """Scatter the chains around a rough two-stage fit. Also return which scales are sampled."""
    model, track = design.model, aid.track
    tied = set(model.scales) - set(model.free_scales)
    sampled = np.isin(SCALES, list(set(design.scales) - tied - set(fixed)))
    hops = np.linalg.norm(np.diff(track.xy, axis=0), axis=1)
    speed = hops.sum() / np.diff(track.t).sum()
    # The AID may have put the error at zero, where its logarithm is lost.
    error = max(aid.params["sigma_s"], 0.02 * np.median(hops[hops > 0]))
    rate = min(aid.params["gamma"], 1 / np.median(np.diff(starts.t))) if model.scales else 1
    guess = {"sigma_v": 1.0, "gamma": 0.0, "sigma_s": error, "sigma_alpha": speed * rate} | fixed
    if design.scheme.free_sigma_v:
        mode, _ = direct.find_peak(design.scheme, design.reduce(starts), guess["sigma_alpha"])
        guess["sigma_v"] = np.exp(mode.mean())
    fixes, field = pack_fixes(design, starts, track), pack_field(design)
    team = []
    for k, chain_seed in enumerate(rng.integers(2**63, size=len(starts))):
        scatter = np.exp(rng.uniform(-0.7, 0.7, len(SCALES)) * sampled)
        scales = scatter * [guess[name] for name in SCALES]
        own_rng = np.random.default_rng(chain_seed)
        team.append(Chain(design, fixes, field, starts[k], scales, own_rng))
    return team, np.flatnonzero(sampled)


class _Runner:
    """Advances all chains side by side, in calls short enough to interrupt."""

    def __init__(self, team: list[Chain], pool: ThreadPoolExecutor, bar: "tqdm") -> None:
        self.team, self._pool, self._bar = team, pool, bar
        self._per_call = max(POINTS_PER_CALL // len(team[0].state.xy), 1)
        self._kept: list[Array] = []
        self._visited: list[Array] = []
        self.n_draws, self.ran_away = 0, False

    def sample(self, tuning: Tuning, iterations: int, stop_at_runaway: bool) -> None:
        """Keep more draws, and a few of the paths on the way."""
        design = self.team[0].design
        self._visited = self._visited[1::2]  # so they stay evenly spaced, and as many
        for rows in self.stretches(tuning, iterations, PATHS_PER_CHAIN - len(self._visited)):
            self._kept.append(rows)
            self._visited.append(np.array([chain.state.xy[:-2] for chain in self.team]))
            self.n_draws += rows.shape[1]
            friction = np.median(rows[..., GAMMA], axis=1) * design.longest_step
            self.ran_away = design.scheme.free_gamma and not np.all(friction < RUNAWAY)
            if self.ran_away and stop_at_runaway and rows.shape[1] >= 4:  # enough for diagnostics
                return

    def named_draws(self) -> NamedDraws:
        """Return the scalars and the curves that have been kept."""
        scales, alpha = np.split(np.concatenate(self._kept, axis=1), [len(SCALES)], axis=-1)
        return self.team[0].design.name_draws(scales, alpha)

    def visited_paths(self, starts: Paths) -> Paths:
        """Return the paths that have been kept, on the grid of `starts`."""
        xy = np.concatenate(self._visited)
        return replace(starts, xy=xy, velocity=None, at_fixes=None, source="exact")

    def stretches(self, tuning: Tuning, iterations: int, parts: int) -> Iterator[Array]:
        """Yield (chain, iteration, parameter) draws, pausing `parts` times on the way."""
        for length in np.diff(np.arange(parts + 1) * iterations // parts):
            rows = []
            for done in range(0, length, self._per_call):
                n = min(self._per_call, length - done)
                jobs = [self._pool.submit(chain.advance, tuning, n) for chain in self.team]
                rows.append([job.result() for job in jobs])
                self._bar.update(n)
            if not tuning.adapting and any(chain.tally[LOST] for chain in self.team):
                raise ValueError(
                    "A sampled path leaves a surface or meets a missing cell. Use a surface that "
                    "reaches further beyond the track, or fill its gaps."
                )
            yield np.concatenate(rows, axis=1)


def _warm_up(runner: _Runner, free: Indices, iterations: int, blocks: bool) -> Tuning:
    team = runner.team
    log_scales = np.log([chain.state.scales[free] for chain in team])
    tuning = Reference().add(team).tuning(free, log_scales, blocks)
    tuning = tuning._replace(spread=0.1 * np.eye(len(free)), jumps=False)
    team[0].advance(tuning, 0)  # compile on the main thread, where Ctrl-C can stop it
    for share in WARMUP_WINDOWS:
        length = round(share * iterations)
        reference, settled = Reference(), []
        for part, rows in enumerate(runner.stretches(tuning, length, min(length, 6))):
            if part >= 2:  # the first third of a window may still be drifting
                reference.add(team)
                settled.append(rows[..., free].reshape(rows.shape[0] * rows.shape[1], len(free)))
        tuning = reference.tuning(free, np.log(np.concatenate(settled)), blocks)
        if blocks and team[0].design.model.order == 2:
            rejected = np.mean([chain.rejections for chain in team], axis=0) / length
            wanted = np.cumsum(REVISITS * rejected**2)
            excess = max(wanted[-1] / len(wanted) / MOST_REVISITS, 1)
            tuning = tuning._replace(revisits=wanted / excess)
        tally = np.mean([chain.tally for chain in team], axis=0)
        # Where most jumps are accepted, as with one scale, a walk seldom repays its cost.
        missed = 1 - tally[JUMPED] / length
        walks = float(np.clip(4 * missed**2, 0.1, 1)) if len(free) > 1 else 0.0
        tuning = tuning._replace(walks=walks)
        for chain in team:
            chain.tally[:] = chain.rejections[:] = 0
            chain.tally[LOG_STEP] = tally[LOG_STEP] if share == WARMUP_WINDOWS[-1] else 0
    return tuning._replace(adapting=False)


def _acceptance(team: list[Chain], iterations: int, moved_jointly: bool) -> dict[str, float]:
    rates = {"path": 1 - float(np.mean([chain.rejections for chain in team])) / iterations}
    tally = np.mean([chain.tally for chain in team], axis=0) / iterations
    if tally[WALKS]:
        rates["walk"] = float(tally[WALKED] / tally[WALKS])
    if moved_jointly:
        rates["jump"] = float(tally[JUMPED])
    return rates


def _advice(post: Posterior, draws: int, warmup: int, target_ess: float) -> str:
    table = post.diagnostics()
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1).fillna(0)
    r_hat = table["r_hat"].fillna(np.inf)
    cure = f"Run longer, with draws={4 * draws} and warmup={4 * warmup}."
    if post.method == "single-site":
        cure += ' Or use method="block".'
    else:
        cure += " If that fails, use split_trips() to leave out rests, or fix sigma_s."
    return (
        f"The chains have not converged, so do not report this result. The largest R-hat is "
        f"{r_hat.max():.3f}, for {r_hat.idxmax()} (wanted: below {MAX_R_HAT}). The smallest "
        f"effective sample size is {ess.min():.0f}, for {ess.idxmin()} (wanted: above "
        f"{target_ess:g}). {cure}"
    )
