"""Paths for the harbor seal that stay off the world's shoreline."""

import time
from collections.abc import Iterator

import shapely
from measure import Row

import movecore as mc
from movecore.land.shoreline import land_in_km

N_PATHS, MOST_SECONDS = 128, 30


def run() -> Iterator[Row]:
    if problem := mc.datasets.missing("harbor_seal"):
        yield Row("The harbor seal", f"not run: {problem}")
        return
    track = mc.datasets.load("harbor_seal")
    aid = mc.aid.CTCRW(track)
    aid.sample(1, step=24, seed=1, land=shapely.Polygon())  # compiles, and loads no shoreline
    began = time.process_time()
    paths = aid.sample(N_PATHS, seed=1, land=True)
    seconds = time.process_time() - began
    work = f"{N_PATHS} paths of {len(paths.t):,} points, with loading the shoreline"
    yield Row(work, f"{seconds:.1f} s of CPU", f"under {MOST_SECONDS} s", seconds < MOST_SECONDS)

    box = (*paths.xy.min(axis=(0, 1)), *paths.xy.max(axis=(0, 1)))
    land = land_in_km(True, track.projection, box)
    shapely.prepare(land)
    crossing = shapely.intersects(land, shapely.linestrings(paths.xy)).sum()
    yield Row("Paths that touch land, by shapely", str(crossing), "0", bool(crossing == 0))
