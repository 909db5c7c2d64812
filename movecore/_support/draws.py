"""Summaries, diagnostics and export of posterior draws, whichever sampler made them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .common import Array, check_level

if TYPE_CHECKING:
    import xarray as xr

MAX_R_HAT = 1.01


def describe_draws(draws: Array, level: float) -> pd.DataFrame:
    """Return the mean, sd, median and equal-tailed interval of each row of draws."""
    check_level(level)
    ordered = np.sort(draws, axis=1)  # much quicker than np.quantile's repeated selection
    place = np.array([0.5, (1 - level) / 2, (1 + level) / 2]) * (draws.shape[1] - 1)
    below = ordered[:, np.floor(place).astype(int)]
    above = ordered[:, np.ceil(place).astype(int)]
    median, lower, upper = (below + place % 1 * (above - below)).T
    moments = {"mean": ordered.mean(axis=1), "sd": ordered.std(axis=1, ddof=1)}
    return pd.DataFrame(moments | {"median": median, "lower": lower, "upper": upper})


def diagnose(columns: Mapping[str, Array]) -> pd.DataFrame:
    """Return ``ess_bulk``, ``ess_tail`` and ``r_hat`` for each named (chain, draw) array."""
    from arviz_stats.base import array_stats

    draws = np.array(list(columns.values()))
    axes = {"chain_axis": 1, "draw_axis": 2}
    # R-hat needs two chains, so a single one is compared with its own second half.
    half = draws.shape[2] // 2
    compared = draws if draws.shape[1] > 1 else draws[..., : 2 * half].reshape(-1, 2, half)
    with np.errstate(invalid="ignore", divide="ignore"):  # a stuck chain gives NaN
        table = {
            "ess_bulk": array_stats.ess(draws, method="bulk", **axes),
            "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes),
            "r_hat": array_stats.rhat(compared, **axes),
        }
    return pd.DataFrame(table, index=list(columns))


def has_converged(table: pd.DataFrame, target_ess: float) -> bool:
    """Return whether every row of a table from `diagnose` meets both targets."""
    enough = table[["ess_bulk", "ess_tail"]].to_numpy() > target_ess
    return bool(enough.all() and (table["r_hat"] < MAX_R_HAT).all())


def arviz_tree(
    groups: dict[str, dict[str, Any]], coords: dict[str, Any], dims: dict[str, list[str]]
) -> "xr.DataTree":
    """Return groups of named arrays as a DataTree that every version of ArviZ reads.

    A name that a DataTree cannot hold is changed, and kept whole as the variable's ``long_name``:
    "m/s" becomes "m per s", and a variable named as a dimension is, such as "t", becomes "t_".
    """
    from arviz_base import from_dict

    from .old_arviz import Tree

    dimensions = {"chain", "draw", *coords, *(dim for own in dims.values() for dim in own)}
    legal = _legal_names([name for arrays in groups.values() for name in arrays], dimensions)
    tree = from_dict(
        {group: {legal[k]: v for k, v in arrays.items()} for group, arrays in groups.items()},
        coords=coords,
        dims={legal[name]: own for name, own in dims.items() if name in legal},
        check_conventions=False,
    )
    for group, arrays in groups.items():
        for name in arrays:
            if legal[name] != name:
                tree[group][legal[name]].attrs["long_name"] = name
    return Tree.from_dict(tree.to_dict())


def _legal_names(names: list[str], dimensions: set[str]) -> dict[str, str]:
    """Map each name to one that is no path and no dimension, and that no other name has."""
    reserved = dimensions | {"", ".", ".."}
    legal = {name: name for name in names if name not in reserved and "/" not in str(name)}
    for name in names:
        if name not in legal:
            new = name.replace("/", " per ").strip()
            while new in reserved or new in legal.values():
                new += "_"
            legal[name] = new
    return legal
