"""The position of each row, in degrees or in km."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._support.common import Array
from .cells import PLAIN, decimal_mark, example, number, numbers, text, unreadable
from .columns import is_exported, unit_in, words
from .options import KM_PER_UNIT, ReadOptions

_ANGLE = re.compile(
    r"(?P<before>[NSEW+-]?) ?(?P<d>\d+(?:\.\d+)?)(?:[°ºD: ] ?(?:(?P<m>\d+(?:\.\d+)?)"
    r"(?:['′’: ] ?(?:(?P<s>\d+(?:\.\d+)?)(?:[\"″”]|'')?)?)?)?)? ?(?P<after>[NSEW]?)"
)


class Positions(NamedTuple):
    """The coordinates of every row, NaN where there are none."""

    values: Array
    in_degrees: bool
    impossible: NDArray[np.bool_]
    zero: NDArray[np.bool_]  # Both cells are 0, which is how many loggers write a failed fix.
    km_per_unit: float | None  # Of the file's own coordinates; None for degrees.
    decimal: str | None


def read_positions(table: pd.DataFrame, found: dict[str, str], options: ReadOptions) -> Positions:
    """Return longitude and latitude on WGS 84, or km on a plane if the file has no CRS."""
    names = [found.get("lon") or found["x"], found.get("lat") or found["y"]]
    sample = table[names].dropna().head(1000).to_numpy(dtype=object).ravel()
    decimal = options.decimal or decimal_mark(map(str, sample))
    crs = options.system
    unit = options.units or unit_in(names[0]) or options.layout.xy_unit
    geographic = not options.planar and ("lon" in found or crs is not None)
    if geographic:
        raw = np.column_stack([_degrees(table[name]) for name in names])
        for axis, (role, negative) in enumerate((("east_west", "W"), ("north_south", "S"))):
            if role in found:
                flip = (text(table[found[role]]).str.upper() == negative).to_numpy()
                raw[flip, axis] = -np.abs(raw[flip, axis])
            elif words(names[axis])[1:] == [negative.lower()]:  # as in "Longitude (W)"
                raw[:, axis] = -np.abs(raw[:, axis])
        decimal = decimal or ("," if any("," in str(cell) for cell in sample) else ".")
    else:
        raw = np.column_stack([numbers(table[name], decimal) for name in names])
    present = ~np.isnan(raw).any(axis=1)
    zero = (raw == 0).all(axis=1)
    for name, values in zip(names, raw.T, strict=True):
        if np.isnan(values).all():
            raise ValueError(
                f"Column {name!r} holds no plain number: it has "
                f"{example(unreadable(table[name], values))}. Correct the cells, or name the "
                "right columns with columns={'lon': ..., 'lat': ...}."
            )
    if options.planar and "lon" in found and np.all(np.abs(raw[present]) <= (360, 90)):
        raise ValueError(
            f"Columns {names[0]!r} and {names[1]!r} hold degrees, but crs= or units= says that "
            "they are lengths. Leave those out: the reader projects degrees by itself."
        )

    if crs is None and not geographic:
        # t, x and y are the library's own columns, which are in km.
        own = names == ["x", "y"] and is_exported(table)
        dated = own and np.any(numbers(table["t"], ".") > 1e8)  # in Unix seconds
        if own and not dated and np.all(abs(raw[present]) < 2e4):
            unit = unit or "km"
        if unit is None:
            seconds = " If t is in seconds, as from ctmm, add time_format='seconds'."
            raise ValueError(
                f"Columns {names[0]!r} and {names[1]!r} have no stated unit. Give their "
                "coordinate system, as in crs='EPSG:32602' (crs='EPSG:4326' for degrees), or "
                "units='m' or units='km' to use them as they are." + seconds * (own and not dated)
            )
        # On a local map, 0, 0 is an ordinary place, unless it is far beyond all the others.
        others = raw[present & ~zero]
        zero &= len(others) > 1 and np.hypot(*others.T).min() > 10 * np.ptp(others, axis=0).max()
        never = np.zeros(len(raw), dtype=bool)
        return Positions(raw * KM_PER_UNIT[unit], False, never, zero, KM_PER_UNIT[unit], decimal)

    lonlat, km_per_unit = raw, None
    if crs is not None:
        from pyproj import Transformer

        if not geographic:
            native = crs.axis_info[0].unit_conversion_factor / 1000
            km_per_unit = KM_PER_UNIT[unit] if unit else native
            raw = raw * (km_per_unit / native)
        to_degrees = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        lonlat = np.column_stack(to_degrees.transform(*raw.T))
    lon, lat = lonlat.T
    impossible = present & ~((lon >= -360) & (lon <= 360) & (np.abs(lat) <= 90))
    # Loggers repeat one impossible value for a failed fix. Many different ones are no accident.
    odd = len(np.unique(raw[impossible], axis=0))
    if odd > max(2, 0.2 * present.sum()) or 0 < impossible.sum() == present.sum():
        row = np.argmax(impossible)
        cure = "If these are metres, give their system, as in crs='EPSG:32602', or units='m'."
        if np.all(np.abs(raw[row]) <= (90, 360)):
            cure = f"If they are swapped, give {options.naming(lon=names[1], lat=names[0])}."
        raise ValueError(
            f"Columns {names[0]!r} and {names[1]!r} do not give longitudes and latitudes: line "
            f"{table.index[row]} has {raw[row, 0]:g}, {raw[row, 1]:g}. {cure}"
        )
    lonlat[impossible] = np.nan
    lon[lon > 180] -= 360
    lon[lon < -180] += 360
    return Positions(lonlat, True, impossible, zero, km_per_unit, decimal)


def far_from(place: Array, lonlat: Array) -> bool:
    """Say whether `place` is beyond three long steps of every fix in a time-ordered track."""
    from pyproj import Geod

    if not len(lonlat):
        return True
    sample = lonlat[:: 1 + len(lonlat) // 10_000]
    earth = Geod(ellps="WGS84")
    nearest = earth.inv(*sample.T, *np.broadcast_to(place, sample.shape).T)[2].min()
    steps = earth.line_lengths(*sample.T) if len(sample) > 1 else [0.0]
    return bool(nearest > 3 * np.quantile(steps, 0.9, method="lower"))


def _degrees(column: pd.Series) -> Array:
    try:
        values = column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        values = np.array([_angle(cell) for cell in text(column)])
    return np.where(np.isfinite(values), values, np.nan)


def _angle(cell: str) -> float:
    """Read decimal degrees, or degrees, minutes and seconds, with a sign or a hemisphere."""
    cell = cell.translate(PLAIN).replace(",", ".")
    try:
        return float(cell)
    except ValueError:
        match = _ANGLE.fullmatch(cell.upper().lstrip("'"))
    if match is None:
        return number(cell, ".")
    degrees, minutes, seconds = (float(match[part] or 0) for part in "dms")
    if minutes >= 60 or seconds > 60:
        return np.nan
    negative = match["before"] in ("-", "S", "W") or match["after"] in ("S", "W")
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if negative else 1)
