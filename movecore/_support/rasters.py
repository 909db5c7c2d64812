"""Resample a gridded field, in any coordinate system, on square cells of a track's map."""

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import RegularGridInterpolator

from .common import Array, finite_array, positive
from .projection import Projection

MAX_SURFACE_CELLS = 25_000_000
WGS_84 = "EPSG:4326"
PROBES = 41  # places along each axis at which the field's outline and cell size are measured


def on_square_cells(
    values: xr.DataArray, projection: Projection | None, cell: float | None
) -> xr.DataArray:
    """Return the field with dimensions ``y`` and ``x``, `cell` km apart. See `Surface`."""
    east, north, field, crs = _read_field(values)
    frame = _Coordinates(crs, projection)
    east, columns = np.unique(frame.unwrapped(east), return_index=True)
    north, rows = np.unique(north, return_index=True)
    cell = positive("cell", _finer_spacing(east, north, frame) if cell is None else cell)

    outline = frame.to_km(*(np.linspace(axis[0], axis[-1], PROBES) for axis in (east, north)))
    low, high = outline.min(axis=(0, 1)), outline.max(axis=(0, 1))
    shape = np.floor((high - low) / cell + 1e-6) + 1
    if shape.prod() > MAX_SURFACE_CELLS or shape.min() < 3:
        raise ValueError(
            f"Cells of {cell:.3g} km give a surface of {shape[0]:,.0f} by {shape[1]:,.0f}. It "
            f"needs at least 3 each way and at most {MAX_SURFACE_CELLS:,} in all. Crop it to the "
            "track with .sel(), or change cell=."
        )
    x = np.minimum(low[0] + cell * np.arange(shape[0]), high[0])
    y = np.minimum(low[1] + cell * np.arange(shape[1]), high[1])
    given = RegularGridInterpolator((east, north), field[np.ix_(columns, rows)], bounds_error=False)
    resampled = given(frame.from_km(x, y))
    return xr.DataArray(resampled, coords={"y": y, "x": x}, dims=("y", "x"), name=values.name)


class _Coordinates:
    """Converts grids between a field's coordinates and the map. With no `crs` they are the same."""

    def __init__(self, crs: pyproj.CRS | None, projection: Projection | None) -> None:
        if crs is not None and projection is None:
            raise ValueError(
                "A surface in degrees, or on a map of its own, needs the track's projection: pass "
                "track=, with a track that read_track() made from longitudes and latitudes."
            )
        self.projection = None if crs is None else projection
        self._in_degrees = crs is not None and crs.is_geographic
        if crs is not None:
            self._to_degrees = pyproj.Transformer.from_crs(crs, WGS_84, always_xy=True)

    def unwrapped(self, east: Array) -> Array:
        """Keep longitudes within 180 degrees of the map's centre, which heals the date line."""
        if self.projection is None or not self._in_degrees:
            return east
        return (east - self.projection.lon + 180) % 360 - 180 + self.projection.lon

    def to_km(self, east: ArrayLike, north: ArrayLike) -> Array:
        east, north = np.meshgrid(east, north)
        if self.projection is None:
            return np.stack([east, north], axis=-1)
        lon, lat = self._to_degrees.transform(east, north)
        return self.projection.to_xy(lon % 360, lat)

    def from_km(self, x: Array, y: Array) -> Array:
        xy = np.stack(np.meshgrid(x, y), axis=-1)
        if self.projection is None:
            return xy
        lon, lat = np.moveaxis(self.projection.to_lonlat(xy), -1, 0)
        east, north = self._to_degrees.transform(lon, lat, direction="INVERSE")
        return np.stack([self.unwrapped(east), north], axis=-1)


def _finer_spacing(east: Array, north: Array, frame: _Coordinates) -> float:
    """Return the shorter side in km of a typical cell, as near as it comes to the map's middle."""
    width, height = np.median(np.diff(east)), np.median(np.diff(north))
    if frame.projection is None:
        return float(min(width, height))
    wests = np.linspace(east[0], east[-1] - width, PROBES)
    souths = np.linspace(north[0], north[-1] - height, PROBES)
    from_middle = np.linalg.norm(frame.to_km(wests, souths), axis=-1)
    row, column = np.unravel_index(from_middle.argmin(), from_middle.shape)
    corners = frame.to_km(wests[column] + np.r_[0, width], souths[row] + np.r_[0, height])
    sides = [corners[0, 1] - corners[0, 0], corners[1, 0] - corners[0, 0]]
    return float(np.linalg.norm(sides, axis=1).min())


def _read_field(values: xr.DataArray) -> tuple[Array, Array, Array, pyproj.CRS | None]:
    """Return the two axes, the (east, north) field and its coordinate system, if it has one."""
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
    if in_degrees and not stated:
        stated = [WGS_84]
    crs = pyproj.CRS(stated[0]) if stated else None
    return east, north, np.where(missing, np.nan, field.astype(float)), crs
