"""Positions that are held in one column of points."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from .cells import filled, text
from .columns import ROLES, key, mostly, named_column
from .layouts import FileLayout
from .options import ReadOptions
from .refusals import Unsettled

# Well-known text, with or without its system; R's c(x, y); and data.table's x|y.
_ORDINATE = r"([-+]?\d*\.?\d+(?:e[-+]?\d+)?)"
_WKT = r"(?:SRID=\d+;)?(?:POINT|MULTI|LINESTRING|POLYGON)\b.*"
_POINT = re.compile(
    rf"(?i)^(?:(?:SRID=\d+;)?POINT\s?Z?M?\s?\(|c\()?\s*{_ORDINATE}[\s,|]+{_ORDINATE}"
)
_PAIR = r"[(\[]?(-?\d{1,3}\.\d+)[,; ]+(-?\d{1,3}\.\d+)[)\]]?"
_WKB = r"0[01][0-9A-F]{40,}"
_NOT_POINTS = "The geometry has lines or areas. Export one point for each fix."


def unpack_points(table: pd.DataFrame, options: ReadOptions) -> tuple[pd.DataFrame, ReadOptions]:
    """Turn a column of points into x and y, unless other columns give the positions."""
    table = _with_pairs_split(table, options)
    name = _point_column(table, options)
    if name is None:
        if options.layout.geometry:  # Its system is not that of the other columns.
            options = replace(options, layout=options.layout._replace(crs=None))
        return table, options
    column, layout = table[name], options.layout
    if mostly(column, _WKB) or not isinstance(_first(column), str):
        x, y, srid = _from_shapes(column)
    else:
        x, y, srid = _from_text(text(column))
    crs = layout.crs or srid
    fit_degrees = not (np.abs(x) > 360).any() and not (np.abs(y) > 90).any()
    # Text has nowhere to state its system. A format that could have done so is not second-guessed.
    if crs is None and fit_degrees and not layout.geometry and not options.units:
        crs = 4326
    taken = {other: f"{other}_file" for other in table if other in ("x", "y")}
    # The points keep the place of their column, so that positions in columns= still hold.
    table = table.rename(columns=taken | {name: "x"}).assign(x=x, y=y)
    names = {**layout.names, "x": "x", "y": "y"}
    return table, replace(options, layout=layout._replace(crs=crs, names=names))


def _with_pairs_split(table: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Add two columns for cells such as "50.1001, 4.2001", which do not say which comes first."""
    if any(key(name) in (*ROLES["lon"], *ROLES["x"]) for name in table):
        return table
    for name in table.columns[[dtype.kind == "O" for dtype in table.dtypes]]:
        if key(name) in ROLES["geometry"] or not mostly(table[name], _PAIR):
            continue
        first, second = f"first of {name}", f"second of {name}"
        wanted = options.columns.get("geometry")
        if wanted is not None and named_column(table, "geometry", wanted) == name:
            orders = [(second, first), (first, second)]
            raise Unsettled(
                f"Column {name!r} does not say whether the longitude or the latitude is first.",
                [{"columns": {"geometry": None, "lon": lon, "lat": lat}} for lon, lat in orders],
            )
        pairs = text(table[name]).str.extract(_PAIR)
        return table.assign(**{first: pairs[0], second: pairs[1]})
    return table


def _point_column(table: pd.DataFrame, options: ReadOptions) -> str | None:
    if "geometry" in options.columns:
        wanted = options.columns["geometry"]
        return None if wanted is None else named_column(table, "geometry", wanted)
    by_keywords = replace(options, layout=FileLayout())
    plain = ROLES["x" if by_keywords.planar else "lon"]
    if any(key(name) in plain for name in table) or options.columns.keys() & {"lon", "x"}:
        return None
    if options.layout.geometry:
        return options.layout.geometry
    has_xy = any(key(name) in (*ROLES["x"], *ROLES["lon"]) for name in table)
    for name in table.columns[[dtype.kind == "O" for dtype in table.dtypes]]:
        if has_xy and not str(_first(table[name])).startswith("SRID"):
            continue
        if key(name) in ROLES["geometry"] or mostly(table[name], _WKT):
            return name
    return None


def _first(column: pd.Series) -> object:
    return next(iter(filled(column, 1)), "")


def _from_text(cells: pd.Series) -> tuple[pd.Series, pd.Series, int | None]:
    if cells.str.contains("(?i)MULTI|LINESTRING|POLYGON").any():
        raise ValueError(_NOT_POINTS)
    xy = cells.str.extract(_POINT).astype(float)
    return xy[0], xy[1], _one_system(cells.str.extract(r"(?i)^SRID=(\d+)")[0].dropna().astype(int))


def _from_shapes(column: pd.Series) -> tuple[pd.Series, pd.Series, int | None]:
    import shapely

    shapes = column.to_numpy(dtype=object, na_value=None)
    try:
        if isinstance(_first(column), str | bytes):
            shapes = shapely.from_wkb(shapes, on_invalid="ignore")
        has_extent = (shapely.get_type_id(shapes) > 0) & ~shapely.is_empty(shapes)
    except TypeError:
        raise ValueError(
            f"Column {column.name!r} holds no points. Write them as in POINT (4.2 50.1), or "
            "name columns of longitudes and latitudes in columns=."
        ) from None
    if has_extent.any():
        raise ValueError(_NOT_POINTS)
    bounds = pd.DataFrame(shapely.bounds(shapes), column.index)
    return bounds[0], bounds[1], _one_system(pd.Series(shapely.get_srid(shapes)))


def _one_system(codes: pd.Series) -> int | None:
    distinct = codes[codes > 0].unique()
    if len(distinct) > 1:
        raise ValueError("The points are in several coordinate systems. Export them in one.")
    return int(distinct[0]) if len(distinct) else None
