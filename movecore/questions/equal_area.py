"""The map on which cells have equal areas, which a track's own map does not give far out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely

from .._support.common import Array
from .._support.projection import Projection

SEAM = 5e-4  # km: the half-width of the cut along the date line


@dataclass(frozen=True)
class EqualArea:
    """Lambert's azimuthal equal-area projection of WGS 84, in km, centred on (`lon`, `lat`)."""

    lon: float
    lat: float

    @property
    def crs(self) -> pyproj.CRS:
        """The same map in metres, which is what a GIS expects."""
        return pyproj.CRS(proj="laea", lon_0=self.lon, lat_0=self.lat, datum="WGS84")

    @cached_property
    def _proj(self) -> pyproj.Proj:
        return pyproj.Proj(self.crs)

    def to_xy(self, lonlat: Array) -> Array:
        return np.stack(self._proj(lonlat[..., 0], lonlat[..., 1]), axis=-1) / 1000

    def to_lonlat(self, xy: Array) -> Array:
        return np.stack(self._proj(1000 * xy[..., 0], 1000 * xy[..., 1], inverse=True), axis=-1)

    def moved(self, xy: Array, projection: Projection) -> Array:
        """Return (K, m, 2) paths from another map on this one.

        Only their mean is projected. The paths lie so near it that the change of map is linear.
        """
        mean = xy.mean(axis=0)
        here = self.to_xy(projection.to_lonlat(mean))
        result = np.tile(here, (len(xy), 1, 1))
        for axis, one_km in enumerate(np.eye(2)):
            slope = self.to_xy(projection.to_lonlat(mean + one_km)) - here
            result += (xy[..., axis] - mean[:, axis])[..., None] * slope
        return result

    def in_degrees(self, shape: Any, detail: float) -> Any:
        """Return polygons in longitude and latitude, cut at the date line and up to a pole."""
        meridian = self.to_xy(np.c_[np.full(18_001, 180), np.linspace(-90, 90, 18_001)])
        meridian = meridian[np.isfinite(meridian).all(axis=1)]
        pieces = shapely.linestrings(np.stack([meridian[:-1], meridian[1:]], axis=1))
        short = shapely.length(pieces) < 100  # it jumps at the far side of the globe
        cut = pieces[short & shapely.intersects(pieces, shapely.box(*shape.bounds))]
        if len(cut):
            shape -= shapely.line_merge(shapely.multilinestrings(cut)).buffer(SEAM)
        return shapely.transform(shapely.segmentize(shape, detail), self.to_lonlat)
