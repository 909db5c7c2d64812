"""Simulation studies: one function, run for many settings and replicates."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._support.common import Seed, count, generator
from .._support.parallel import attempt_all
from .._support.spreadsheet import Table

_STUDY_COLUMNS = {"replicate", "error", "warnings"}


def run_study(
    replicate: Callable[..., Any],
    settings: Sequence[Mapping[str, Any]],
    n_replicates: int,
    *,
    seed: Seed = None,
    n_jobs: int = -1,
    progress: bool = True,
) -> pd.DataFrame:
    """Run ``replicate(rng, **setting)`` many times for each setting, and stack the results.

    The work goes through joblib. To use a Dask cluster, connect a client and call this inside
    ``with joblib.parallel_config(backend="dask")``.

    Parameters
    ----------
    replicate : callable
        Takes a numpy Generator and one setting. Returns a dict or Series, a list of them, or a
        DataFrame. An index of labels becomes a column.
    settings : list of dict
    n_replicates : int
        For each setting.
    seed : int or numpy Generator, optional
        Each replicate's generator depends only on this, the setting's place in the list and the
        replicate's number. More workers or more replicates change no existing result.
    n_jobs : int
        Processes to use; -1 uses every core.
    progress : bool
        Show a progress bar.

    Returns
    -------
    pandas.DataFrame
        The setting, ``replicate``, the returned columns, ``error`` and ``warnings``. A replicate
        that raises an exception, or whose worker process dies, keeps one row, with the message
        under ``error``.

    Warns
    -----
    UserWarning
        If any replicate failed.

    Examples
    --------
    >>> def mean_of(rng, n):
    ...     return {"mean": rng.normal(size=n).mean()}
    >>> mc.run_study(mean_of, [{"n": 5}, {"n": 50}], 3, seed=1, n_jobs=1, progress=False).shape
    (6, 5)
    """
    if not callable(replicate):
        raise ValueError(
            f"replicate must be a function of (rng, **setting), not a {type(replicate).__name__}."
        )
    settings = list(settings) if isinstance(settings, Iterable) else []
    if not settings or not all(isinstance(setting, Mapping) for setting in settings):
        raise ValueError("settings must be a list of dicts, such as [{'n': 100}, {'n': 500}].")
    for setting in settings:
        _refuse_names(_STUDY_COLUMNS & set(setting))
    count("n_replicates", n_replicates)
    if isinstance(seed, Integral):
        root = count("seed", seed, least=0)
    else:
        root = int(generator(seed).integers(2**63))
    labels, jobs = [], []
    for place, setting in enumerate(settings):
        for number in range(n_replicates):
            labels.append({**setting, "replicate": number})
            jobs.append(partial(_as_rows, replicate, [root, place, number], setting))
    outcomes = attempt_all(jobs, n_jobs, progress, "replicates")
    rows = []
    for label, outcome in zip(labels, outcomes, strict=True):
        trouble = {"error": outcome.error, "warnings": " | ".join(dict.fromkeys(outcome.warnings))}
        rows += [label | row | trouble for row in outcome.value or [{}]]
    if failed := [k for k, outcome in enumerate(outcomes) if outcome.error]:
        place, number = divmod(failed[0], n_replicates)
        warnings.warn(
            f"{len(failed)} of {len(jobs)} replicates failed; see the 'error' column. "
            f"The first is replicate {number} of settings[{place}]: {outcomes[failed[0]].error}",
            stacklevel=2,
        )
    table = Table(rows)
    return table[[*table.columns.drop(["error", "warnings"]), "error", "warnings"]]


def _as_rows(
    replicate: Callable[..., Any], key: list[int], setting: Mapping[str, Any]
) -> list[dict[Any, Any]]:
    result = replicate(np.random.default_rng(key), **setting)
    table = pd.DataFrame([result] if isinstance(result, Mapping | pd.Series) else result)
    if table.index.name is not None or table.index.dtype.kind != "i":
        table = table.reset_index() if len(table) else table
    changed = {
        name
        for name in set(setting) & set(table.columns)
        if not all(np.array_equal(value, setting[name]) for value in table[name])
    }
    _refuse_names(changed | (_STUDY_COLUMNS & set(table.columns)))
    return table.to_dict("records")


def _refuse_names(taken: set[str]) -> None:
    if taken:
        raise ValueError(f"The study already uses the column names {sorted(taken)}. Rename yours.")
