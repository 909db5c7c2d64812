"""Save fits as NetCDF, and read them back. book/reference/data.md describes the file.

The sampler's records are stored by their field names, so a change to any of them
needs a new `VERSION`, and code here that still reads the old ones.
"""

import io
import json
import re
import warnings
from os import PathLike
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._support.projection import Projection
from ..core.paths import Paths
from ..core.track import Track
from .layout import Layout
from .record import Record, running_version
from .sampler_kernels import Problem, Unknowns
from .sampling import Draws

if TYPE_CHECKING:
    import xarray as xr

File = str | PathLike[str] | IO[bytes]
Groups = dict[str, "xr.Dataset"]
FORMAT, VERSION = "movecore analysis", 1
UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
PATHS = {"t": "t", "trip": "t", "xy": "path t axis", "velocity": "path t axis"}
PATHS |= {"at_fixes": "path fix axis"}


def save_fit(file: File, fit: Record) -> None:
    """Write one animal."""
    _write(file, _groups(fit), {})


def save_colony(file: File, fits: dict[str, Record], facts: dict[str, Any]) -> None:
    """Write a group for each animal, and a posterior of all their scalars."""
    import xarray as xr

    groups: Groups = {}
    scalars = []
    for k, fit in enumerate(fits.values()):
        own = _groups(fit)
        groups |= {f"animal_{k}/{name}": group for name, group in own.items()}
        scalars.append(own["posterior"].drop_dims("t"))
    animal = pd.Index(list(map(str, fits)), name="animal", dtype=object)
    groups["posterior"] = xr.concat(scalars, animal, data_vars="all").transpose(..., "animal")
    # As pairs, because the keys of JSON can only be text.
    facts = {k: list(v.items()) if isinstance(v, dict) else v for k, v in facts.items()}
    _write(file, groups, {"colony": _json(facts | {"animals": list(fits)})})


def load(file: File) -> Record | tuple[dict[str, Record], dict[str, Any]]:
    """Return what `save_fit` or `save_colony` was given."""
    import xarray as xr

    try:
        with xr.open_datatree(file, engine="h5netcdf", decode_times=False) as opened:
            tree = opened.load()
    except (FileNotFoundError, PermissionError):
        raise
    except (OSError, ValueError) as error:
        raise ValueError(
            f"This is not a whole NetCDF-4 file, as fit.to_netcdf() writes ({error})."
        ) from None
    if tree.attrs.get("format") != FORMAT:
        raise ValueError("This NetCDF file holds no analysis. Save one with fit.to_netcdf().")
    if tree.attrs["format_version"] > VERSION:
        raise ValueError(
            f"This file has format version {tree.attrs['format_version']}, from movecore "
            f"{tree.attrs['movecore_version']}, and this movecore reads up to version {VERSION}. "
            "Upgrade movecore."
        )
    if "colony" not in tree.attrs:
        return _record(tree)
    facts = json.loads(tree.attrs["colony"])
    fits = {_key(name): _record(tree[f"animal_{k}"]) for k, name in enumerate(facts.pop("animals"))}
    lists = {k: {_key(name): v for name, v in facts[k]} for k in ("failures", "warnings")}
    return fits, facts | lists


def _write(file: File, groups: Groups, attrs: dict[str, str]) -> None:
    import xarray as xr

    for variable in (v for group in groups.values() for v in group.data_vars.values()):
        if variable.nbytes > 4096:  # a smaller one would grow
            variable.encoding = {"zlib": True, "complevel": 1, "shuffle": True}
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"format": FORMAT, "format_version": VERSION, **attrs}
    tree.attrs["movecore_version"] = running_version()
    if isinstance(file, str | PathLike):
        tree.to_netcdf(file, engine="h5netcdf")
    else:  # HDF5 needs to read and seek, which a file opened for writing may not allow
        tree.to_netcdf(buffer := io.BytesIO(), engine="h5netcdf")
        file.write(buffer.getvalue())


def _groups(fit: Record) -> Groups:
    import xarray as xr

    track, layout, draws = fit.track, fit.layout, fit.draws
    posterior, sizes = draws.scalars | draws.curves, draws.scalars["gamma"].shape
    named = zip(_variable_names(list(posterior)), posterior.values(), strict=True)
    coords = {
        "chain": range(sizes[0]),
        "draw": range(sizes[1]),
        "t": (layout.starts + layout.t) / 2,
    }
    arrays = layout.problem._asdict() | {"t": layout.t, "trip": layout.trip, "weight": draws.weight}
    arrays |= {
        f"state_{k}": np.array([getattr(s, k) for s in draws.states]) for k in Unknowns._fields
    }
    facts: dict[str, Any] = {"name": track.name, "center": fit.center, "choices": fit.choices}
    facts |= {"origin": track.projection and (track.projection.lon, track.projection.lat)}
    facts |= {"names": layout.names, "sampled": layout.sampled, "iterations": draws.iterations}
    facts |= {"posterior": list(posterior)}
    fixes = track.replace(extra=None).to_frame().assign(trip=track.trip)
    tables = {"fixes": fixes if track.lines is None else fixes.assign(line=track.lines)}
    tables |= {"extra": track.extra, "report": track.report, "hidden": fit.hidden}
    tables |= {"diagnostics": draws.diagnostics}
    return {
        "posterior": xr.Dataset({k: (list(coords)[: v.ndim], v) for k, v in named}, coords),
        "paths": xr.Dataset(
            {k: (dims.split(), getattr(fit.paths, k)) for k, dims in PATHS.items()}
        ),
        "sampler": xr.Dataset(
            {k: ([f"{k}_{axis}" for axis in range(np.ndim(v))], v) for k, v in arrays.items()},
            attrs={"facts": _json(facts)},
        ),
    } | {name: _from_table(table) for name, table in tables.items() if table is not None}


def _record(node: Any) -> Record:
    facts, fixes = json.loads(node["sampler"].attrs["facts"]), _to_table(node["fixes"])
    tables = {k: _to_table(node[k]) if k in node else None for k in ("extra", "report", "hidden")}
    ellipse = ["var_x", "cov_xy", "cov_xy", "var_y"]
    track = Track(
        fixes["t"],
        fixes[["x", "y"]],
        error=fixes[ellipse].to_numpy().reshape(-1, 2, 2) if "var_x" in fixes else None,
        trip=fixes["trip"],
        name=facts["name"],
        times=pd.DatetimeIndex(fixes["time"].array) if "time" in fixes else None,
        lonlat=fixes[["lon", "lat"]] if "lon" in fixes else None,
        projection=facts["origin"] and Projection(*facts["origin"]),
        extra=tables["extra"],
        lines=fixes.get("line"),
        report=tables["report"],
    )
    drawn = {name: node["paths"][name].values for name in PATHS}
    paths = Paths(**drawn, track=track, source="analyse", random=True)
    stored = node["sampler"].variables
    own: dict[str, Any] = {k: np.array(v) if v.ndim else v.item() for k, v in stored.items()}
    problem = Problem(**{name: own[name] for name in Problem._fields})
    layout = Layout(own["t"], own["trip"], problem, tuple(facts["names"]), tuple(facts["sampled"]))
    states = list(map(Unknowns, *(own[f"state_{name}"] for name in Unknowns._fields)))
    names = zip(facts["posterior"], _variable_names(facts["posterior"]), strict=True)
    posterior = {name: node["posterior"][variable].values for name, variable in names}
    scalars, curves = ({k: v for k, v in posterior.items() if v.ndim == n} for n in (2, 3))
    diagnostics = _to_table(node["diagnostics"])
    draws = Draws(scalars, curves, own["weight"], states, diagnostics, facts["iterations"])
    center = None if facts["center"] is None else np.array(facts["center"])
    return Record(track, center, paths, tables["hidden"], facts["choices"], layout, draws)


def _variable_names(names: list[Any]) -> list[str]:
    """Keep the names that NetCDF allows, and number the rest."""
    plain = re.compile(r"(?!(column_\d+|row|index|animal)$)[A-Za-z]\w{0,99}", re.ASCII)
    kept = [isinstance(n, str) and plain.fullmatch(n) and names.count(n) == 1 for n in names]
    return [name if kept[k] else f"column_{k}" for k, name in enumerate(names)]


def _from_table(table: pd.DataFrame) -> "xr.Dataset":
    """Store numbers as they are, times as counts, and all else as codes into a list of values."""
    import xarray as xr

    columns = [pd.Series(table.index), *(column for _, column in table.items())]
    variables = {}
    for name, column in zip(["index", *_variable_names(list(table))], columns, strict=True):
        attrs = {"label": _json(column.name), "pandas_dtype": str(column.dtype)}
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            values = column.to_numpy()
        elif column.dtype.kind in "mM" and hasattr(column.array, "asi8"):
            values, since = column.array.asi8, " since 1970-01-01" * (column.dtype.kind == "M")
            attrs["units"] = UNITS[column.dt.unit] + since
        elif isinstance(column.dtype, pd.CategoricalDtype):
            values = column.cat.codes.to_numpy()
            attrs |= {"values": _json(list(column.cat.categories))}
            attrs |= {"ordered": _json(column.cat.ordered)}
        else:
            texts = column.astype(object).map(_json, na_action="ignore")
            values, distinct = pd.factorize(texts)
            attrs["values"] = f"[{', '.join(distinct)}]"
        variables[name] = ("row", values, attrs)
    return xr.Dataset(variables, attrs={"columns": _json(list(variables))})


def _to_table(group: Any) -> pd.DataFrame:
    columns = []
    for name in json.loads(group.attrs["columns"]):
        values, attrs = group[name].values, group[name].attrs
        listed, dtype = json.loads(attrs.get("values", "null")), attrs["pandas_dtype"]
        if "ordered" in attrs:
            values = pd.Categorical.from_codes(values, listed, json.loads(attrs["ordered"]))
        elif listed is not None:  # the code of a missing value is -1
            values = pd.Series([*listed, None], dtype=object).array[values]
        columns.append(pd.Series(values, name=_key(json.loads(attrs["label"]))).astype(dtype))
    index, *others = columns
    return pd.concat([pd.DataFrame(index=index.index), *others], axis=1).set_axis(pd.Index(index))


def _json(value: Any) -> str:
    def plain(other: Any) -> Any:
        if isinstance(other, np.number | np.bool_ | np.ndarray):
            return other.tolist()
        warnings.warn(f"Values of type {type(other).__name__} are saved as text.", stacklevel=2)
        return str(other)

    return json.dumps(value, default=plain)


def _key(name: Any) -> Any:
    return tuple(map(_key, name)) if isinstance(name, list) else name
