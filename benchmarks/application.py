"""The paper's application on the simulated seal, in this process and in new ones."""

import inspect
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import Row, peak_megabytes, timed

import movecore as mc


def both_stages() -> None:
    track = mc.datasets.load("simulated_seal")
    paths = mc.fit_aid(track, "ctcrw").sample(128, step=0.25, seed=1)
    model = mc.SecondOrder((0, 0), knot_spacing=9, friction="tied")
    post = mc.two_stage(model, paths, seed=1)
    post.summary(), post.band()


def in_new_process(folder: Path, repeats: int, **variables: str) -> tuple[float, float]:
    """Time Python from its start to the result, and to its exit, with the movecore in `folder`."""
    script = f"import time, movecore as mc\n{inspect.getsource(both_stages)}\nboth_stages()"
    command = [sys.executable, "-c", f"{script}\nprint(time.time())"]
    uncached = "NUMBA_CACHE_DIR", "PYTHONDONTWRITEBYTECODE"
    environment = {k: v for k, v in os.environ.items() if k not in uncached} | variables
    seconds = []
    for _ in range(repeats):
        began = time.time()
        ready = float(subprocess.check_output(command, cwd=folder, env=environment))
        seconds.append((ready - began, time.time() - began))
    return tuple(np.median(seconds, axis=0))


def run() -> Iterator[Row]:
    both_stages()
    seconds, megabytes = timed(both_stages)[0], peak_megabytes(both_stages)
    yield Row("End to end", f"{seconds:.2f} s", "1 s", seconds < 1)
    yield Row("Its peak of allocated memory", f"{megabytes:.0f} MB", "1 GB", megabytes < 1000)

    yield pausing_the_collector()

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(mc.__file__).parent, folder / "movecore", ignore=ignore)
        (cold, _), (warm, ended) = in_new_process(folder, 1), in_new_process(folder, 25)
        yield Row("In a new process, nothing compiled yet", f"{cold:.1f} s", "30 s", cold < 30)
        result = f"{warm:.1f} s ({ended:.1f} s until Python has exited)"
        yield Row("In a new process, after that", result, "2 s", warm < 2)

        # A file in a folder's place blocks writing even for root, whom permissions do not stop.
        for package in list(folder.rglob("__init__.py")):
            cache = package.with_name("__pycache__")
            shutil.rmtree(cache, ignore_errors=True)
            cache.touch()
        locked, _ = in_new_process(folder, 1, HOME=str(cache), XDG_CACHE_HOME=str(cache))
        yield Row("With nowhere to write compiled code", f"{locked:.1f} s", "works", True)


def pausing_the_collector(pairs: int = 20) -> Row:
    """Time `import movecore` as it is, and with its pause of the garbage collector undone."""
    timer = "import time; t = time.time(); import movecore; print(time.time() - t)"
    undone = "import gc; gc.disable = gc.freeze = gc.unfreeze = lambda: None; "

    def seconds(script: str) -> float:
        return float(subprocess.check_output([sys.executable, "-c", script]))

    saved = np.array([seconds(undone + timer) - seconds(timer) for _ in range(pairs)])
    mean, se = saved.mean(), saved.std(ddof=1) / np.sqrt(pairs)
    work = "Pausing the garbage collector during import"
    return Row(work, f"saves {mean:.2f} ± {se:.2f} s in {pairs} pairs", "a saving", mean > 2 * se)
