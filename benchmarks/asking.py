"""`behaviours` and `space_use`: their speed, and their answers on simulated animals."""

import warnings
from collections.abc import Iterator

import numpy as np
import shapely
import simulated_animals
import simulated_tags
from measure import Row, timed

import movecore as mc

SEABIRDS, SWIMMERS, SQUARES = 8, 15, 10
STATES = ("rest", "search", "travel")


def analyse(track, center=(0, 0)):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # only the paths are used, and they settle first
        return mc.analyse(track, center, target_ess=100, seed=1, progress=False)


def true_shares(bird: simulated_animals.Animal, track: mc.Track) -> np.ndarray:
    """Return the share of each state over the time that a budget counts, which is the trips."""
    on_trip = np.zeros(len(bird.true_t), dtype=bool)
    for trip in np.unique(track.trip):
        start, end = track.t[track.trip == trip][[0, -1]]
        on_trip |= (bird.true_t >= start) & (bird.true_t < end)
    return np.bincount(bird.state[on_trip], minlength=3) / on_trip.sum()


def seabird_budgets(minutes: int) -> Iterator[Row]:
    found, truth, held, three, distinct = [], [], [], 0, 0
    for seed in range(SEABIRDS):
        bird = simulated_animals.seabird(seed, gap=minutes / 60)
        fit = analyse(mc.Track(bird.t, bird.xy))
        states = mc.behaviours(fit, seed=1)
        summary = states.summary().reindex(STATES, fill_value=0)
        found.append(summary["share"])
        truth.append(true_shares(bird, fit.track))
        held.append((summary["share_lower"] <= truth[-1]) & (truth[-1] <= summary["share_upper"]))
        three += len(states.names) == 3
        distinct += states.distinct
    birds = f"{SEABIRDS} simulated seabirds, a fix every {minutes} min"
    result = f"{distinct} distinct; {three} with three states"
    yield Row(birds, result, "all distinct", distinct == SEABIRDS)
    means = zip(STATES, np.mean(found, axis=0), np.mean(truth, axis=0), strict=True)
    result = "; ".join(f"{state} {share:.0%} (truly {true:.0%})" for state, share, true in means)
    yield Row("Their time budget", f"{result}; {np.mean(held):.0%} of intervals hold the truth")


def argos(truth: simulated_tags.Truth, rng: np.random.Generator) -> mc.Track:
    """Two fixes an hour at random, of classes 1, A and B, with larger errors than are stated."""
    t = np.sort(rng.uniform(0, truth.t[-1], int(2 * truth.t[-1])))
    kind = rng.choice(["1", "A", "B"], len(t))
    sd = 1.5 * np.array([simulated_tags.CLASS_SD[k] for k in kind])
    table = simulated_tags.fixes(truth, t, rng.normal(0, sd))
    return mc.read_track(table.assign(lc=kind), units="km")


def gps(truth: simulated_tags.Truth, rng: np.random.Generator) -> mc.Track:
    table = simulated_tags.gps(truth, rng, minutes=30)
    return mc.Track(table["t"], table[["x", "y"]])


def holds_true_hours(fit, true_t, true_xy, side: float, rng: np.random.Generator) -> list[bool]:
    """Put squares near the fixes at random, and say whose interval holds the true hours."""
    use, track, held = mc.space_use(fit), fit.track, []
    last_fix = np.searchsorted(track.t, true_t, side="right") - 1
    on_trip = (last_fix >= 0) & (np.diff(track.trip, append=-1) == 0)[last_fix]
    dt = true_t[1] - true_t[0]
    for corner in rng.choice(track.xy, SQUARES) - rng.uniform(0, side, (SQUARES, 2)):
        inside = ((true_xy > corner) & (true_xy < corner + side)).all(axis=1)
        hours = dt * np.sum(inside & on_trip)
        row = use.time_in(shapely.box(*corner, *(corner + side))).iloc[0]
        held.append(row["lower"] - dt <= hours <= row["upper"] + dt)  # the truth is known to dt
    return held


def coverage_row(work: str, held: list[bool]) -> Row:
    result = f"{np.mean(held):.0%} of {len(held)} squares"
    return Row(f"95% intervals for the hours in {work}", result, "90%", np.mean(held) >= 0.9)


def swimmers(tag, name: str, side: float) -> Iterator[Row]:
    held, distinct = [], 0
    for seed in range(SWIMMERS):
        rng = np.random.default_rng(seed)
        truth = simulated_tags.swimmer(rng)
        fit = analyse(tag(truth, rng))
        distinct += mc.behaviours(fit, seed=1).distinct
        held += holds_true_hours(fit, truth.t, truth.xy, side, rng)
    work = f"{SWIMMERS} simulated swimmers with one behaviour, {name}"
    yield Row(work, f"{distinct} called distinct", "a fifth", distinct <= SWIMMERS / 5)
    yield coverage_row(f"a {side} km square", held)


def seabird_coverage() -> Row:
    held = []
    for seed in range(SEABIRDS):
        bird = simulated_animals.seabird(seed, gap=1 / 4)
        fit = analyse(mc.Track(bird.t, bird.xy))
        held += holds_true_hours(fit, bird.true_t, bird.true_xy, 5, np.random.default_rng(seed))
    return coverage_row("a 5 km square, for the seabirds at 15 min", held)


def speeds(colony) -> Iterator[Row]:
    longest = max(colony.values(), key=lambda fit: len(fit.paths.t))
    reserve = shapely.box(-82.3, 62.97, -82.05, 63.1)
    for who, fit, limit in ("the longest murre track", longest, 3), ("22 murres", colony, 20):
        calls = {
            "`behaviours`": lambda fit=fit: mc.behaviours(fit, seed=1),
            "`space_use` and `time_in`": lambda fit=fit: mc.space_use(fit).time_in(reserve),
        }
        for name, call in calls.items():
            seconds = timed(call, repeats=3)[0]
            yield Row(f"{name}, {who}", f"{seconds:.1f} s", f"{limit} s", seconds < limit)


def simulated() -> Iterator[Row]:
    yield from seabird_budgets(4)
    yield from seabird_budgets(15)
    yield seabird_coverage()
    yield from swimmers(gps, "GPS every 30 min", side=5)
    yield from swimmers(argos, "Argos", side=15)


def run() -> Iterator[Row]:
    yield from simulated()
    if problem := mc.datasets.missing("murres"):
        yield Row("The murres", f"not run: {problem}")
        return
    yield from speeds(analyse(mc.datasets.load("murres")))
