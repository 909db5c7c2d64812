"""Work side by side: random draws on threads, and independent jobs through joblib."""

import math
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numba
import numpy as np

from .common import Array, check_n_jobs, flag
from .progress import progress_bar

WORKER_DIED = (
    "Its worker process died, even with no other job beside it. Most likely the system stopped it "
    "for using too much memory. Ask for less (fewer paths or a longer step), or use more memory."
)
_WORKER_DEATHS = ("TerminatedWorkerError", "KilledWorker")  # as joblib and Dask report one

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
    n_parts = math.ceil(len(arrays[0]) / rows)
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

    One that fails does not stop the rest, even if it takes its worker process with it. The jobs
    that may have been running then are tried again one at a time, and one that dies alone is lost.
    """
    import joblib

    check_n_jobs(n_jobs)
    waiting = dict.fromkeys(range(len(jobs)))  # an ordered set
    outcomes: dict[int, Outcome] = {}

    def record(number: int, outcome: Outcome) -> None:
        outcomes[number] = outcome
        del waiting[number]
        bar.update()

    def workers_survive(numbers: list[int], batch_size: int | str) -> bool:
        try:
            for number, outcome in _dispatch({k: jobs[k] for k in numbers}, n_jobs, batch_size):
                record(number, outcome)
        except Exception as error:
            if type(error).__name__ not in _WORKER_DEATHS:
                raise
            return False
        return True

    with progress_bar(flag("progress", progress), total=len(jobs), desc=label) as bar:
        batch_size: int | str = "auto"
        while waiting and not workers_survive(list(waiting), batch_size):
            batch_size = 1  # so that the jobs that were running are the first of those that wait
            for suspect in list(waiting)[: joblib.effective_n_jobs(n_jobs)]:
                if not workers_survive([suspect], batch_size):
                    record(suspect, Outcome(None, WORKER_DIED, []))
    return [outcomes[number] for number in range(len(jobs))]


def _dispatch(
    jobs: dict[int, Callable[[], Any]], n_jobs: int, batch_size: int | str
) -> Iterable[tuple[int, Outcome]]:
    """Give each job's number and outcome, as soon as it is done."""
    import joblib

    try:
        parallel = joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=batch_size)
    except ValueError:  # the multiprocessing backend returns all at once, and pickles no closures
        parallel = joblib.Parallel(n_jobs)
        jobs = {number: joblib.wrap_non_picklable_objects(job) for number, job in jobs.items()}
    return parallel(joblib.delayed(_attempt)(number, job) for number, job in jobs.items())


def _attempt(number: int, job: Callable[[], Any]) -> tuple[int, Outcome]:
    with _listening() as messages:
        try:
            return number, Outcome(job(), "", messages)
        except Exception as error:
            return number, Outcome(None, f"{type(error).__name__}: {error}", messages)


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
