"""A user's polygons, and how much of each segment of a path lies in them."""

import warnings
from typing import Any

import numpy as np
import shapely

from .._support.common import Array
from .._support.projection import Projection
from ..land.shoreline import Box, degrees_around, land_in_km

SEGMENTS_AT_ONCE = 100_000
LONGEST_EDGE = 270  # degrees of longitude, beyond which an edge goes the short way instead


def area_in_km(area: Any, projection: Projection | None, box: Box) -> Any:
    """Return the part of an area that lies within `box`, on a track's map."""
    crs = getattr(area, "crs", None)
    shapes = _polygons_of(area)
    if projection is None and crs is not None:
        raise ValueError(
            "This track came in km, so it has no place on the globe. Give the area as a shapely "
            "polygon in the track's own km."
        )
    if projection is None:
        return land_in_km(shapes, None, box)
    if crs is not None and not crs.is_geographic:
        return land_in_km(area, projection, box)
    if crs is not None:
        shapes = _polygons_of(area.to_crs(4326))
    if np.any(np.abs(shapely.bounds(shapes)) > (361, 91, 361, 91)):
        raise ValueError(
            "area is not in degrees. Give longitudes and latitudes, in that order, or a "
            "GeoDataFrame with its CRS."
        )
    shapes = np.array([_over_date_line(shape) for shape in shapes])
    near = land_in_km(shapes, projection, box)
    west, south, east, north = degrees_around(projection, box)
    if near.is_empty and shapely.intersects(shapes, shapely.box(south, west, north, east)).any():
        warnings.warn(
            "The area is far from the animal, but would be near if its two coordinates changed "
            "places. Longitude must come first.",
            stacklevel=3,
        )
    return near


def _polygons_of(area: Any) -> Any:
    try:
        if isinstance(area, dict):
            area = shapely.geometry.shape(area.get("geometry", area))
        shapes = np.asarray(getattr(area, "geometry", area), dtype=object)
        if shapes.ndim == 2:
            shapes = shapely.polygons(shapes.astype(float))
        parts = shapely.get_parts(shapely.get_parts(np.ravel(shapes)))
    except (TypeError, ValueError, AttributeError, shapely.errors.ShapelyError):
        parts = np.empty(0, dtype=object)
    if not len(parts) or np.any(shapely.get_dimensions(parts) < 2):
        raise ValueError(
            "area must be a shapely polygon, a list of its corners or a GeoDataFrame of polygons. "
            "Open a file with geopandas.read_file(), and give a point or a line a buffer."
        )
    return parts


def _over_date_line(polygon: Any) -> Any:
    """Take a polygon with corners at 179 and -179 to be two degrees wide."""
    lon = shapely.get_coordinates(polygon.exterior)[:, 0]
    off_the_line = np.abs(lon) != 180
    jumps = (np.abs(np.diff(lon)) > LONGEST_EDGE) & off_the_line[1:] & off_the_line[:-1]
    if not jumps.any():
        return polygon
    return shapely.transform(polygon, lambda corners: np.c_[corners[:, 0] % 360, corners[:, 1]])


def fraction_inside(area: Any, xy: Array) -> Array:
    """Return how much of each segment of (K, m, 2) paths lies in `area`, as (K, m - 1)."""
    fraction = np.zeros((len(xy), xy.shape[1] - 1))
    # One box around a segment of all the paths settles most of them at once.
    low, high = xy.min(axis=0) - 1e-6, xy.max(axis=0) + 1e-6
    boxes = shapely.box(*np.minimum(low[:-1], low[1:]).T, *np.maximum(high[:-1], high[1:]).T)
    shapely.prepare(area)
    within = shapely.contains(area, boxes)
    fraction[:, within] = 1
    unsettled = np.flatnonzero(shapely.intersects(area, boxes) & ~within)
    if not len(unsettled):
        return fraction
    border = area.boundary
    shapely.prepare(border)
    for j in np.array_split(unsettled, -(-len(xy) * len(unsettled) // SEGMENTS_AT_ONCE)):
        fraction[:, j] = shapely.intersects_xy(area, xy[:, j, 0], xy[:, j, 1])
        segments = shapely.linestrings(np.stack([xy[:, j], xy[:, j + 1]], axis=2))
        length = shapely.length(segments)
        crossing = shapely.intersects(border, segments) & (length > 0)
        path, place = np.nonzero(crossing)
        near = shapely.intersection(area, boxes[j])  # a whole coast would be slow to cut against
        inside = shapely.intersection(segments[crossing], near[place])
        fraction[path, j[place]] = shapely.length(inside) / length[crossing]
    return fraction
