"""Exact MCMC beside NUTS and the paper's single-site sampler, and on both seals."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from measure import Row, timed

import movecore as mc

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
TIED = mc.SecondOrder((0, 0), n_basis=10, friction="tied", sigma_alpha=1.0)
PROBLEMS = {  # the model, the step, the parameters, and the target against NUTS
    "second": (TIED, 0.2, ["alpha", "sigma_v", "sigma_s"], 100),
    "first": (mc.FirstOrder((0, 0)), 0.02, ["beta", "sigma_s"], 50),
}
NUTS = "NUTS with default settings"
exact = partial(mc.exact, seed=1, progress=False)


def columns(draws: dict | mc.Posterior, names: list[str]) -> np.ndarray:
    return np.dstack([draws[name] for name in names])


def ess(draws: np.ndarray) -> np.ndarray:
    return array_stats.ess(draws, chain_axis=0, draw_axis=1, method="bulk")


def against_peers(order: str) -> Iterator[Row]:
    import nuts

    model, step, names, target = PROBLEMS[order]
    table = pd.read_csv(REFERENCE / f"{order}_order.csv")
    track, results = mc.Track(table["t"], table[["x", "y"]]), {}
    exact(model, track, step)  # compiles
    for method in ["block", "single-site"] if order == "first" else ["block"]:
        # One short run is at the mercy of its seed and of the machine, so pool several.
        began = time.process_time()
        seeds = range(8 if method == "block" else 1)
        posts = [exact(model, track, step, method=method, n_jobs=1, seed=seed) for seed in seeds]
        seconds = time.process_time() - began
        results[method] = [columns(post, names) for post in posts], seconds
        if method == "block":
            starts = posts
    runs, seconds, divergences = nuts.sample(track, starts, names)
    results[NUTS] = [columns(draws, names) for draws in runs], seconds

    ours, theirs = np.concatenate(results["block"][0]), np.concatenate(results[NUTS][0])
    z = (ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / ours.std(axis=(0, 1))
    assert np.all(np.abs(z) < 4 * np.sqrt(1 / ess(ours) + 1 / ess(theirs))), "the answers differ"

    rates = {
        method: sum(map(ess, runs)).min() / seconds for method, (runs, seconds) in results.items()
    }
    for method, rate in rates.items():
        times, work = rates["block"] / rate, f"{order.capitalize()} order, {method}"
        result = f"{rate:,.{int(rate < 100)}f} effective draws a second"
        result += f"; blocks give {times:.0f} times that" * (method != "block")
        yield Row(work, result, *((f"{target} times", times > target) if method == NUTS else ()))

    r_hat, least = array_stats.rhat(theirs, chain_axis=0, draw_axis=1).max(), ess(theirs).min()
    yield Row(
        f"Its {len(theirs)} chains together",
        f"R-hat {r_hat:.3f}, {least:,.0f} effective draws, {divergences} divergences",
        "converged",
        bool(r_hat < 1.01 and least > 400),
    )


def to_convergence(work: str, model: mc.SecondOrder, track: mc.Track, limit: int) -> Row:
    seconds, post = timed(lambda: exact(model, track, 0.25), repeats=1)
    result = f"{seconds:.1f} s" + ", not converged" * (not post.converged)
    return Row(work, result, f"{limit} s", post.converged and seconds < limit)


def run() -> Iterator[Row]:
    for order in PROBLEMS:
        yield from against_peers(order)
    for friction in "free", "tied":
        model = mc.SecondOrder((0, 0), knot_spacing=9, friction=friction)
        yield to_convergence(f"Simulated seal, {friction} friction", model, mc.datasets.load(), 120)
    if problem := mc.datasets.missing("fur_seal"):
        yield Row("Real seal", f"Not run. {problem}")
        return
    track = mc.datasets.load("fur_seal")
    for friction in "free", "tied":
        model = mc.SecondOrder(track.xy[0], n_basis=20, friction=friction)
        yield to_convergence(f"Real seal, {friction} friction", model, track, 30)
