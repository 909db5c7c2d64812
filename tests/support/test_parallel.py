import os
import warnings
from functools import partial

import joblib
import pytest

from movecore._support.parallel import WORKER_DIED, attempt_all


@pytest.mark.filterwarnings("ignore:.*fork")
def test_the_multiprocessing_backend_runs_closures_and_reports_their_trouble():
    def job(n):
        warnings.warn(f"job {n}", stacklevel=1)
        return 6 // n, os.getpid()

    with joblib.parallel_config(backend="multiprocessing"):
        good, bad = attempt_all([partial(job, 2), partial(job, 0)], 2, False, "jobs")
    assert good.value[0] == 3 and good.value[1] != os.getpid()
    assert (good.warnings, bad.warnings) == (["job 2"], ["job 0"])
    assert bad.error.startswith("ZeroDivisionError")


def test_a_job_that_kills_its_worker_is_the_only_one_lost(tmp_path):
    def job(n):
        with open(tmp_path / str(n), "a") as log:
            log.write("x")
        if n == 6:
            os._exit(1)
        return n

    outcomes = attempt_all([partial(job, n) for n in range(9)], 2, False, "jobs")
    assert [outcome.value for outcome in outcomes] == [0, 1, 2, 3, 4, 5, None, 7, 8]
    assert [outcome.error for outcome in outcomes] == 6 * [""] + [WORKER_DIED, "", ""]
    assert "x" in [(tmp_path / str(n)).read_text() for n in range(6)]  # finished, and not run again


def test_a_job_whose_worker_dies_once_is_run_again(tmp_path):
    def job():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return "done"

    assert attempt_all([job], 2, False, "jobs") == [("done", "", [])]


@pytest.mark.parametrize(
    ("n_jobs", "progress", "message"),
    [
        (0, False, "n_jobs"),
        ("2", False, "n_jobs"),
        (1.5, False, "n_jobs"),
        (1, "False", "progress"),
    ],
)
def test_bad_arguments_are_refused_before_any_job(n_jobs, progress, message):
    started = []
    with pytest.raises(ValueError, match=message):
        attempt_all([partial(started.append, 1)], n_jobs, progress, "jobs")
    assert not started
