"""`analyse` on real animals and on a long simulated track, with no options."""

import io
import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from measure import Row, timed, weekly_trips

import movecore as mc

REAL = "fur_seal", "murres", "bearded_seals"


def fit_once(track: mc.Track, center: np.ndarray) -> tuple[float, bool]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the rows count the fits that do not converge
        seconds, fit = timed(lambda: mc.analyse(track, center, seed=1, progress=False), repeats=1)
    return seconds, fit.converged


def colony_rows(tracks: dict[str, mc.Track]) -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore"):
        seconds, colony = timed(lambda: mc.analyse(tracks, (0, 0), seed=1, progress=False), 1)
    result = f"{seconds:.0f} s; {sum(fit.converged for fit in colony.values())} converge"
    yield Row(f"{len(colony)} murres in one call", result, "45 s", seconds < 45)
    file = io.BytesIO()
    seconds, _ = timed(lambda: colony.to_netcdf(file), repeats=1)
    size = len(file.getbuffer())
    each = size / 1e3 / sum(len(fit.track) for fit in colony.values())
    result = f"{size / 1e6:.0f} MB in {seconds:.0f} s; {each:.1f} kB for each fix used"
    yield Row("Their file", result, "12 kB", each < 12)


def argos_row() -> Row:
    seconds, converged = [], 0
    with warnings.catch_warnings(action="ignore"):
        for seal in mc.read_tracks(mc.datasets.fetch("bearded_seals")).values():
            began = time.process_time()
            converged += mc.analyse(seal[:1200], seed=1, progress=False).converged
            seconds.append(time.process_time() - began)
    work = f"The first 1,200 Argos fixes of {len(seconds)} bearded seals"
    result = f"{min(seconds):.0f} to {max(seconds):.0f} s of CPU; {converged} converge"
    return Row(work, result, "40 s", max(seconds) < 40)


def simulated(n_fixes: int) -> tuple[float, bool, float]:
    """Also return the process's peak memory in GB, which counts compiled code's arrays too."""
    fit_once(weekly_trips(100), np.zeros(2))
    seconds, converged = fit_once(weekly_trips(n_fixes), np.zeros(2))
    unit = 1e9 if sys.platform == "darwin" else 1e6
    return seconds, converged, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def run() -> Iterator[Row]:
    short = simulated(4_000)[0]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        seconds, converged, gigabytes = fresh.submit(simulated, 40_000).result()
    work, met = "40,000 simulated fixes", converged and seconds < 180
    yield Row(work, f"{seconds:.0f} s, {seconds / short:.1f} times 4,000 fixes", "180 s", met)
    yield Row("Its process's peak memory", f"{gigabytes:.2f} GB", "2 GB", gigabytes < 2)

    if problems := list(filter(None, map(mc.datasets.missing, REAL))):
        yield Row("Real animals", f"not run: {problems[0]}")
        return
    seal = mc.datasets.load("fur_seal")
    seconds, converged = fit_once(seal, seal.xy[0])
    yield Row("The real seal", f"{seconds:.1f} s", "5 s", converged and seconds < 5)
    yield from colony_rows(mc.datasets.load("murres"))
    yield argos_row()
