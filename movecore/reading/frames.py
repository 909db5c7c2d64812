"""Tables that come with their types: data frames, Parquet, and points with a geometry."""

import io
import json
from typing import Any

import pandas as pd

from .columns import distinct_names, header_score
from .options import ReadOptions, check_shape


def read_frame(frame: Any, stated: dict[str, Any] | None = None) -> pd.DataFrame:
    """Return a pandas, geopandas, polars or Arrow table as a plain one, with rows from 1.

    `stated` is what the format says about its `FileLayout`.
    """
    if not isinstance(frame, pd.DataFrame):
        frame = frame.collect() if hasattr(frame, "collect") else frame
        try:
            frame = frame.to_pandas()
        except ImportError:  # polars needs pyarrow for that.
            frame = pd.DataFrame(frame.to_dict(as_series=False))
    check_shape(*frame.shape)
    if geometry := getattr(frame, "active_geometry_name", None):
        stated = {"geometry": geometry, "crs": frame.crs}
        frame = pd.DataFrame(frame)
    named = any(name is not None and name not in frame.columns for name in frame.index.names)
    if isinstance(frame.index, pd.DatetimeIndex) and not named:
        named = header_score(frame.columns, ReadOptions()) < 3
        frame = frame.rename_axis("timestamp")
    table = frame.reset_index(drop=not named, allow_duplicates=True)
    table = table.set_axis(distinct_names(list(table.columns)), axis="columns")
    table = table.set_axis(pd.RangeIndex(1, len(table) + 1))
    table.attrs = stated or {}
    return table


def read_parquet(data: bytes) -> pd.DataFrame:
    """Return the table in a Parquet or GeoParquet file."""
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise ValueError("This is a Parquet file. To read it: pip install pyarrow") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        check_shape(file.metadata.num_rows, file.metadata.num_columns)
        frame = file.read().to_pandas()
    except (ArrowException, OSError) as error:
        raise ValueError(f"The Parquet file is damaged ({error}). Copy it again.") from None
    if geo := json.loads((file.metadata.metadata or {}).get(b"geo", "{}")):
        from shapely import from_wkb

        name = geo["primary_column"]
        frame[name] = from_wkb(frame[name])
        return read_frame(frame, {"geometry": name, "crs": geo["columns"][name].get("crs", 4326)})
    return read_frame(frame)


def read_geojson(content: str) -> pd.DataFrame:
    """Return the properties and the place of each point."""
    from shapely import from_geojson

    try:
        collection = json.loads(content)
        frame = pd.DataFrame([dict(each["properties"] or {}) for each in collection["features"]])
        places = [json.dumps(each["geometry"]) for each in collection["features"]]
        frame["geometry"] = from_geojson(places, on_invalid="ignore")
        crs = collection["crs"]["properties"]["name"] if collection.get("crs") else 4326
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ValueError("This is JSON, but not a GeoJSON collection. Export it as CSV.") from None
    return read_frame(frame, {"geometry": "geometry", "crs": crs})
