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

from .._support.common import Array, count, point, positive
from .track import Track, looks_like_degrees

if TYPE_CHECKING:
    import xarray as xr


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
        # Each (x, y) is read as x + iy, because NumPy is slow along an axis of length 2.
        offset = np.ascontiguousarray(xy).view(complex) - complex(*self.center)
        distance = np.maximum(np.abs(offset), 1e-150)  # which leaves 0 at the centre itself
        return (offset * (1 / distance)).view(float)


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
        from .._support.rasters import on_square_cells

        self._projection = None if track is None else track.projection
        self.values = on_square_cells(values, self._projection, cell)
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
