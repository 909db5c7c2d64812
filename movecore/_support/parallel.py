"""Work side by side: random draws on threads, and independent jobs through joblib."""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numba
import numpy as np

from .common import Array
from .progress import progress_bar

_lock = threading.Lock()
_process_settings = ExitStack()
_heard: dict[int, list[list[str]]] = {}  # by thread, a list of messages for each nested job


class Outcome(NamedTuple):
    """What became of one job. `error` is empty if it succeeded."""

    value: Any
    error: str
    warnings: list[str]


def fill_in_parts(
    fill: Callable[..., None], arrays: list[Array], rows: int, rng: np.random.Generator
) -> None:
    """Call ``fill(generator, *arrays)`` on at most so many rows at a time.

    Each part has its own generator, of NumPy's quickest kind, so the number of threads changes
    nothing. NUMBA_NUM_THREADS sets that number, and joblib lowers it in its workers.
    """
    n_parts = -(-len(arrays[0]) // rows)
    if n_parts == 1:
        return fill(rng, *arrays)
    seeds = rng.integers(2**63, size=n_parts)
    generators = [np.random.Generator(np.random.SFC64(seed)) for seed in seeds]
    with ThreadPoolExecutor(vars(numba.config)["NUMBA_NUM_THREADS"]) as pool:
        list(pool.map(fill, generators, *(np.array_split(array, n_parts) for array in arrays)))


def attempt_all(
    jobs: Sequence[Callable[[], Any]], n_jobs: int, progress: bool, label: str
) -> list[Outcome]:
    """Run the jobs on the active joblib backend, and return their outcomes in order.

    One that fails does not stop the rest.
    """
    import joblib

    try:
        parallel = joblib.Parallel(n_jobs, return_as="generator")
    except ValueError:  # the multiprocessing backend returns all at once, and pickles no closures
        parallel = joblib.Parallel(n_jobs)
        jobs = [joblib.wrap_non_picklable_objects(job) for job in jobs]
    results = parallel(map(joblib.delayed(_attempt), jobs))
    return list(progress_bar(progress, iterable=results, total=len(jobs), desc=label))


def _attempt(job: Callable[[], Any]) -> Outcome:
    with _listening() as messages:
        try:
            return Outcome(job(), "", messages)
        except Exception as error:
            return Outcome(None, f"{type(error).__name__}: {error}", messages)


@contextmanager
def _listening() -> Iterator[list[str]]:
    """Collect this thread's warnings. Python's own recorder mixes up a Dask worker's threads."""
    from threadpoolctl import threadpool_limits

    thread, messages = threading.get_ident(), list[str]()
    with _lock:
        if not _heard:
            # One BLAS thread gives the same rounding however many workers there are.
            _process_settings.enter_context(threadpool_limits(1))
            _process_settings.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always")
            warnings.showwarning = _route(warnings.showwarning)
        _heard.setdefault(thread, []).append(messages)
    try:
        yield messages
    finally:
        with _lock:
            _heard[thread].pop()
            if not _heard[thread]:
                del _heard[thread]
            if not _heard:
                _process_settings.close()


def _route(otherwise: Callable[..., None]) -> Callable[..., None]:
    def show(message: Warning | str, *details: Any) -> None:
        if listeners := _heard.get(threading.get_ident()):
            listeners[-1].append(str(message))
        else:
            otherwise(message, *details)

    return show
