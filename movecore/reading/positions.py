"""The position of each row, in degrees or in km."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._support.common import Array
from .cells import PLAIN, decimal_mark, example, matches, number, numbers, text, unreadable, words
from .columns import HEMISPHERES, is_exported, key, mostly, unit_in
from .options import KM_PER_LENGTH, ReadOptions
from .refusals import Keywords, Unsettled

_HOW_TO_NAME_A_SYSTEM = "Give their coordinate system with crs=, by its EPSG code."
_WIDEST_MAP = 2e7  # metres from its origin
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
    geographic = not options.planar and ("lon" in found or crs is not None)
    if geographic:
        lon = _coordinate(table, found, "lon", names[0])
        lat = _coordinate(table, found, "lat", names[1])
        raw = np.column_stack([lon, lat])
        if options.degree_format:
            raw = _unpacked(raw, options.degree_format)
        elif _has_hemispheres(table, found, names) and _is_nmea(raw):
            raw = _unpacked(raw, "DDMM")
        decimal = decimal or ("," if any("," in str(cell) for cell in sample) else ".")
    else:
        raw = np.column_stack([numbers(table[name], decimal) for name in names])
    _refuse_empty(table, names, raw)
    present = ~np.isnan(raw).any(axis=1)
    zero = (raw == 0).all(axis=1)
    if options.planar and "lon" in found and _fit_degrees(raw[present]):
        raise ValueError(
            f"Columns {names[0]!r} and {names[1]!r} hold degrees, but crs= or units= says that "
            "they are lengths. Leave those out: the reader projects degrees by itself."
        )

    unit = options.units or unit_in(names[0]) or options.layout.xy_unit
    if crs is None and not geographic:
        km = KM_PER_LENGTH[unit or _unstated_unit(table, names, raw[present])]
        # On a local map, 0, 0 is an ordinary place, unless it is far beyond all the others.
        others = raw[present & ~zero]
        zero &= len(others) > 1 and np.hypot(*others.T).min() > 10 * np.ptp(others, axis=0).max()
        never = np.zeros(len(raw), dtype=bool)
        return Positions(raw * km, False, never, zero, km, decimal)

    lonlat, km_per_unit = raw, None
    if crs is not None:
        from pyproj import Transformer

        if not geographic:
            native = crs.axis_info[0].unit_conversion_factor / 1000
            km_per_unit = KM_PER_LENGTH[unit] if unit else native
            raw = raw * (km_per_unit / native)
        to_degrees = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        lonlat = np.column_stack(to_degrees.transform(*raw.T))
    lon, lat = lonlat.T
    impossible = present & ~((np.abs(lon) <= 360) & (np.abs(lat) <= 90))
    # Loggers repeat one impossible value for a failed fix. Many different ones are no accident.
    distinct = len(np.unique(raw[impossible], axis=0))
    if distinct > max(2, 0.2 * present.sum()) or 0 < impossible.sum() == present.sum():
        raise _not_degrees(table, found, names, raw, int(np.argmax(impossible)))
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


def _fit_degrees(xy: Array) -> bool:
    return bool(np.all(np.abs(xy) <= (360, 90)))


def _refuse_empty(table: pd.DataFrame, names: list[str], raw: Array) -> None:
    for name, values in zip(names, raw.T, strict=True):
        if np.isnan(values).all():
            raise ValueError(
                f"Column {name!r} holds no plain number: it has "
                f"{example(unreadable(table[name], values))}. Correct the cells, or name the "
                "right ones in columns=, as lon and lat."
            )


def _unstated_unit(table: pd.DataFrame, names: list[str], xy: Array) -> str:
    """Return "km" for the library's own t, x and y, and refuse any other x and y."""
    own = names == ["x", "y"] and is_exported(table)
    elapsed = own and not np.any(numbers(table["t"], ".") > 1e8)  # and not Unix seconds
    if elapsed and np.all(abs(xy) < 2e4):
        return "km"
    offers: list[Keywords] = [{"crs": code} for code in _utm_systems(table)]
    if _fit_degrees(xy):
        offers.append({"crs": "EPSG:4326"})
    if elapsed:  # in seconds as from ctmm, or in the library's own hours
        offers += [{"units": "m", "time_format": unit} for unit in ("seconds", "hours")]
    else:
        offers.append({"units": "m"})
    if np.all(abs(xy) < 2e4):
        offers.append({"units": "km"})
    raise Unsettled(
        f"Columns {names[0]!r} and {names[1]!r} have no stated unit. With units= alone they are "
        "used as they are, and the track has no longitudes or latitudes.",
        offers,
        _HOW_TO_NAME_A_SYSTEM,
    )


def _utm_systems(table: pd.DataFrame) -> list[str]:
    """Return the systems that a column of UTM zones could mean."""
    name = next((name for name in table if key(name).endswith("zone")), None)
    zones = set() if name is None else set(text(table[name].dropna()))
    match = re.fullmatch(r"(\d\d?) ?([A-Z]?)", zones.pop().upper()) if len(zones) == 1 else None
    if match is None or not 1 <= int(match[1]) <= 60:
        return []
    north, south = (f"EPSG:{base + int(match[1])}" for base in (32600, 32700))
    if match[2] in ("", "S"):  # S is a band of northern latitudes, but also stands for south.
        return [north, south]
    return [north if match[2] >= "N" else south]


def _not_degrees(
    table: pd.DataFrame, found: dict[str, str], names: list[str], raw: Array, row: int
) -> Unsettled:
    offers: list[Keywords] = []
    is_lettered = _has_hemispheres(table, found, names)
    if _fit_degrees(raw[row, ::-1]):
        offers.append({"columns": {"lon": names[1], "lat": names[0]}})
    elif is_lettered or np.abs(raw[row]).max() >= _WIDEST_MAP:
        formats = _degree_formats(raw, table[names[1]], is_lettered)
        offers += [{"degree_format": each} for each in formats]
    elif np.abs(raw[row]).max() > 1e5:
        offers += [{"crs": code} for code in _utm_systems(table)]
    return Unsettled(
        f"Columns {names[0]!r} and {names[1]!r} do not give longitudes and latitudes: line "
        f"{table.index[row]} has {raw[row, 0]:g}, {raw[row, 1]:g}. They may be swapped, or on a "
        "map, or have lost their decimal point.",
        offers,
        f"{_HOW_TO_NAME_A_SYSTEM} Or give units= to use metres or km as they are, or "
        "degree_format= for packed digits.",
        misread=True,
    )


def _coordinate(table: pd.DataFrame, found: dict[str, str], axis: str, name: str) -> Array:
    """Return signed degrees, from a column and the minutes, seconds and hemisphere beside it."""
    degrees = _degrees(table[name])
    size, negative = np.abs(degrees), np.signbit(degrees)
    if not np.any(size % 1 > 0):  # Beside decimals, "lat_min" is a minimum.
        for part, per_degree in ((f"{axis}_minutes", 60), (f"{axis}_seconds", 3600)):
            if part in found:
                extra = np.abs(_degrees(table[found[part]]))
                size = size + np.where(extra <= 60, extra, np.nan) / per_degree

    role, plus, minus = HEMISPHERES[axis]
    if role in found:
        letters = table[found[role]]
        negative |= matches(letters, minus)
        size[~matches(letters, f"{plus}|{minus}|")] = np.nan
    elif re.fullmatch(minus, " ".join(words(name)[1:]), re.IGNORECASE):
        negative[:] = True  # as in "Longitude (W)"
    return np.where(negative, -size, size)


def _unpacked(packed: Array, degree_format: str) -> Array:
    """Return degrees from their digits, or NaN where minutes or seconds would be 60 or more."""
    decimals = sum(map(str.islower, degree_format))
    size = np.abs(packed) / 10**decimals
    fraction = np.zeros_like(size)
    for _ in range(degree_format.count("MM") + degree_format.count("SS")):
        size, sixtieths = np.divmod(size, 100)
        fraction = (np.where(sixtieths < 60, sixtieths, np.nan) + fraction) / 60
    return np.copysign(size + fraction, packed)


def _has_hemispheres(table: pd.DataFrame, found: dict[str, str], names: list[str]) -> bool:
    """Say whether the latitudes have an N or an S, as coordinates on a map do not."""
    latitudes = table[names[1]]
    lettered = latitudes.dtype.kind == "O" and mostly(latitudes, r"[\d.,]+ ?[NS]|[NS] ?[\d.,]+")
    return lettered or "north_south" in found


def _is_nmea(raw: Array) -> bool:
    """Say whether positions are written as a receiver sends them: 4807.038, N is 48° 7.038'."""
    packed = np.abs(raw)
    packed = packed[(packed > 0).all(axis=1)]
    valid = ((packed % 100 < 60) & (packed <= (18_000, 9_000))).all(axis=1)
    too_large = (packed > (360, 90)).any(axis=1)
    return len(packed) > 0 and valid.mean() > 0.99 and too_large.mean() > 0.5


def _degree_formats(raw: Array, latitudes: pd.Series, is_lettered: bool) -> list[str]:
    """Return the ways in which whole numbers could be the digits of degrees."""
    placed = np.abs(raw).sum(axis=1) > 0
    if (raw[placed] % 1).any():
        return []
    after_degrees = int(text(latitudes[placed].head(1000)).str.count(r"\d").median()) - 2
    formats = ["DD" + "d" * after_degrees]
    if is_lettered:
        formats.append("DDMM" + "m" * (after_degrees - 2))
    else:  # A plain number has no zero before a latitude under 10°.
        formats.append("DD" + "d" * (after_degrees + 1))
    if after_degrees == 4:
        formats.append("DDMMSS")
    return [each for each in formats if np.isnan(_unpacked(raw[placed], each)).mean() < 0.01]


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
