"""Tables as NetCDF groups, which pandas gets back whole and other programs read as they are."""

import json
import re
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import xarray as xr

FINE_UNITS = {"us": "microseconds", "ns": "nanoseconds"}
NO_INTEGER = np.iinfo(np.int64).min  # as pandas marks a missing time
_PLAIN = re.compile(r"(?!(column_\d+|row|index|animal|t|.*_chars)$)[A-Za-z]\w{0,99}", re.ASCII)


def variable_names(names: list[Any], allow: tuple[str, ...] = ()) -> list[str]:
    """Keep the names that NetCDF allows and no dimension has, and number the rest."""

    def is_kept(name: Any) -> bool:
        is_plain = isinstance(name, str) and (name in allow or _PLAIN.fullmatch(name))
        return bool(is_plain) and names.count(name) == 1

    return [name if is_kept(name) else f"column_{k}" for k, name in enumerate(names)]


def from_table(table: pd.DataFrame) -> "xr.Dataset":
    """Return a variable for the index and for each column."""
    import xarray as xr

    names = ["index", *variable_names(list(table), allow=("t",))]
    columns = [pd.Series(table.index), *(column for _, column in table.items())]
    variables = {name: _variable(name, own) for name, own in zip(names, columns, strict=True)}
    return xr.Dataset(variables, attrs={"columns": as_json(names)})


def to_table(group: Any) -> pd.DataFrame:
    """Return what `from_table` was given, from a group that was opened with nothing masked."""
    index, *others = (_column(group[name]) for name in json.loads(group.attrs["columns"]))
    return pd.concat([pd.DataFrame(index=index.index), *others], axis=1).set_axis(pd.Index(index))


def as_json(value: Any) -> str:
    """Return JSON, with any value that it cannot hold as text."""

    def plain(other: Any) -> Any:
        if isinstance(other, np.number | np.bool_ | np.ndarray):
            return other.tolist()
        warnings.warn(f"Values of type {type(other).__name__} are saved as text.", stacklevel=2)
        return str(other)

    return json.dumps(value, default=plain)


def hashable(name: Any) -> Any:
    """Turn the lists of JSON back into the tuples that a label or a key was."""
    return tuple(map(hashable, name)) if isinstance(name, list) else name


def _variable(name: str, column: pd.Series) -> "xr.Variable":
    import xarray as xr

    dtype, missing = column.dtype, column.isna().to_numpy()
    attrs = {"label": as_json(column.name), "pandas_dtype": str(dtype)}
    if isinstance(dtype, pd.CategoricalDtype):
        attrs |= {"categories": as_json(list(dtype.categories)), "ordered": as_json(dtype.ordered)}
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return xr.Variable("row", column.to_numpy(), attrs)
    if dtype.kind in "mM" and hasattr(column.array, "asi8"):
        return _times(column, attrs)

    present = column[~missing].astype(object)
    kind = pd.api.types.infer_dtype(present)
    if kind == "floating":
        return xr.Variable("row", column.to_numpy(dtype=float, na_value=np.nan), attrs)
    if (dtype.kind == "b" or kind == "integer") and present.abs().max() < 2**63:
        limits = np.iinfo(np.int32 if present.abs().max() < 2**31 else np.int64)  # R has no int64
        values = np.full(len(column), limits.min, dtype=limits.dtype)
        values[~missing] = present
        return xr.Variable("row", values, attrs, {"_FillValue": limits.min})

    # Characters, because they compress and NetCDF's strings do not.
    is_text = kind in ("string", "empty") and not any("\0" in cell for cell in set(present))
    texts = present if is_text else present.map(as_json)
    attrs["cells"] = "text" if is_text else "json"
    attrs["missing"] = "NA"
    while (texts == attrs["missing"]).any():
        attrs["missing"] += "_"
    cells = np.full(len(column), attrs["missing"], dtype=object)
    cells[~missing] = texts
    return xr.Variable("row", cells, attrs, {"dtype": "S1"})


def _times(column: pd.Series, attrs: dict[str, str]) -> "xr.Variable":
    """Return seconds, which R and ncdump read, unless that would lose a part of a millisecond."""
    import xarray as xr

    since = " since 1970-01-01" if column.dtype.kind == "M" else ""
    present = column.dropna()
    if (present.dt.as_unit("ms") != present).any():
        attrs["units"] = FINE_UNITS[column.dt.unit] + since
        return xr.Variable("row", column.array.asi8, attrs, {"_FillValue": NO_INTEGER})
    seconds = np.where(column.isna(), np.nan, column.dt.as_unit("ms").array.asi8 / 1000)
    units = np.bytes_(f"seconds{since}")  # ncdump -t heeds only an attribute of characters
    return xr.Variable("row", seconds, {**attrs, "units": units, "precision": "ms"})


def _column(variable: Any) -> pd.Series:
    values, attrs = variable.values, variable.attrs
    dtype = attrs["pandas_dtype"]
    if "values" in attrs:  # format 1 held codes into a list, with -1 for a missing value
        values = pd.Series([*json.loads(attrs["values"]), None], dtype=object).array[values]
    elif "cells" in attrs:
        read = json.loads if attrs["cells"] == "json" else str
        cells = [None if cell == attrs["missing"] else read(cell) for cell in values]
        values = pd.Series(cells, dtype=object).array
    elif "precision" in attrs:
        milliseconds = np.where(np.isnan(values), NO_INTEGER, np.rint(1000 * values))
        values = milliseconds.astype(np.int64).view("M8[ms]" if "date" in dtype else "m8[ms]")
        if "," in dtype:  # it names a zone
            values = pd.DatetimeIndex(values, tz="UTC").array
    elif values.dtype.kind == "i" and "_FillValue" in attrs and "units" not in attrs:
        values = np.where(values == attrs["_FillValue"], None, values.astype(object))
    if "ordered" in attrs:
        categories = json.loads(attrs.get("categories") or attrs["values"])
        dtype = pd.CategoricalDtype(categories, json.loads(attrs["ordered"]))
    return pd.Series(values, name=hashable(json.loads(attrs["label"]))).astype(dtype)
