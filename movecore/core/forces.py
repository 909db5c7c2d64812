"""Terms of the potential.

A term adds ``coefficient * f(position)`` to the potential, and so pushes the animal with the force
``-coefficient * gradient(f)``. A positive coefficient draws it toward *low* values of f.
"""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import RegularGridInterpolator

from .._support.common import Array, count, finite_array, point, positive
from .track import Track, looks_like_degrees

if TYPE_CHECKING:
    import pyproj
    import xarray as xr

MAX_CELLS = 25_000_000
DEGREES = "EPSG:4326"


class Force:
    """A term of your own, given by the gradient of its potential.

    Parameters
    ----------
    gradient : callable
        Takes positions in km with shape (N, 2) and returns gradients with the same shape.
    name : str
        The coefficient's name in the posterior.
    n_basis : int, optional
        Let the coefficient vary in time, with this many splines on each trip. Otherwise it is
        constant.
    prior_sd : float, optional
        The sd of the normal prior on the coefficient, or on its spline weights. By default a
        constant gets an almost flat prior, and spline weights get ``sigma_alpha`` divided by the
        gradient's typical length, so that the units of f do not matter.

    Examples
    --------
    >>> mc.Force(lambda xy: 2 * xy, "bowl").gradient([3, 4])
    array([6., 8.])
    """

    _undefined = "is not a finite number there. Make it finite wherever the animal may go."

    def __init__(
        self,
        gradient: Callable[[Array], ArrayLike],
        name: str,
        *,
        n_basis: int | None = None,
        prior_sd: float | None = None,
    ) -> None:
        if not callable(gradient):
            raise ValueError("gradient must be a function from (N, 2) positions to (N, 2) slopes.")
        if not isinstance(name, str) or not name.isidentifier():
            raise ValueError(f"name must be one word, such as 'depth', not {name!r}.")
        self._gradient, self.name = gradient, name
        self.n_basis = None if n_basis is None else count("n_basis", n_basis, least=4)
        self.prior_sd = None if prior_sd is None else positive("prior_sd", prior_sd)

    def gradient(self, xy: ArrayLike) -> Array:
        """Return the gradient at positions of shape (..., 2)."""
        xy = _positions(xy)
        flat = xy.reshape(-1, 2)
        slopes = np.asarray(self._gradient(flat.copy()), dtype=float)  # it may work in place
        if slopes.shape != flat.shape:
            raise ValueError(
                f"The gradient of {self.name!r} returned shape {slopes.shape} for positions of "
                f"shape {flat.shape}. It must return one (x, y) row for each position."
            )
        self._check_known("gradient", slopes, flat)
        return slopes.reshape(xy.shape)

    def check_map(self, track: Track) -> None:
        """Object if the term seems to lie on another map than the track."""

    def as_arrays(self) -> tuple[Array, float, Array]:
        """Return, for compiled code: an origin, a cell size and (nx, ny, 2) slopes on the cells."""
        raise ValueError(
            f"exact() runs compiled code and cannot call the Python gradient of {self.name!r}. "
            "Put its potential on a grid as a Surface, or use two_stage()."
        )

    def _check_known(self, what: str, rows: Array, xy: Array) -> None:
        if not np.isfinite(rows).all():
            x, y = xy[np.argmin(np.isfinite(rows).all(axis=1))]
            raise ValueError(
                f"A path reaches ({x:.4g}, {y:.4g}) km, and the {what} of {self.name!r} "
                + self._undefined
            )

    def __repr__(self) -> str:
        form = "constant" if self.n_basis is None else f"{self.n_basis} splines"
        return f"{type(self).__name__}({self.name!r}, {form})"


class Point(Force):
    """A pull toward `center`, in km: f is the distance from it. Other arguments as in `Force`.

    >>> mc.Point((0, 0), "reef").gradient([3, 4])
    array([0.6, 0.8])
    """

    def __init__(
        self,
        center: ArrayLike,
        name: str,
        *,
        n_basis: int | None = None,
        prior_sd: float | None = None,
    ) -> None:
        self.center = point("center", center)
        super().__init__(self._away, name, n_basis=n_basis, prior_sd=prior_sd)

    def check_map(self, track: Track) -> None:
        if looks_like_degrees(track, self.center):
            warnings.warn(
                "The centre {:g}, {:g} is taken as km, but looks like a longitude and latitude. "
                "Give it as track.project(lon, lat).".format(*self.center),
                stacklevel=4,
            )

    def as_arrays(self) -> tuple[Array, float, Array]:
        return self.center, 0.0, np.zeros((0, 0, 2))

    def _away(self, xy: Array) -> Array:
        # As complex numbers, x and y need no slow pass along an axis of length 2.
        offset = np.ascontiguousarray(xy).view(complex) - complex(*self.center)
        offset *= 1 / np.maximum(np.abs(offset), 1e-150)  # which leaves 0 at the centre itself
        return offset.view(float)


class Surface(Force):
    """A gridded field such as depth or temperature: f is its value.

    The field is resampled on square cells in km, differenced, and its gradient interpolated
    between cell centres. Smooth a rough field first: the animal feels only the local slope.

    Parameters
    ----------
    values : xarray.DataArray
        Two-dimensional, with coordinates ``lon`` and ``lat`` (or ``longitude`` and ``latitude``)
        in degrees, or ``x`` and ``y``. These are in the track's km, unless the array names its
        coordinate system, as a GeoTIFF opened with rioxarray does. NaN, or the array's
        ``_FillValue``, marks a missing cell.
    name : str
        The coefficient's name in the posterior.
    track : Track, optional
        Supplies the projection, for a surface that is not in the track's km.
    cell : float, optional
        The side of a cell in km. The default is the finer spacing of `values`.
    n_basis, prior_sd : optional
        As in `Force`.

    Attributes
    ----------
    values : xarray.DataArray
        The field as it is used, with dimensions ``y`` and ``x`` in km.

    Examples
    --------
    >>> import xarray as xr
    >>> km = np.arange(5.0)
    >>> depth = mc.Surface(xr.DataArray(np.outer(km, km), {"x": km, "y": km}), "depth")
    >>> depth.at([[1.5, 2]])
    array([3.])
    """

    _undefined = (
        "is unknown there: the path leaves the surface or meets a missing cell. Use a surface "
        "that reaches well beyond the track, or fill its gaps, for instance with interpolate_na()."
    )

    def __init__(
        self,
        values: "xr.DataArray",
        name: str,
        *,
        track: Track | None = None,
        cell: float | None = None,
        n_basis: int | None = None,
        prior_sd: float | None = None,
    ) -> None:
        self.values = _on_square_cells(values, track, cell)
        self._projection = None if track is None else track.projection
        x, y = self.values["x"].to_numpy(), self.values["y"].to_numpy()
        self._corner, self._cell = np.array([x[0], y[0]]), float(x[1] - x[0])
        field = self.values.to_numpy().T
        self._slopes = np.stack(np.gradient(field, self._cell), axis=-1)
        self._slopes[np.isnan(field)] = np.nan  # a central difference would step over a hole
        self._heights = RegularGridInterpolator((x, y), field, bounds_error=False)
        between_cells = RegularGridInterpolator((x, y), self._slopes, bounds_error=False)
        super().__init__(between_cells, name, n_basis=n_basis, prior_sd=prior_sd)

    def at(self, xy: ArrayLike) -> Array:
        """Return the field's value at positions of shape (..., 2)."""
        xy = _positions(xy)
        flat = xy.reshape(-1, 2)
        values = self._heights(flat)
        self._check_known("value", values[:, None], flat)
        return values.reshape(xy.shape[:-1])

    def check_map(self, track: Track) -> None:
        if self._projection and track.projection and self._projection != track.projection:
            raise ValueError(
                f"The surface {self.name!r} was made for another track's map. Make one for this "
                "track, or read all the animals with the same origin=(lon, lat)."
            )

    def as_arrays(self) -> tuple[Array, float, Array]:
        return self._corner, self._cell, self._slopes


def _positions(xy: ArrayLike) -> Array:
    xy = np.asarray(xy, dtype=float)
    if xy.shape[-1:] != (2,):
        raise ValueError(f"Positions must have shape (..., 2), with x and y last, not {xy.shape}.")
    return xy


def _read_field(values: "xr.DataArray") -> tuple[Array, Array, Array, "pyproj.CRS | None"]:
    """Return the two axes, the (east, north) field and its coordinate system, if it has one."""
    import pyproj
    import xarray as xr

    if not isinstance(values, xr.DataArray):
        raise ValueError(
            f"A surface must be an xarray DataArray, not a {type(values).__name__}. "
            "From a Dataset, pick one variable."
        )
    stated = [c.attrs["crs_wkt"] for c in values.coords.values() if "crs_wkt" in c.attrs]
    values = values.squeeze(drop=True)
    found = {str(dim).lower(): dim for dim in values.dims if dim in values.coords}
    pairs = [("x", "y"), ("lon", "lat"), ("longitude", "latitude")]
    names = next((pair for pair in pairs if set(pair) == set(found) and values.ndim == 2), None)
    if names is None:
        raise ValueError(
            f"A surface needs two dimensions with coordinates, lon and lat or x and y, but this "
            f"has {values.dims}. Select one time or layer with .sel(), or use .rename()."
        )
    values = values.transpose(*(found[name] for name in names))
    east, north = (finite_array(f"The coordinate {dim}", values[dim]) for dim in values.dims)
    field = values.to_numpy()
    missing = ~np.isfinite(field) | (field == values.attrs.get("_FillValue", np.nan))
    in_degrees = names[0] != "x" or "degree" in str(values[found["x"]].attrs.get("units"))
    crs = pyproj.CRS(stated[0]) if stated else pyproj.CRS(DEGREES) if in_degrees else None
    return east, north, np.where(missing, np.nan, field.astype(float)), crs


def _on_square_cells(
    values: "xr.DataArray", track: Track | None, cell: float | None
) -> "xr.DataArray":
    import pyproj
    import xarray as xr

    east, north, field, crs = _read_field(values)
    projection = None if crs is None or track is None else track.projection
    if crs is not None and projection is None:
        raise ValueError(
            "A surface in degrees, or on a map of its own, needs the track's projection: pass "
            "track=, with a track that read_track() made from longitudes and latitudes."
        )
    to_degrees = pyproj.Transformer.from_crs(crs, DEGREES, always_xy=True) if crs else None

    def unwrapped(east: Array) -> Array:
        """Keep longitudes within 180 degrees of the map's centre, which heals the date line."""
        if projection is None or crs is None or not crs.is_geographic:
            return east
        return (east - projection.lon + 180) % 360 - 180 + projection.lon

    def to_km(east: ArrayLike, north: ArrayLike) -> Array:
        east, north = np.meshgrid(east, north)
        if projection is None or to_degrees is None:
            return np.stack([east, north], axis=-1)
        lon, lat = to_degrees.transform(east, north)
        return projection.to_xy(lon % 360, lat)

    (east, columns), (north, rows) = (
        np.unique(axis, return_index=True) for axis in (unwrapped(east), north)
    )
    if cell is None:
        # One typical cell, as near as the surface comes to the middle of the map.
        steps = np.median(np.diff(east)), np.median(np.diff(north))
        lattice = [
            np.linspace(v[0], v[-1] - d, 41) for v, d in zip((east, north), steps, strict=True)
        ]
        j, i = divmod(int(np.linalg.norm(to_km(*lattice), axis=-1).argmin()), 41)
        box = to_km(lattice[0][i] + np.r_[0, steps[0]], lattice[1][j] + np.r_[0, steps[1]])
        sides = np.linalg.norm([box[0, 1] - box[0, 0], box[1, 0] - box[0, 0]], axis=1)
        cell = float(sides.min() if crs else min(steps))
    cell = positive("cell", cell)
    outline = to_km(*(np.linspace(v[0], v[-1], 41) for v in (east, north)))
    low, high = outline.min(axis=(0, 1)), outline.max(axis=(0, 1))
    shape = np.floor((high - low) / cell + 1e-6) + 1
    if shape.prod() > MAX_CELLS or shape.min() < 3:
        raise ValueError(
            f"Cells of {cell:.3g} km give a surface of {shape[0]:,.0f} by {shape[1]:,.0f}. It "
            f"needs at least 3 each way and at most {MAX_CELLS:,} in all. Crop it to the track "
            "with .sel(), or change cell=."
        )
    x, y = (
        np.minimum(a + cell * np.arange(n), b) for a, b, n in zip(low, high, shape, strict=True)
    )
    wanted = np.stack(np.meshgrid(x, y), axis=-1)
    if projection is not None and to_degrees is not None:
        lon, lat = np.moveaxis(projection.to_lonlat(wanted), -1, 0)
        own_east, own_north = to_degrees.transform(lon, lat, direction="INVERSE")
        wanted = np.stack([unwrapped(own_east), own_north], axis=-1)
    field = field[np.ix_(columns, rows)]
    resampled = RegularGridInterpolator((east, north), field, bounds_error=False)(wanted)
    return xr.DataArray(resampled, coords={"y": y, "x": x}, dims=("y", "x"), name=values.name)
