"""The local map that turns longitude and latitude into kilometres."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from .common import Array, finite_array


@dataclass(frozen=True)
class Projection:
    """An azimuthal equidistant projection of WGS 84, in km, centred on (`lon`, `lat`).

    Examples
    --------
    >>> projection = Projection.around(np.array([[179.0, 0], [-179.0, 0]]))
    >>> projection.to_xy(-179, 0).round()
    array([111.,   0.])
    >>> projection.to_lonlat([111.3, 0]).round(2)
    array([-179.,    0.])
    """

    lon: float
    lat: float

    def __post_init__(self) -> None:
        if not (abs(self.lon) <= 360 and abs(self.lat) <= 90):
            raise ValueError(
                f"A map cannot be centred on {self.lon}, {self.lat}. Give degrees, longitude first."
            )

    @classmethod
    def around(cls, lonlat: Array) -> "Projection":
        """Return the map centred on the points' mean direction, safe across the date line."""
        lon, lat = np.radians(lonlat).T
        x, y, z = np.mean([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], 1)
        middle = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return cls(round(float(middle[0]), 4), round(float(middle[1]), 4))

    @cached_property
    def _proj(self) -> pyproj.Proj:
        return pyproj.Proj(proj="aeqd", lon_0=self.lon, lat_0=self.lat, datum="WGS84", units="km")

    def to_xy(self, lon: ArrayLike, lat: ArrayLike) -> Array:
        """Return km east and north of the centre, along a last axis of length 2."""
        lon, lat = np.broadcast_arrays(finite_array("lon", lon), finite_array("lat", lat))
        if np.any(np.abs(lat) > 90) or np.any(np.abs(lon) > 360):
            raise ValueError(
                "A latitude is beyond 90 degrees or a longitude beyond 360. "
                "Give degrees, longitude first."
            )
        return np.stack(self._proj(lon, lat), axis=-1)

    def to_lonlat(self, xy: ArrayLike) -> Array:
        """Return longitude (-180 to 180) and latitude, in the shape of `xy`."""
        xy = np.asarray(xy, dtype=float)
        return np.stack(self._proj(xy[..., 0], xy[..., 1], inverse=True), axis=-1)

    def rotation(self, lonlat: Array) -> Array:
        """Return for each place the 2 by 2 matrix that turns true east and north onto the map."""
        # A line from the centre keeps its first bearing on the map, while its true bearing turns.
        centre = np.broadcast_to([self.lon, self.lat], lonlat.shape)
        outward, back, metres = pyproj.Geod(ellps="WGS84").inv(*centre.T, *lonlat.T)
        angle = np.where(metres > 1e-3, np.radians(outward - back - 180), 0)
        sin, cos = np.sin(angle), np.cos(angle)
        return np.moveaxis(np.array([[cos, sin], [-sin, cos]]), -1, 0)
