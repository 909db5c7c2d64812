"""Movement on a grid: the continuous-time discrete-space (CTDS) model.

In the model of Hanks, Hooten and Alldredge (2015), the animal leaves its cell for each of the four
neighbours at the rate ``exp(x'b)``. A stay of length tau adds ``z x'b - tau exp(x'b)`` to the log
likelihood for each neighbour, where z is 1 for the one it went to. That is a Poisson regression
of z on x with the offset ``log(tau)``.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._support.common import Array, Indices, point, positive, runs
from ..core.forces import Force, Surface
from ..core.paths import Paths
from .pooling import pool

DIRECTIONS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
MAX_CROSSINGS = 5_000_000
MAX_LOG_RATE_SPREAD = 25  # a range or se beyond this: the covariates rule some moves out
ROUNDING = 1e-9  # of a cell, or of a mean stay


def cross_cells(paths: Paths, cell: float, *, corner: ArrayLike = (0, 0)) -> pd.DataFrame:
    """Turn paths into stays in square cells, from the exact times at which they cross the lines.

    A path that runs along a line is in the cell to the east or north of it, and one that only
    touches a line does not cross. One that goes exactly through a corner moves east or west first,
    with a stay of no length, so that every move is to one of four neighbours.

    Parameters
    ----------
    paths : Paths
    cell : float
        The side of a cell in km.
    corner : (x, y)
        The south-west corner of the cell in column 0 and row 0.

    Returns
    -------
    pandas.DataFrame
        A row for each stay: ``path``, ``trip``, the cell's ``column`` and ``row``, its centre
        ``x`` and ``y``, the hour ``t`` of entry, and the ``residence`` time in hours. The first
        and last stays of a trip are ``censored``: they lasted at least that long.

    Examples
    --------
    >>> mc.cross_cells(mc.Paths([0, 4], [(1, 1), (5, 1)]), cell=2)["residence"].tolist()
    [1.0, 2.0, 1.0]
    """
    cell, corner = _check_grid(paths, cell, corner)
    tables = []
    for k, trip, cells, times in _each_trip(paths, cell, corner):
        x, y = (corner + cell * (cells + 0.5)).T
        censored = np.zeros(len(cells), dtype=bool)
        censored[[0, -1]] = True
        stays = {
            "path": k,
            "trip": trip,
            "column": cells[:, 0],
            "row": cells[:, 1],
            "x": x,
            "y": y,
            "t": times[:-1],
            "residence": np.diff(times),
            "censored": censored,
        }
        tables.append(pd.DataFrame(stays))
    return pd.concat(tables, ignore_index=True)


def fit_ctds(
    paths: Paths,
    cell: float,
    *,
    motility: Sequence[Surface] = (),
    direction: Sequence[Force] = (),
    persistence: bool = True,
    corner: ArrayLike = (0, 0),
    level: float = 0.95,
) -> pd.DataFrame:
    """Fit the CTDS model to each path as a Poisson GLM, and pool the fits by Rubin's rules.

    Covariates are read at the centre of the occupied cell. The censored first and last stays count
    for as long as they were seen, which is exact because the model's waiting times have no memory.

    Parameters
    ----------
    paths, cell, corner
        As in `cross_cells`. The coefficients depend on the size of the cells.
    motility : list of Surface
        Their values change the rate of leaving a cell. A positive coefficient means shorter stays
        where the value is high.
    direction : list of Surface, Point or Force
        Their downhill slopes toward each neighbour, per km, change where the animal goes. A
        positive coefficient draws it toward low values or toward the point, as in `SecondOrder`.
    persistence : bool
        Add the cosine of the angle between each move and the one before.
    level : float
        The probability of the intervals.

    Returns
    -------
    pandas.DataFrame
        As from `pool`, with the rows ``intercept`` (a log rate per hour toward one neighbour),
        ``motility_<name>``, ``direction_<name>`` and ``persistence``.

    References
    ----------
    Hanks, Hooten and Alldredge (2015), through Scharf, Hooten and Johnson (2017).

    Examples
    --------
    >>> paths = mc.fit_aid(mc.datasets.load("simulated_seal")[:200]).sample(2, seed=1)
    >>> mc.fit_ctds(paths, cell=1).index.tolist()
    ['intercept', 'persistence']
    """
    _check_terms("motility", motility, Surface)
    _check_terms("direction", direction, Force)
    cell, corner = _check_grid(paths, cell, corner)
    if paths.track is not None:
        for term in (*motility, *direction):
            term.check_map(paths.track)
    fit_path = partial(
        _fit_path,
        cell=cell,
        corner=corner,
        motility=motility,
        direction=direction,
        persistence=persistence,
    )
    return pool(fit_path, paths, level=level)


def _check_terms(label: str, terms: Sequence[Force], kind: type) -> None:
    if not isinstance(terms, Sequence) or not all(isinstance(term, kind) for term in terms):
        raise ValueError(f"{label} must be a list of {kind.__name__} objects.")
    if len({term.name for term in terms}) < len(terms):
        raise ValueError(f"Two terms under {label} share a name. Give one another.")
    if any(term.n_basis or term.prior_sd for term in terms):
        raise ValueError(
            "fit_ctds() fits constant coefficients with no prior: omit n_basis and prior_sd."
        )


def _check_grid(paths: Paths, cell: float, corner: ArrayLike) -> tuple[float, Array]:
    if not isinstance(paths, Paths):
        raise ValueError(
            f"Cells are crossed by Paths, not by a {type(paths).__name__}. "
            "Draw them first, with fit_aid(track).sample()."
        )
    return positive("cell", cell), point("corner", corner)


def _each_trip(
    paths: Paths, cell: float, corner: Array
) -> Iterator[tuple[int, int, Indices, Array]]:
    for k, xy in enumerate(paths.xy):
        for rows in runs(paths.trip):
            if rows.stop - rows.start < 2:
                raise ValueError("Each trip needs at least two times. Check the trip numbers.")
            cells, times = _stays(paths.t[rows], (xy[rows] - corner) / cell)
            yield k, paths.trip[rows.start], cells, times


def _stays(t: Array, position: Array) -> tuple[Indices, Array]:
    """Return the cells that a path visits and the times that bound its stays. Cells have side 1."""
    nearest = np.round(position)
    position = np.where(np.abs(position - nearest) < ROUNDING, nearest, position)
    jumps = np.abs(np.diff(np.floor(position), axis=0))
    if jumps.sum() > MAX_CROSSINGS:
        raise ValueError(
            f"A path crosses {jumps.sum():,.0f} lines, and the limit is {MAX_CROSSINGS:,}. "
            "Use a larger cell (it is in km)."
        )
    times = [t[:1]]
    moves = [np.floor(position[:1])]  # the first cell, to which the moves are added
    for axis in range(2):
        crossed_at, rising = _crossings(t, position[:, axis], jumps[:, axis].astype(int))
        times.append(crossed_at)
        moves.append(np.outer(np.where(rising, 1, -1), np.eye(2)[axis]))
    order = np.argsort(np.concatenate(times), kind="stable")
    entry = np.concatenate(times)[order]
    cells = np.vstack(moves)[order].cumsum(axis=0).astype(np.int64)

    lasting = np.diff(entry, append=t[-1]) > 0
    entry, cells = entry[lasting], cells[lasting]
    moved = np.r_[True, np.diff(cells, axis=0).any(axis=1)]  # not just a touch of a line
    entry, cells = entry[moved], cells[moved]

    # A move through a corner gets a stay of no length in the cell to the east or west.
    diagonal = 1 + np.flatnonzero(np.diff(cells, axis=0).all(axis=1))
    beside = np.column_stack([cells[diagonal, 0], cells[diagonal - 1, 1]])
    entry = np.insert(entry, diagonal, entry[diagonal])
    cells = np.insert(cells, diagonal, beside, axis=0)
    return cells, np.r_[entry, t[-1]]


def _crossings(t: Array, u: Array, counts: Indices) -> tuple[Array, NDArray[np.bool_]]:
    """Return when a coordinate crosses each whole number, and whether it is then rising.

    `counts` is the number of crossings on each segment.
    """
    j = np.repeat(np.arange(len(counts)), counts)  # the segment of each crossing
    on_earlier_segments = np.cumsum(counts) - counts
    rank = np.arange(len(j)) - on_earlier_segments[j]
    rising = u[j + 1] > u[j]
    line = np.floor(u[j]) + np.where(rising, rank + 1, -rank)
    along = (line - u[j]) / (u[j + 1] - u[j])
    times = t[j] + along * (t[j + 1] - t[j])
    return np.where(along < 1, times, t[j + 1]), rising


def _fit_path(
    path: Paths,
    *,
    cell: float,
    corner: Array,
    motility: Sequence[Surface],
    direction: Sequence[Force],
    persistence: bool,
) -> tuple[pd.Series, Array]:
    """Fit one path. The regression has four rows for each stay, one for each neighbour."""
    visited, hours, moves = [], [], []
    for _, _, cells, times in _each_trip(path, cell, corner):
        visited.append(cells)
        hours.append(np.diff(times))
        # A trip's last stay ends in no move, so the next trip's first also follows none.
        moves.append(np.diff(cells, axis=0, append=cells[-1:]))
    centers = corner + cell * (np.vstack(visited) + 0.5)
    move = np.vstack(moves)
    went = (move @ DIRECTIONS.T == 1).ravel()

    columns = {"intercept": np.ones(len(went))}
    for surface in motility:
        columns[f"motility_{surface.name}"] = surface.at(centers).repeat(4)
    for force in direction:
        downhill = -force.gradient(centers)
        columns[f"direction_{force.name}"] = (downhill @ DIRECTIONS.T).ravel()
    if persistence:
        move_before = np.roll(move, 1, axis=0)
        columns["persistence"] = (move_before @ DIRECTIONS.T).ravel()
    return _poisson_regression(went, columns, np.concatenate(hours))


def _poisson_regression(
    went: NDArray[np.bool_], columns: dict[str, Array], residence: Array
) -> tuple[pd.Series, Array]:
    """Return the coefficients and their variances."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    names = list(columns)
    design = np.column_stack(list(columns.values()))
    if went.sum() <= len(names):
        raise ValueError(
            f"A path makes {went.sum()} move(s) between cells, too few for {len(names)} "
            "coefficient(s). Use a smaller cell."
        )
    size = np.sqrt(np.mean(design**2, axis=0)).clip(1e-300)  # so that units do not matter
    design /= size
    if np.linalg.eigvalsh(design.T @ design)[0] < 1e-10 * len(design):
        raise ValueError(
            f"The covariates {names} cannot be told apart in the cells visited: one is constant, "
            "or a combination of the others. Leave it out."
        )
    mean_rate = went.sum() / 4 / residence.sum()
    start = np.zeros(len(names))
    start[0] = np.log(mean_rate)
    exposure = residence.clip(ROUNDING * residence.mean()).repeat(4)  # a corner takes no time
    model = GLM(went.astype(float), design, Poisson(), offset=np.log(exposure), hasconst=True)
    fit = model.fit(start, tol=1e-6)

    log_rate = design @ fit.params
    log_rate_variance = np.einsum("ij,jk,ik->i", design, fit.normalized_cov_params, design)
    spread = max(np.ptp(log_rate), np.sqrt(log_rate_variance.max()))
    if not fit.converged or spread > MAX_LOG_RATE_SPREAD:
        raise ValueError(
            "A coefficient runs off to infinity, as when every move is downhill. Use a smaller "
            "cell or fewer covariates."
        )
    return pd.Series(fit.params / size, names), (fit.bse / size) ** 2
