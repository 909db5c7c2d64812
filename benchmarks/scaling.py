"""Time and memory with ten and a hundred times as many fixes."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from measure import Row, peak_megabytes, timed, weekly_trips

import movecore as mc
from movecore.core.inference.chain import Reference
from movecore.core.inference.design import Design
from movecore.core.inference.exact_mcmc import start_chains

SIZES = 4_000, 40_000, 400_000
MOST_GROWTH = 150  # "linear" over a hundredfold range, allowing for the processor's caches


def jobs(track: mc.Track) -> dict[str, Callable[[], Any]]:
    model, aid = mc.SecondOrder((0, 0), knot_spacing=9), mc.fit_aid(track)
    paths = aid.sample(8, 0.25, seed=1)
    design = Design(model, paths[0])

    def iterate() -> None:
        team, free = start_chains(design, aid, paths[0], {}, np.random.default_rng(1))
        log_scales = np.log([team[0].state.scales[free]])
        team[0].advance(Reference().add(team).tuning(free, log_scales, blocks=True), 20)

    return {
        "CTCRW fit and 8 paths": lambda: mc.fit_aid(track).sample(8, 0.25, seed=1),
        "Two-stage fit to them, 1,000 draws": lambda: mc.two_stage(model, paths, seed=1, chains=1),
        "An exact chain, 20 iterations": iterate,
    }


def run() -> Iterator[Row]:
    measured: dict[tuple[str, str], list[float]] = {}
    for n_fixes in SIZES:
        for work, job in jobs(weekly_trips(n_fixes)).items():
            measured.setdefault((work, "s"), []).append(timed(job, repeats=3)[0])
            measured.setdefault((work, "MB"), []).append(peak_megabytes(job))
    for (work, unit), values in measured.items():
        growth = values[-1] / values[0]
        result = f"{', '.join(f'{value:.3g}' for value in values)} {unit}: {growth:.0f}-fold"
        what = f"{work}: {'time' if unit == 's' else 'memory'}"
        yield Row(what, result, f"linear (under {MOST_GROWTH}-fold)", growth < MOST_GROWTH)
