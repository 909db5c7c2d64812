"""R's rda and rds files.

What an object says about itself, such as its coordinate system, goes into the `attrs` of its table.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from .columns import header_score, key
from .identities import may_name_animals
from .layouts import LAYOUTS
from .options import ReadOptions

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


def r_tables(data: bytes) -> dict[str, pd.DataFrame]:
    """Return the data frames in an unpacked R file. One in a list is named as in "seal$locs".

    A list of like tables is also returned whole, under its own name, as one table of animals.
    """
    import rdata

    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "POSIXct": _instants,
        "Date": lambda days, _: pd.Timestamp(0) + _spans(days, "days"),
        "difftime": lambda values, attributes: _spans(values, attributes["units"][0]),
        "ITime": lambda seconds, _: _spans(seconds, "secs"),
        "integer64": _long_integers,
        "sfc": _points,
        "data.frame": _data_frame,
        "telemetry": _telemetry,
        "ltraj": _ltraj,
    }
    is_workspace = data.startswith(b"RD")
    with warnings.catch_warnings():
        # rdata warns about each R class that it reads as its parent class, a tibble for one.
        warnings.filterwarnings("ignore", module="rdata")
        try:
            parsed = rdata.parser.parse_data(data, extension=".rda" if is_workspace else ".rds")
            content = rdata.conversion.convert(parsed, constructors, default_encoding="utf-8")
            objects = content if is_workspace else {"": content}
            return dict(table for name in objects for table in _tables(objects[name], str(name)))
        except Exception as error:  # A damaged file can fail anywhere in the parser.
            raise ValueError(
                f"The R file cannot be read ({type(error).__name__}: {error}). "
                "In R, save the fixes as a plain data frame, or with write.csv()."
            ) from None


def is_part(name: str, whole: str) -> bool:
    """Say whether the table called `name` is an element of the list called `whole`."""
    return name != whole and name.startswith(f"{whole}$" if whole else "")


def _word(attributes: Any, name: str) -> str:
    """Return the first string of an attribute, or "" if it is missing or NA."""
    values = attributes.get(name)
    return "" if values is None or not len(values) or values[0] is None else str(values[0])


def _spans(values: Any, unit: str) -> pd.TimedeltaIndex:
    seconds: np.ndarray = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan) * _SECONDS[unit]
    seconds[~(np.abs(seconds) < 9e9)] = np.nan
    return pd.to_timedelta(np.round(seconds * 1e6), unit="us")


def _instants(seconds: Any, attributes: Any) -> pd.DatetimeIndex:
    times = pd.Timestamp(0, tz="UTC") + _spans(seconds, "secs")
    zone = _word(attributes, "tzone")
    with suppress(KeyError, ValueError, OSError):  # R allows zones that Python does not know.
        return times if zone in ("", "GMT") else times.tz_convert(zone)
    return times


def _long_integers(doubles: Any, _: Any) -> Any:
    """Read the package bit64's integers, which it keeps in the bits of doubles."""
    values = np.asarray(doubles, dtype=float).view(np.int64)
    return pd.arrays.IntegerArray(values, values == np.iinfo(np.int64).min)


def _points(shapes: Any, attributes: Any) -> pd.Series:
    """Return a geometry of the package sf as well-known text."""

    def written(shape: Any) -> str:
        if len(shape) == 0:
            return "POINT EMPTY"
        if not isinstance(shape, np.ndarray) or shape.ndim != 1:
            return "LINESTRING"
        return "POINT ({} {})".format(*np.ma.filled(shape, np.nan))

    shapes = shapes.values() if isinstance(shapes, dict) else shapes
    column = pd.Series([written(shape) for shape in shapes], dtype=object)
    crs = attributes.get("crs") or {}
    spellings = (_word(crs, name) for name in ("wkt", "input", "proj4string"))
    column.attrs["crs"] = next(filter(None, spellings), None)
    return column


def _data_frame(columns: Any, attributes: Any) -> pd.DataFrame:
    import rdata

    stated: dict[str, Any] = {}
    if isinstance(columns, dict):
        if (geometry := _word(attributes, "sf_column")) in columns:
            stated = {"geometry": geometry, "crs": columns[geometry].attrs["crs"]}
        # A list or a matrix does not fit in a column, and says nothing of a time or a place.
        columns = {
            name: cells.to_numpy() if isinstance(cells, pd.Series) else cells
            for name, cells in columns.items()
            if getattr(cells, "ndim", 0) == 1
        }
    frame = rdata.conversion.DEFAULT_CLASS_MAP["data.frame"](columns, attributes)
    frame = frame.rename(columns=str).reset_index(drop=True)

    roles = {
        "time": _word(attributes, "time_column"),
        "animal": _word(attributes, "track_id_column"),
    }
    if any(roles.values()):  # as in the package move2
        stated["names"] = {role: key(name) for role, name in roles.items() if name}
        stated["marks"] = "move2"
    if _word(attributes, "burst"):  # one element of an ltraj
        further = attributes.get("infolocs")
        if isinstance(further, pd.DataFrame):
            frame = frame.join(further.drop(columns=frame.columns, errors="ignore"))
        frame = frame.assign(animal=_word(attributes, "id"), burst=_word(attributes, "burst"))
    frame.attrs = stated
    return frame


def _telemetry(columns: Any, attributes: Any) -> pd.DataFrame:
    """Read one animal of the package ctmm."""
    frame = _data_frame(columns, attributes).assign(animal=_word(attributes["info"], "identity"))
    frame.attrs = LAYOUTS["ctmm"]._asdict()
    return frame


def _ltraj(bursts: Any, attributes: Any) -> pd.DataFrame:
    """Read the bursts of the package adehabitatLT, of which an animal may have several."""
    parts = _by_name(bursts)
    if not all("animal" in part for part in parts.values()):
        parts = {name: part.assign(animal=name) for name, part in parts.items()}
    frame = pd.concat(parts.values(), ignore_index=True)
    frame.attrs = {"crs": _projection(attributes.get("proj4string"))}
    return frame


def _projection(crs: SimpleNamespace | None) -> str | None:
    return (_word(vars(crs), "projargs") or None) if crs else None


def _spatial_points(points: SimpleNamespace) -> pd.DataFrame:
    """Read the points of the package sp, and the tracks that the package move builds on them."""
    frame = points.data.copy()
    frame["geometry"] = [f"POINT ({x} {y})" for x, y, *_ in np.asarray(points.coords)]
    if hasattr(points, "timestamps"):
        frame["timestamp"] = points.timestamps
    if hasattr(points, "trackId"):
        frame["animal"] = points.trackId
    frame.attrs = {"geometry": "geometry", "crs": _projection(points.proj4string)}
    return frame


def _by_name(items: Any) -> dict[str, Any]:
    pairs = items.items() if isinstance(items, dict) else enumerate(items, 1)
    return {str(name): item for name, item in pairs}


def _tables(value: Any, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    if isinstance(value, SimpleNamespace) and {"coords", "data"} <= vars(value).keys():
        value = _spatial_points(value)
    if isinstance(value, pd.DataFrame):
        yield name, value
    elif isinstance(value, dict | list):
        parts = _by_name(value)
        if (whole := _stacked(parts)) is not None:
            yield name, whole
        for part, item in parts.items():
            yield from _tables(item, f"{name}${part}" if name else part)


def _stacked(parts: dict[str, Any]) -> pd.DataFrame | None:
    """Return a list of tables of fixes as one table, if each of them is another animal."""
    frames = list(parts.values())
    if not frames or not all(isinstance(frame, pd.DataFrame) for frame in frames):
        return None
    first = frames[0]
    is_ctmm = first.attrs == LAYOUTS["ctmm"]._asdict()
    alike = all(is_ctmm or frame.columns.equals(first.columns) for frame in frames)
    if not alike or any(frame.attrs != first.attrs for frame in frames):
        return None
    if header_score(first, ReadOptions()) < 3:
        return None
    own = ["animal"] if is_ctmm else list(filter(may_name_animals, first))
    told_apart = any(_differs_between(frames, name) for name in own)
    if own and not told_apart and not is_ctmm:
        return None  # These are versions of one table, such as before and after a filter.
    if not told_apart:
        frames = [frame.assign(animal=name) for name, frame in parts.items()]
    whole = pd.concat(frames, ignore_index=True)
    whole.attrs = first.attrs
    return whole


def _differs_between(frames: list[pd.DataFrame], name: str) -> bool:
    """Say whether no value of a column occurs in two of the frames."""
    values = pd.concat([frame[name].astype(str).drop_duplicates() for frame in frames])
    return values.is_unique
