"""What `analyse` makes of simulated animals that do not obey its equation, with no options."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import joblib
import numpy as np
import pandas as pd
import simulated_animals as animals
from measure import Row

import movecore as mc
from movecore.tags import Colony, Fit

SEEDS, GROUP, SPLITS = 6, 5, 40
Score = Callable[[animals.Animal, Fit], dict]


def analyse(animal: animals.Animal, seed: int, center=(0, 0)) -> Fit:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the rows count the verdicts that fail
        track = mc.Track(animal.t, animal.xy)
        return mc.analyse(track, center, seed=seed, n_jobs=1, progress=False)


def length(xy: np.ndarray) -> float:
    return np.linalg.norm(np.diff(xy, axis=0), axis=1).sum()


def positions_covered(animal: animals.Animal, fit: Fit) -> float:
    """The share of true coordinates between fixes that lie within 1.96 sds of the estimate."""
    track = fit.track
    within_trip = np.diff(track.trip) == 0
    share = np.random.default_rng(0).uniform(0.1, 0.9, len(track) - 1)
    table = fit.predict((track.t[:-1] + share * np.diff(track.t))[within_trip])
    miss = np.abs(table[["x", "y"]].to_numpy() - animal.at(table["t"]))
    return np.mean(miss < 1.96 * table[["sd_x", "sd_y"]].to_numpy())


def trips_beside_truth(animal: animals.Animal, fit: Fit) -> pd.DataFrame:
    table, dt = fit.trips(), np.diff(animal.true_t).mean()
    for k, (start, duration) in table[["start", "duration"]].iterrows():
        on_trip = (animal.true_t >= start) & (animal.true_t <= start + duration)
        xy = animal.true_xy[on_trip]
        origin = xy[0] if fit.center is None else fit.center
        table.loc[k, "true_range"] = np.linalg.norm(xy - origin, axis=1).max()
        table.loc[k, "true_length"] = length(xy)
        if animal.state is not None and fit.gaits == 2:
            moving = animal.state[on_trip] != animals.REST
            table.loc[k, "true_travelling"] = dt * moving.sum()
    return table


def of_a_migrant(animal: animals.Animal, fit: Fit) -> dict:
    band = fit.band()
    before, after = band["t"] - 0.5, band["t"] + 0.5
    flying = animal.state == animals.TRAVEL
    aloft = np.all([np.interp(t, animal.true_t, flying) == 1 for t in (before, after)], axis=0)
    true = np.hypot(*animal.at(before).T) - np.hypot(*animal.at(after).T)
    return {
        "ratio": band["median"][aloft].mean() / true[aloft].mean(),
        "band": np.mean(((band["lower"] < true) & (true < band["upper"]))[aloft]),
    }


def of_a_resident(animal: animals.Animal, fit: Fit) -> dict:
    miss = np.hypot(*(fit.predict()[["x", "y"]].to_numpy() - fit.track.xy).T)
    own = sum(length(fit.track.xy[fit.track.trip == trip]) for trip in set(fit.track.trip))
    return {"miss": 1e3 * miss.max(), "ratio": fit.trips()["least_length"].sum() / own}


def of_a_sleeper(animal: animals.Animal, fit: Fit) -> dict:
    trips = trips_beside_truth(animal, fit)
    nights = np.arange(24, animal.t[-1], 24)
    drawn = np.linalg.norm(fit.paths.at(nights) - animal.at(nights), axis=-1)
    return {
        "ratio": trips["length"].sum() / trips["true_length"].sum(),
        "miss": 1e3 * np.median(drawn),
    }


def nothing_more(animal: animals.Animal, fit: Fit) -> dict:
    return {}


CASES: dict[str, tuple[Callable[[int], animals.Animal], tuple | None, Score]] = {
    "migrant": (animals.migrant, (0, 0), of_a_migrant),
    "resident": (animals.resident, (0, 0), of_a_resident),
    "sleeper, tag off at night": (animals.sleeper, None, of_a_sleeper),
    "sleeper, fixes rounded to 100 m": (
        partial(animals.sleeper, tag_off_at_night=False, rounding=0.1),
        None,
        of_a_sleeper,
    ),
    "seabird": (animals.seabird, (0, 0), nothing_more),
    "percher": (animals.percher, (0, 0), nothing_more),
    "night feeder": (animals.night_feeder, (0, 0), nothing_more),
    "walker with slow errors": (animals.walker_with_slow_errors, None, nothing_more),
}


def score(name: str, seed: int) -> tuple[dict, pd.DataFrame]:
    simulate, center, own_scores = CASES[name]
    animal = simulate(seed)
    fit = analyse(animal, seed, center)
    scores = {"warned": fit.verdicts()["fails"].any(), "covered": positions_covered(animal, fit)}
    return scores | own_scores(animal, fit), trips_beside_truth(animal, fit)


def span(values: pd.Series, form: str = ".2f") -> str:
    return " to ".join(dict.fromkeys(f"{end:{form}}" for end in (values.min(), values.max())))


def against_targets(name: str, runs: pd.DataFrame) -> Row:
    result = f"positions covered {span(runs['covered'], '.0%')}; {runs['warned'].sum()} warned"
    if name == "migrant":
        found = f"homing speed {span(runs['ratio'])} of the truth, band {span(runs['band'], '.0%')}"
        met = runs["ratio"].between(0.7, 1.3).all() and runs["band"].min() >= 0.85
        return Row(name, f"{found}; {result}", "within 30%; 85%", bool(met))
    if name == "resident":
        found = f"worst miss at a fix {span(runs['miss'], '.0f')} m; least length "
        found += span(runs["ratio"])
        met = runs["miss"].max() < 50 and runs["ratio"].between(0.9, 1.1).all()
        met = met and runs["covered"].min() >= 0.85
        return Row(name, f"{found}; {result}", "50 m; within 10%; 85%", bool(met))
    if name.startswith("sleeper"):
        found = f"length {span(runs['ratio'])}; {span(runs['miss'], '.0f')} m off at midnight"
        met = runs["ratio"].between(0.9, 1.1).all() and runs["miss"].max() < 100
        return Row(name, f"{found}; {result}", "within 10%; 100 m", bool(met))
    met = runs["warned"].all() or (runs["covered"].min() >= 0.85 and name != "percher")
    return Row(name, result, "right, or a warning", bool(met))


def intervals_of_trips(name: str, trips: pd.DataFrame) -> Row:
    parts = []
    for quantity in ("range", "length", "travelling"):
        if f"true_{quantity}" in trips:
            known = trips.dropna(subset=f"true_{quantity}")
            true = known[f"true_{quantity}"]
            held = true.between(known[f"{quantity}_lower"], known[f"{quantity}_upper"])
            ratio = np.median(known[quantity] / true)
            parts.append(f"{quantity} {held.sum()} of {len(held)} ({ratio:.2f})")
    return Row(f"Trips' intervals: {name}", "; ".join(parts))


def false_differences(name: str, gaps: tuple[float, float]) -> Row:
    """Compare groups of identical animals, whose tags differ only in their interval."""
    simulate = getattr(animals, name)
    keys = [(seed, gap) for seed in range(2 * GROUP) for gap in gaps]
    jobs = (joblib.delayed(analyse)(simulate(seed, gap=gap), seed) for seed, gap in keys)
    colony = Colony(dict(zip(keys, joblib.Parallel(-1)(jobs), strict=True)), {}, {}, None)
    rng, differs, told = np.random.default_rng(0), [], 0
    for _ in range(SPLITS):
        gap_of = rng.permutation(np.repeat(gaps, GROUP))
        groups = {(seed, gap): gap if gap == gap_of[seed] else None for seed, gap in keys}
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            table = colony.compare(groups)
        differs.append((table["lower"] > 0) | (table["upper"] < 0))
        told += any("tags differ" in str(warning.message) for warning in heard)
    work = f"`compare()`: {name}s at {60 * gaps[0]:g} and {60 * gaps[1]:g} min"
    result = f"{np.mean(differs):.0%} of tenths differ; {told} of {SPLITS} say that the tags differ"
    return Row(work, result, "10%, or says so", bool(np.mean(differs) < 0.1 or told == SPLITS))


def run() -> Iterator[Row]:
    later = []
    for name in CASES:
        jobs = (joblib.delayed(score)(name, seed) for seed in range(SEEDS))
        scores, trips = zip(*joblib.Parallel(-1)(jobs), strict=True)
        runs = pd.DataFrame(scores)
        yield against_targets(name, runs)
        if not runs["warned"].all():
            later.append(intervals_of_trips(name, pd.concat(trips)))
    yield from later
    yield false_differences("seabird", (1 / 15, 1 / 4))
    yield false_differences("resident", (1, 6))
