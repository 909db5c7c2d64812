"""Where did the animal spend its time? The occurrence distribution of its imputed paths.

A path is straight between its points, so its hours in a cell or a polygon are exact. Each path
gives one value, and the paths together give the interval.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.special import stdtrit

from .._support.common import Array, check_level, choice, flag, positive
from .._support.display import Displayed
from .._support.files import replacing, write_text
from .._support.projection import Projection
from .._support.spreadsheet import Table
from ..core.paths import Paths
from ..tags import Fit
from .behaviours import Behaviours, draws_of_state
from .cell_kernels import add_hours
from .equal_area import EqualArea
from .polygons import area_in_km, fraction_inside
from .steps import Steps, Subject, estimate_and_interval, subjects_of

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

CELLS_ACROSS = 50  # at least, by default
MAX_CELLS = 9_000_000
ROUND_KM = np.outer(10.0 ** np.arange(-3, 4), [1, 2, 5]).ravel()
NOT_A_HOME_RANGE = "This is where the tracked time was spent, and not a home range (see ctmm)."


class Visit(NamedTuple):
    """One animal's tracked time, or the part of it that was spent in one state."""

    subject: Subject
    steps: Steps | None = None
    in_state: NDArray[np.bool_] | None = None  # (chain, draw, step)

    def segments(self) -> tuple[Array, Iterator[Array]]:
        """Return (K, m, 2) paths, and for each the (draws, m - 1) hours of its segments."""
        paths = self.subject.paths
        _, starts, ends = np.transpose(self.subject.trips)
        t = np.union1d(paths.t, np.r_[starts, ends] if self.steps is None else self.steps.edges)
        t = t[_on_trip(t, starts, ends)]
        middle = (t[1:] + t[:-1]) / 2
        hours = np.diff(t) * _on_trip(middle, starts, ends)
        if self.steps is None or self.in_state is None:
            return paths.at(t), (hours[None] for _ in range(len(paths)))
        step, in_state = self.steps.holding(middle), self.in_state
        chains = np.arange(len(in_state)) % len(paths)
        used = np.unique(chains)
        own_draws = (np.vstack(list(in_state[chains == k])) for k in used)
        return paths[: len(used)].at(t), (hours * draws[:, step] for draws in own_draws)


def _on_trip(t: Array, starts: Array, ends: Array) -> NDArray[np.bool_]:
    trip = np.searchsorted(starts, t, side="right") - 1
    return (trip >= 0) & (t <= ends[trip])


def space_use(
    fit: Fit | Paths | Mapping[str, Fit | Paths] | Behaviours,
    state: str | None = None,
    *,
    cell: float | None = None,
) -> "SpaceUse":
    """Find where the tracked time was spent: the share in each cell, and the hours in any area.

    This is an occurrence distribution. It is not a home range, which predicts where an animal
    will go: for that, see the R package ctmm. Time between trips is not counted.

    Parameters
    ----------
    fit : Fit, Colony, Paths, a dict of fits or paths by name, or Behaviours
        Each of several animals counts once, however long it was tracked. If the paths were drawn
        with ``land=``, no time falls on land, though a cell on the coast may overlap it.
    state : {"rest", "search", "travel"}, optional
        With `Behaviours`: count only the time in this state.
    cell : float, optional
        The side of a cell in km. The default is a round number that puts 50 to 125 cells across
        the tracks. Areas and overlaps depend on it, and `SpaceUse.time_in` does not.

    Returns
    -------
    SpaceUse

    Examples
    --------
    >>> use = mc.space_use(mc.Paths([0, 4], [(0, 0.5), (8, 0.5)]), cell=1)
    >>> use.time_in([(1, 0), (4, 0), (4, 1), (1, 1)])["hours"].item(), use.area(0.5)
    (1.5, 4.0)
    """
    visits = _visits(fit, state)
    subjects = [visit.subject for visit in visits.values()]
    plane = _shared_map(subjects)
    if cell is None:
        means = np.vstack(
            [_placed(one.paths.xy.mean(axis=0)[None], one, plane)[0] for one in subjects]
        )
        widest = np.ptp(means, axis=0).max() / CELLS_ACROSS
        cell = ROUND_KM[widest >= ROUND_KM].max(initial=ROUND_KM[0])
    return _counted(visits, state, positive("cell", cell), plane)


def _visits(source: Any, state: str | None) -> dict[str, Visit]:
    if isinstance(source, Behaviours):
        found = draws_of_state(source, choice("state", state, source.names))
        return {name: Visit(steps.subject, steps, draws) for name, (steps, draws) in found.items()}
    subjects = subjects_of(source)
    if state is not None:
        raise ValueError(
            f"state={state!r} needs the result of mc.behaviours(). Give a cell's size as cell=."
        )
    return {name: Visit(subject) for name, subject in subjects.items()}


def _shared_map(subjects: list[Subject]) -> EqualArea | None:
    """Return the equal-area map for these animals, or None if they are in plain km."""
    projections = [one.projection for one in subjects if one.projection is not None]
    if not projections:
        return None
    if len(projections) < len(subjects):
        raise ValueError("A track in plain km cannot share a map with one in degrees.")
    if len(set(projections)) == 1:
        return EqualArea(projections[0].lon, projections[0].lat)
    middle = Projection.around(np.array(sorted({(own.lon, own.lat) for own in projections})))
    return EqualArea(middle.lon, middle.lat)


def _placed(xy: Array, subject: Subject, plane: EqualArea | None) -> Array:
    if plane is None or subject.projection is None:
        return xy
    return plane.moved(xy, subject.projection)


def _counted(
    visits: dict[str, Visit], state: str | None, cell: float, plane: EqualArea | None
) -> "SpaceUse":
    shares = {name: _shares(visit, cell, plane) for name, visit in visits.items()}
    if not any(len(own) for own in shares.values()):
        raise ValueError(f"No time was spent in the state {state!r}, so there is nothing to map.")
    use = SpaceUse(cell, state, visits, shares, plane)
    _check_size(np.ptp(use._cells, axis=0) + 1, cell)
    return use


def _shares(visit: Visit, cell: float, plane: EqualArea | None) -> pd.Series:
    """Return the share of one animal's time in each cell that it visited, by column and row."""
    xy, hours = visit.segments()
    xy = _placed(xy, visit.subject, plane) / cell
    corner = np.floor([xy[..., 0].min(), xy[..., 1].min()])
    xy -= corner
    size = np.floor([xy[..., 0].max(), xy[..., 1].max()]) + 1
    _check_size(size, cell)
    grid = np.zeros(size[::-1].astype(int))
    for path, draws in zip(xy, hours, strict=True):
        add_hours(grid, path, draws.mean(axis=0))
    row, column = np.nonzero(grid)
    cells = pd.MultiIndex.from_arrays([column + int(corner[0]), row + int(corner[1])])
    return pd.Series(grid[row, column], cells) / grid.sum()


def _check_size(size: Array, cell: float) -> None:
    if (n_cells := np.prod(size, dtype=float)) > MAX_CELLS:
        raise ValueError(
            f"cell={cell:g} gives {n_cells:,.0f} cells, and the limit is {MAX_CELLS:,}. "
            "Use a larger cell (it is in km)."
        )


@dataclass(frozen=True, eq=False, repr=False)
class SpaceUse(Displayed):
    """Where one animal or several spent the tracked time, as `space_use` returns it.

    It is not a home range. ``use[name]`` is one animal on the same cells, and ``list(use)`` gives
    the names of the animals.

    Attributes
    ----------
    cell : float
        The side of a cell in km. Cells lie on an equal-area map, or on the track's own km.
    state : str or None
        The behaviour whose time was counted.
    """

    cell: float
    state: str | None
    _visits: dict[str, Visit]
    _shares: dict[str, pd.Series]
    _plane: EqualArea | None

    def __getitem__(self, name: str) -> "SpaceUse":
        if name not in self._visits:
            raise KeyError(f"There is no animal {name!r}. The animals are {list(self)}.")
        if not len(self._shares[name]):
            raise ValueError(f"{name} spent no time in the state {self.state!r}.")
        return replace(self, _visits={name: self._visits[name]}, _shares={name: self._shares[name]})

    def __iter__(self) -> Iterator[str]:
        return iter(self._visits)

    def __len__(self) -> int:
        return len(self._visits)

    @cached_property
    def _mean(self) -> pd.Series:
        """The mean over animals of their shares, from the most used cell to the least."""
        present = [own for own in self._shares.values() if len(own)]
        total = pd.concat(present).groupby(level=[0, 1]).sum()
        return total.sort_values(ascending=False, kind="stable") / len(present)

    @property
    def _cells(self) -> Array:
        return self._mean.index.to_frame().to_numpy()

    @cached_property
    def grid(self) -> "xr.DataArray":
        """The share of time in each cell, averaged over paths and then over animals.

        Its dimensions ``y`` and ``x`` are the cells' centres in km. It also has their ``lon`` and
        ``lat``, if the tracks do.
        """
        import xarray as xr

        corner = self._cells.min(axis=0) - 1  # an empty border, as a GIS needs two cells each way
        column, row = (self._cells - corner).T
        share = np.zeros((row.max() + 2, column.max() + 2))
        share[row, column] = self._mean
        x = self.cell * (corner[0] + 0.5 + np.arange(share.shape[1]))
        y = self.cell * (corner[1] + 0.5 + np.arange(share.shape[0]))
        coords: dict[str, Any] = {"y": ("y", y, {"units": "km"}), "x": ("x", x, {"units": "km"})}
        if self._plane is not None:
            lonlat = self._plane.to_lonlat(np.stack(np.meshgrid(x, y), axis=-1))
            coords |= {"lon": (("y", "x"), lonlat[..., 0]), "lat": (("y", "x"), lonlat[..., 1])}
        attrs = {"long_name": self._label, "cell_km": self.cell, "comment": NOT_A_HOME_RANGE}
        return xr.DataArray(share, coords, ("y", "x"), "share", attrs)

    def time_in(self, area: Any, *, mean: bool = False, level: float = 0.95) -> pd.DataFrame:
        """Return the hours that each animal spent in an area, such as a wind farm or a reserve.

        Parameters
        ----------
        area : shapely polygon, list of its corners, or GeoDataFrame
            In longitude and latitude, or in km if the track has no projection. A GeoDataFrame may
            have any CRS, and its polygons are taken together. An area may cross the date line.
        mean : bool
            Return instead the mean over the animals, with Student's interval. That is too narrow
            if only a few of them entered the area.
        level : float
            The probability of the interval.

        Returns
        -------
        pandas.DataFrame
            For each ``animal``, the ``hours``, their interval ``lower`` to ``upper``, and their
            ``share`` of its counted time. With `mean`, the rows are ``hours`` and ``share``, and
            the columns ``mean``, ``lower``, ``upper`` and the number of ``animals``.
        """
        check_level(level)
        if flag("mean", mean) and len(self) < 2:
            raise ValueError("A mean over animals needs at least two. Leave out mean=True.")
        rows = []
        for name, visit in self._visits.items():
            xy, hours = visit.segments()
            x, y = xy[..., 0], xy[..., 1]
            box = x.min() - 1, y.min() - 1, x.max() + 1, y.max() + 1
            fractions = fraction_inside(area_in_km(area, visit.subject.projection, box), xy)
            inside, counted = np.hstack(
                [(own @ part, own.sum(axis=1)) for own, part in zip(hours, fractions, strict=True)]
            )
            share = inside.sum() / counted.sum() if counted.any() else np.nan
            rows.append((name, *estimate_and_interval(inside.mean(), inside, level), share))
        table = Table(rows, columns=["animal", "hours", "lower", "upper", "share"])
        return _mean_over_animals(table[["hours", "share"]], level) if mean else table

    def area(self, share: float = 0.5) -> float:
        """Return the km² of the fewest cells of `grid` that hold this share of the time.

        It grows with the size of the cells and the uncertainty of the paths. So compare areas
        only at one size of cell, and between tags of one kind.
        """
        return len(self._busiest(share)) * self.cell**2

    def outline(self, share: float = 0.5) -> Any:
        """Return the cells of `area` as a shapely MultiPolygon.

        It is in degrees, and cut at the date line; or in km if the track has no projection.
        """
        shape = self._outline_in_km(share)
        if self._plane is not None:
            shape = self._plane.in_degrees(shape, self.cell / 4)
        return shapely.MultiPolygon(
            [*map(shapely.geometry.polygon.orient, shapely.get_parts(shape))]
        )

    def overlap(self, other: "SpaceUse") -> float:
        """Return the share of time that two uses have in common, from 0 to 1.

        It is the sum over cells of the smaller of the two shares: the volume of intersection.
        If their cells differ, both are counted again on the larger ones.
        """
        if not isinstance(other, SpaceUse):
            raise ValueError(
                "overlap() compares two results of space_use(). For an area, use time_in()."
            )
        pair = [self, other]
        if (self.cell, self._plane) != (other.cell, other._plane):
            plane = _shared_map([visit.subject for use in pair for visit in use._visits.values()])
            cell = max(self.cell, other.cell)
            pair = [_counted(use._visits, use.state, cell, plane) for use in pair]
        first, second = pair[0]._mean.align(pair[1]._mean, join="inner")
        return float(np.minimum(first, second).sum())

    def map(self, *, ax: "Axes | None" = None, land: Any = True) -> "Axes":
        """Draw the share of time in each cell and the outline of half of it; return the axes.

        `land` is as in `Track.map`.
        """
        from ..plots.occurrence import map_cells

        subjects = [visit.subject for visit in self._visits.values()]
        projection, plane = subjects[0].projection, self._plane

        def on_track_map(xy: Array) -> Array:
            if plane is None or projection is None:
                return xy
            return projection.to_xy(*np.moveaxis(plane.to_lonlat(xy), -1, 0))

        corners = self.cell * (self._cells[:, None] + [(0, 0), (1, 0), (1, 1), (0, 1)])
        rings = shapely.get_rings(shapely.get_parts(self._outline_in_km(0.5)))
        return map_cells(
            projection,
            corners=on_track_map(corners),
            share=self._mean.to_numpy(),
            outlines=[on_track_map(shapely.get_coordinates(ring)) for ring in rings],
            label=self._label,
            center=subjects[0].center,
            land=land,
            ax=ax,
        )

    def to_geojson(
        self, path: str | PathLike[str] | IO[Any], shares: tuple[float, ...] = (0.95, 0.5)
    ) -> None:
        """Write the `outline` of each share as a GeoJSON feature, to a path or an open file."""
        if self._plane is None:
            raise ValueError(
                "These paths have no place on the globe: their track came in km, with no "
                "projection. Use to_netcdf(), or read longitudes and latitudes with read_track()."
            )
        features = []
        for share in np.atleast_1d(shares).tolist():
            facts = {"share": share, "area_km2": self.area(share), "cell_km": self.cell}
            facts |= {"state": self.state, "animals": len(self), "note": NOT_A_HOME_RANGE}
            geometry = shapely.geometry.mapping(self.outline(share))
            features.append({"type": "Feature", "geometry": geometry, "properties": facts})
        write_text(json.dumps({"type": "FeatureCollection", "features": features}), path)

    def to_netcdf(self, path: str | PathLike[str]) -> None:
        """Write `grid` as a raster that a GIS can open, with its projection and in metres."""
        data = self.grid.reset_coords(drop=True).to_dataset().copy()
        for axis in "xy":
            attrs = {"units": "m", "standard_name": f"projection_{axis}_coordinate"}
            data[axis] = axis, 1000 * data[axis].to_numpy(), attrs | {"axis": axis.upper()}
        if self._plane is not None:
            data["crs"] = (), np.int32(0), self._plane.crs.to_cf()
            data["share"] = data["share"].assign_attrs(grid_mapping="crs")
        data.attrs["Conventions"] = "CF-1.8"
        # The classic format, which every GIS reads.
        encoding = {name: {"_FillValue": None} for name in ("x", "y", "share")}
        with replacing(path) as draft:
            data.to_netcdf(draft, engine="scipy", encoding=encoding)

    @property
    def _label(self) -> str:
        time = "time" if self.state is None else f"{self.state} time"
        return f"share of {time} in each {self.cell:g} km cell"

    def _busiest(self, share: float) -> Array:
        """Return the column and row of the fewest cells that hold this share."""
        if positive("share", share) > 1:
            raise ValueError(f"share must be at most 1, such as 0.5 for a half, not {share!r}.")
        return self._cells[: np.searchsorted(self._mean.cumsum(), share - 1e-12) + 1]

    def _outline_in_km(self, share: float) -> Any:
        column, row = self._busiest(share).T
        squares = shapely.union_all(shapely.box(column, row, column + 1, row + 1))
        return shapely.transform(squares, lambda corners: self.cell * corners)

    def _describe(self) -> tuple[str, pd.DataFrame]:
        who = next(iter(self)) or "one animal"
        if len(self) > 1:
            who = f"{len(self)} animals, each counted once"
        doing = "" if self.state is None else f", in the state {self.state}"
        lines = [f"Space use of {who}{doing}, in cells of {self.cell:g} km.", NOT_A_HOME_RANGE]
        if absent := [str(name) for name, own in self._shares.items() if not len(own)]:
            lines.append(f"Never in that state, and so not on the grid: {', '.join(absent)}.")
        areas = {f"{share:.0%} of the time": self.area(share) for share in (0.5, 0.95)}
        return " ".join(lines), pd.DataFrame({"area (km²)": areas})


def _mean_over_animals(values: pd.DataFrame, level: float) -> pd.DataFrame:
    mean, animals = values.mean(), values.count()
    reach = values.sem() * stdtrit(animals - 1, (1 + level) / 2)
    lower = (mean - reach).clip(lower=0)
    upper = (mean + reach).clip(upper=[np.inf, 1])
    return Table({"mean": mean, "lower": lower, "upper": upper, "animals": animals})
