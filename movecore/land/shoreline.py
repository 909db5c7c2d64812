"""Land as one shapely geometry in a track's kilometres."""

from collections.abc import Callable
from functools import cache, partial
from types import ModuleType
from typing import Any, Protocol

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike, NDArray

from .._support.common import Array
from .lakes import lakes_and_islands

Box = tuple[float, float, float, float]  # west, south, east, north
Shapes = NDArray[np.object_]

_ANTIPODE = 19_500  # km from the centre, beyond which the map tears
_KM_PER_DEGREE = 111


class Map(Protocol):
    """What is needed of a `Projection`."""

    @property
    def lon(self) -> float: ...
    @property
    def lat(self) -> float: ...
    def to_xy(self, lon: ArrayLike, lat: ArrayLike) -> Array: ...
    def to_lonlat(self, xy: ArrayLike) -> Array: ...


def check_land(land: Any, projection: Map | None) -> Any:
    """Check a ``land=`` argument without loading or projecting it. Return it, or None for none."""
    if land is None or (isinstance(land, bool | np.bool_) and not land):
        return None
    is_world = isinstance(land, bool | np.bool_)
    crs = getattr(land, "crs", None)
    if projection is None and (is_world or crs is not None):
        raise ValueError(
            "This track came in km, so it has no place on the globe. Read it from longitudes and "
            "latitudes, or give land as a shapely geometry in the track's own km."
        )
    if is_world:
        _landmask()
        return True
    shapes = _shapes(land)
    if not shapely.is_valid_input(shapes).all():
        raise ValueError(
            "land must be True, a shapely geometry or a GeoDataFrame, not a "
            f"{type(land).__name__}. Open a file with geopandas.read_file()."
        )
    if shapely.get_num_coordinates(shapes).any() and shapely.get_dimensions(shapes).max() < 2:
        raise ValueError("land has only lines or points, which enclose nothing. Give polygons.")
    in_degrees = projection is not None and (crs is None or crs.is_geographic)
    if in_degrees and np.any(np.abs(shapely.bounds(shapes)) > (361, 91, 361, 91)):
        raise ValueError(
            "land is not in degrees. Give longitudes and latitudes, in that order, or a "
            "GeoDataFrame with its CRS."
        )
    return land


def land_in_km(
    land: Any, projection: Map | None, box: Box, detail: float = 0.0
) -> shapely.MultiPolygon:
    """Return the land within `box` as a valid MultiPolygon in km, which may be empty.

    `land` is True for the world's shoreline, a shapely geometry in degrees (in km if there is no
    projection), or a GeoDataFrame or GeoSeries. Features smaller than `detail` km may be lost.
    """
    land = check_land(land, projection)
    crs = getattr(land, "crs", None)
    if crs is not None and crs.is_geographic:
        land, crs = land.to_crs(4326), None
    if projection is None:
        shapes = _polygons(_shapes(land))
    elif land is True:
        shapes = _from_world(projection, box, detail)
    elif crs is None:
        shapes = _from_degrees(_polygons(_shapes(land)), projection, box, detail)
    else:
        shapes = _from_other_map(_polygons(_shapes(land)), crs, projection, box)
    inside = shapely.intersection(_polygons(shapes), shapely.box(*box))
    return _merged(_polygons(inside))


def degrees_around(projection: Map, box: Box) -> Box:
    """Return the range of degrees in a box of km. Longitudes run on over the date line."""
    lon, lat = _places(projection, box).T
    lon = (lon - projection.lon + 180) % 360 - 180
    south, north = lat.min(), lat.max()
    poles = projection.to_xy(0, [-90, 90])
    has_south_pole, has_north_pole = shapely.intersects_xy(shapely.box(*box), *poles.T)
    if has_south_pole:
        south = -90
    if has_north_pole:
        north = 90
    all_round = has_south_pole or has_north_pole or np.ptp(lon) > 300
    west, east = (-180, 180) if all_round else (lon.min(), lon.max())
    middle = (projection.lon + 180) % 360 - 180
    return middle + west, south, middle + east, north


@cache
def _world() -> Shapes:
    """Load GSHHG's polygons (Wessel and Smith 1996), which have no lakes."""
    mask = _landmask()
    # The bare polygons cost half of what the package's own index of them does.
    return shapely.get_parts(shapely.from_wkb(mask.Shapes.wkb(mask.LandmaskProvider.Gshhg)))


def _landmask() -> ModuleType:
    try:
        import roaring_landmask
    except ImportError:
        raise ImportError(
            'The world\'s shoreline is not installed. Run: pip install "movecore[maps]"'
        ) from None
    return roaring_landmask


def _shapes(land: Any) -> Shapes:
    return np.ravel(np.asarray(getattr(land, "geometry", land), dtype=object))


def _from_world(projection: Map, box: Box, detail: float) -> Shapes:
    """Return the land inside the sea's shoreline, less its lakes, but with their islands."""
    land, lakes, islands = (
        _polygons(_from_degrees(shapes, projection, box, detail))
        for shapes in (_world(), *lakes_and_islands())
    )
    if not len(lakes):
        return land
    water = _merged(lakes) - _merged(islands)
    shapely.prepare(water)
    with_lakes = shapely.intersects(water, land)
    land[with_lakes] = shapely.difference(land[with_lakes], water)
    return land


def _from_degrees(shapes: Shapes, projection: Map, box: Box, detail: float) -> Shapes:
    bounds = shapely.bounds(shapes)
    west, south, east, north = degrees_around(projection, box)
    # A margin, for the bends of the box's edges between the places that were tried.
    wider = 0.02 * (east - west) if east - west < 340 else 0
    taller = 0.02 * (north - south)
    west, east = west - wider, east + wider
    south, north = south - taller, north + taller
    pieces = []
    for turn in -360, 0, 360:
        piece = _clip(shapes, bounds, (west + turn, south, east + turn, north))
        if detail:
            piece = shapely.simplify(piece, detail / _KM_PER_DEGREE, preserve_topology=False)
        pieces.append(shapely.transform(piece, partial(np.add, [-turn, 0])))
    # Joined while still in degrees, where the two sides of the date line meet exactly.
    joined = _merged(_polygons(np.concatenate(pieces)))
    furthest_corner = np.abs(np.reshape(box, (2, 2))).max(axis=0)
    if np.hypot(*furthest_corner) > _ANTIPODE:
        joined -= shapely.multipoints([(x, -projection.lat) for x in (west, east)]).buffer(5)
    return _moved(shapely.get_parts(joined), projection.to_xy, min((north - south) / 50, 0.05))


def _from_other_map(shapes: Shapes, crs: Any, projection: Map, box: Box) -> Shapes:
    degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    lon, lat = _places(projection, box).T
    places = np.c_[degrees.transform(lon, lat, direction="INVERSE")]
    places = places[np.isfinite(places).all(axis=1)]
    if not len(places):
        return shapes[:0]
    step = np.ptp(places, axis=0).max() / 500
    window = *(places.min(axis=0) - 10 * step), *(places.max(axis=0) + 10 * step)
    shapes = _clip(shapes, shapely.bounds(shapes), window)
    return _moved(shapes, lambda x, y: projection.to_xy(*degrees.transform(x, y)), step)


def _places(projection: Map, box: Box) -> Array:
    """Return the longitudes and latitudes of a grid over the box."""
    x, y = np.meshgrid(np.linspace(box[0], box[2], 41), np.linspace(box[1], box[3], 41))
    return projection.to_lonlat(np.c_[x.ravel(), y.ravel()])


def _clip(shapes: Shapes, bounds: Array, box: tuple[float, ...]) -> Shapes:
    near = np.all((bounds[:, :2] < box[2:]) & (bounds[:, 2:] > box[:2]), axis=1)
    return shapely.clip_by_rect(shapes[near], *box)


def _moved(shapes: Shapes, to_xy: Callable[[Array, Array], Array], step: float) -> Shapes:
    """Project, with points added so that edges can bend. Rounding closes the seam at a pole."""
    return shapely.transform(shapely.segmentize(shapes, step), lambda p: to_xy(*p.T).round(7))


def _polygons(shapes: Shapes) -> Shapes:
    """Return the valid polygons in any geometries."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes)))
    return parts[shapely.area(parts) > 0]


def _merged(polygons: Shapes) -> shapely.MultiPolygon:
    """Return one MultiPolygon. A union is slow, so only polygons that meet go into it."""
    polygons = polygons[np.argsort(-shapely.get_num_coordinates(polygons))]
    shapely.prepare(polygons)
    pairs = shapely.STRtree(polygons).query(polygons)
    pairs = pairs[:, pairs[0] < pairs[1]]
    meets = np.isin(np.arange(len(polygons)), pairs[:, shapely.intersects(*polygons[pairs])])
    union = shapely.get_parts(shapely.union_all(polygons[meets]))
    return shapely.MultiPolygon([*polygons[~meets], *union])
