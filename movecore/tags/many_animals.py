"""The steps of `analyse` for a dict of tracks: prepare every animal, and then fit each alone."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._support.common import Seed, generator
from .._support.memory import check_memory
from .._support.parallel import attempt_all
from ..core.track import Track
from .colony import Colony
from .keywords import Options
from .one_animal import Job, prepare, run


def analyse_colony(
    tracks: Mapping[str, Track],
    given: dict[str, Any],
    land: Any,
    options: Options,
    seed: Seed,
    n_jobs: int,
    progress: bool,
) -> Colony:
    """Analyse each track. `given` holds the centre, colony and covariates, or dicts of them."""
    by_animal = given | {"trips": options.trips, "rests": options.rests}
    _check_animals(tracks, by_animal)
    root = int(generator(seed).integers(2**63))
    failures: dict[str, str] = {}
    heard: dict[str, list[str]] = {name: [] for name in tracks}

    def attempt(work: dict[str, Callable[[], Any]], n_jobs: int, progress: bool) -> dict[str, Any]:
        outcomes = attempt_all(list(work.values()), n_jobs, progress, "animals")
        for name, outcome in zip(work, outcomes, strict=True):
            heard[name] += outcome.warnings
            if outcome.error:
                failures[name] = outcome.error
        return {name: own.value for name, own in zip(work, outcomes, strict=True) if not own.error}

    def prepare_one(name: str) -> Job:
        own = {k: v[name] if isinstance(v, Mapping) else v for k, v in by_animal.items()}
        own_options = replace(options, trips=own.pop("trips"), rests=own.pop("rests"))
        track = tracks[name].replace(name=tracks[name].name or name)
        return prepare(track, **own, land=land, options=own_options)

    jobs = attempt({name: partial(prepare_one, name) for name in tracks}, n_jobs=1, progress=False)
    _check_size(list(jobs.values()), n_jobs)
    work: dict[str, Callable[[], Any]] = {}
    for name in sorted(jobs, key=lambda name: -jobs[name].working_bytes):  # so workers end together
        own_seed = np.random.SeedSequence([root, *str(name).encode()])
        work[name] = partial(run, jobs[name], own_seed, n_jobs=1, progress=False)
    fits = attempt(work, n_jobs, progress)

    result = Colony(
        {name: fits[name] for name in tracks if name in fits},
        {name: failures[name] for name in tracks if name in failures},
        {name: heard[name] for name in tracks if heard[name]},
        int(seed) if isinstance(seed, int | np.integer) else None,
    )
    messages = [f"{name} could not be fitted. {why}" for name, why in result.failures.items()]
    if not result:
        raise ValueError("\n".join(["No animal could be fitted.", *messages]))
    messages += [f"{name}: {text}" for name, own in result.warnings.items() for text in own]
    for message in messages:
        warnings.warn(message, stacklevel=3)
    return result


def _check_animals(tracks: Mapping[str, Track], by_animal: dict[str, Any]) -> None:
    if not tracks or not all(isinstance(track, Track) for track in tracks.values()):
        raise ValueError("Give one Track, or a dict of tracks by name, as from read_tracks().")
    for keyword, value in by_animal.items():
        if isinstance(value, Mapping) and (lacking := [n for n in tracks if n not in value]):
            raise ValueError(f"{keyword} is a dict by animal, and lacks {lacking}.")
    center = by_animal["center"]
    one_center = center is not None and not isinstance(center, Mapping)
    if one_center and len({track.projection for track in tracks.values()}) > 1:
        raise ValueError(
            "These tracks are not on one map, so center in km is no single place. "
            "Give colony=(lon, lat), or a dict of centres by animal."
        )


def _check_size(jobs: list[Job], n_jobs: int) -> None:
    from joblib import effective_n_jobs

    at_once = sorted(job.working_bytes for job in jobs)[-effective_n_jobs(n_jobs) :]
    check_memory(
        sum(job.kept_bytes for job in jobs) + sum(at_once),
        f"The fits of {len(jobs):,} animals",
        "Ask for fewer paths (n_paths=) or a longer interval=, or analyse the animals in batches.",
    )
