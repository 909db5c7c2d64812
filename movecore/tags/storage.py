"""Save fits as NetCDF, and read them back. book/reference/files.md describes the file.

Everything is stored by name, so a model may gain parameters or curves within this format.
"""

import io
import json
from os import PathLike
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._support.files import replacing
from .._support.projection import Projection
from .._support.spreadsheet import Table
from ..core.paths import Paths
from ..core.track import Track
from . import format_1
from .drawing import Givens
from .layout import Layout
from .netcdf_tables import as_json, from_table, hashable, to_table, variable_names
from .record import Record, running_version
from .sampling import Draws

if TYPE_CHECKING:
    import xarray as xr

File = str | PathLike[str] | IO[bytes]
Groups = dict[str, "xr.Dataset"]
Stored = Record | tuple[dict[str, Record], dict[str, Any]]
FORMAT, VERSION = "movecore analysis", 2
PATHS = {
    "t": ("t", "hours"),
    "trip": ("t", "1"),
    "xy": ("path t axis", "km"),
    "velocity": ("path t axis", "km/h"),
    "at_fixes": ("path fix axis", "km"),
}
MODEL = {"t": "node", "trip": "node", "fix": "node", "resting": "node", "toward": "node axis"}


def save_fit(file: File, fit: Record) -> None:
    """Write one animal."""
    _write(file, _groups(fit), {})


def save_colony(file: File, fits: dict[str, Record], facts: dict[str, Any]) -> None:
    """Write a group for each animal, and a posterior of all their scalars."""
    import xarray as xr

    groups: Groups = {}
    for k, fit in enumerate(fits.values()):
        groups |= {f"animal_{k}/{name}": group for name, group in _groups(fit).items()}
    names = list(dict.fromkeys(name for fit in fits.values() for name in fit.draws.scalars))
    scalars = [_by_name(fit.draws.scalars, "chain draw", names) for fit in fits.values()]
    animal = pd.Index(list(map(str, fits)), name="animal", dtype=object)
    groups["posterior"] = xr.concat(scalars, animal, data_vars="all").transpose(..., "animal")
    groups["posterior"].coords.update(groups["animal_0/posterior"].drop_dims("t").coords)
    # As pairs, because the keys of JSON can only be text.
    facts = {k: list(v.items()) if isinstance(v, dict) else v for k, v in facts.items()}
    _write(file, groups, {"colony": as_json(facts | {"animals": list(fits)})})


def load(file: File) -> Stored:
    """Return what `save_fit` or `save_colony` was given."""
    tree = _read(file)
    if tree.attrs.get("format") != FORMAT:
        raise ValueError("This NetCDF file holds no analysis. Save one with fit.to_netcdf().")
    if tree.attrs["format_version"] > VERSION:
        raise ValueError(
            f"This file has format version {tree.attrs['format_version']}, from movecore "
            f"{tree.attrs['movecore_version']}, and this movecore reads up to version {VERSION}. "
            "Upgrade movecore."
        )
    try:
        if "colony" not in tree.attrs:
            return _record(tree)
        facts = json.loads(tree.attrs["colony"])
        names = map(hashable, facts.pop("animals"))
        fits = {name: _record(tree[f"animal_{k}"]) for k, name in enumerate(names)}
    except KeyError as error:
        raise ValueError(
            f"This is not a whole NetCDF file of an analysis: it lacks {error}. Its saving may "
            "have been interrupted. Save the analysis again."
        ) from None
    for listed in ("failures", "warnings"):
        facts[listed] = {hashable(name): said for name, said in facts[listed]}
    return fits, facts


def _read(file: File) -> "xr.DataTree":
    import xarray as xr

    as_stored = {"decode_times": False, "decode_timedelta": False, "mask_and_scale": False}
    try:
        with xr.open_datatree(file, engine="h5netcdf", **as_stored) as opened:  # type: ignore[arg-type]
            return opened.load()
    except (FileNotFoundError, PermissionError):
        raise
    except (OSError, ValueError, KeyError) as error:
        raise ValueError(
            f"This is not a whole NetCDF-4 file, as fit.to_netcdf() writes ({error})."
        ) from None


def _write(file: File, groups: Groups, attrs: dict[str, str]) -> None:
    import xarray as xr

    for group in groups.values():
        for variable in group.data_vars.values():
            variable.encoding |= _compression(variable)
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"format": FORMAT, "format_version": VERSION, **attrs}
    tree.attrs["movecore_version"] = running_version()
    # In memory first, because HDF5 brings Python down if a disk fills up under it.
    built = io.BytesIO()
    tree.to_netcdf(built, engine="h5netcdf")
    if isinstance(file, str | PathLike):
        with replacing(file) as draft:
            draft.write_bytes(built.getbuffer())
    else:
        file.write(built.getbuffer())


def _compression(variable: "xr.DataArray") -> dict[str, Any]:
    if variable.nbytes <= 4096:  # it would grow
        return {}
    encoding: dict[str, Any] = {"zlib": True, "complevel": 4, "shuffle": True}
    if variable.dtype == np.float64 and variable.ndim > 2:
        values = variable.to_numpy()
        if np.array_equal(values, values.astype(np.float32)):
            encoding["dtype"] = np.float32
    return encoding


def _by_name(arrays: dict[str, Any], dims: str, among: list[str] | None = None) -> "xr.Dataset":
    """Return a group whose variables keep their own names as ``long_name``."""
    import xarray as xr

    among = among or list(arrays)
    legal = dict(zip(among, variable_names(among), strict=True))
    variables = {
        legal[name]: (dims.split()[: np.ndim(values)], values, {"long_name": name})
        for name, values in arrays.items()
    }
    return xr.Dataset(variables)


def _named(group: Any, names: list[str]) -> dict[str, Any]:
    """Return the arrays with these names from a group that `_by_name` made."""
    found = {own.attrs["long_name"]: own.values for own in group.data_vars.values()}
    return {name: found[name] for name in names}


def _groups(fit: Record) -> Groups:
    import xarray as xr

    track, layout, draws = fit.track, fit.layout, fit.draws
    steps = layout.hours > 0
    curves = {name: curve[..., steps] for name, curve in draws.curves.items()}
    chains, n_draws = draws.scalars["gamma"].shape
    posterior = _by_name(draws.scalars | curves, "chain draw t").assign_coords(
        chain=range(chains), draw=range(n_draws), t=(layout.t - layout.hours / 2)[steps]
    )
    facts = {
        "name": track.name,
        "origin": track.projection and (track.projection.lon, track.projection.lat),
        "center": fit.center,
        "choices": fit.choices | {"max_speed": _finite(fit.choices["max_speed"])},
        "typical_gap": layout.gap,
        "heavy_tails": layout.heavy_tails,
        "iterations": draws.iterations,
        "curves": list(curves),
        "covariates": list(layout.covariates),
    }
    model = {name: (dims.split(), getattr(layout, name)) for name, dims in MODEL.items()}
    model["weight"] = (["row"], draws.weight)
    paths = {
        name: (dims.split(), getattr(fit.paths, name), {"units": unit})
        for name, (dims, unit) in PATHS.items()
    }
    paths["slow"] = (["path", "node"], draws.givens.slow, {})
    paths["weight"] = (["path", "fix"], draws.givens.weight, {})

    fixes = track.replace(extra=None).to_frame().assign(trip=track.trip)
    tables = {
        "fixes": fixes if track.lines is None else fixes.assign(line=track.lines),
        "extra": track.extra,
        "report": track.report,
        "hidden": fit.hidden,
        "diagnostics": draws.diagnostics,
        "priors": layout.priors,
    }
    return {
        "posterior": posterior,
        "paths": xr.Dataset(paths),
        "path_parameters": _by_name(draws.givens.parameters, "path"),
        "model": xr.Dataset(model, attrs={"facts": as_json(facts)}),
        "covariates": _by_name(layout.covariates, "node"),
    } | {name: from_table(table) for name, table in tables.items() if table is not None}


def _finite(limit: float) -> float | None:
    """JSON has no infinity."""
    return limit if np.isfinite(limit) else None


def _record(node: Any) -> Record:
    is_format_1 = node.root.attrs["format_version"] == 1
    facts = json.loads(node["sampler" if is_format_1 else "model"].attrs["facts"])
    track = _track(node, facts)
    center = None if facts["center"] is None else np.array(facts["center"])
    drawn = {name: node["paths"][name].values for name in PATHS}
    drawn |= {name: drawn[name].astype(float) for name in ("xy", "velocity", "at_fixes")}
    paths = Paths(**drawn, track=track, source="analyse", random=True)
    hidden = to_table(node["hidden"]) if "hidden" in node else None
    diagnostics = to_table(node["diagnostics"])
    if is_format_1:
        layout, draws = format_1.read_sampler(node, facts, diagnostics)
        version = node.root.attrs["movecore_version"]
        return format_1.migrate(
            track, center, paths, hidden, facts["choices"], layout, draws, version
        )

    choices = facts["choices"] | {"max_speed": facts["choices"]["max_speed"] or np.inf}
    layout = Layout(
        track=track,
        **{name: np.array(node["model"][name]) for name in MODEL},
        covariates=_named(node["covariates"], facts["covariates"]),
        gap=facts["typical_gap"],
        changes=choices["changes"],
        heavy_tails=facts["heavy_tails"],
        priors=Table(to_table(node["priors"])),
    )
    draws = _draws(node, facts, layout, diagnostics)
    return Record(track, center, paths, hidden, choices, layout, draws)


def _track(node: Any, facts: dict[str, Any]) -> Track:
    fixes = to_table(node["fixes"])
    ellipse = ["var_x", "cov_xy", "cov_xy", "var_y"]
    return Track(
        fixes["t"],
        fixes[["x", "y"]],
        error=fixes[ellipse].to_numpy().reshape(-1, 2, 2) if "var_x" in fixes else None,
        trip=fixes["trip"],
        name=facts["name"],
        times=pd.DatetimeIndex(fixes["time"].array) if "time" in fixes else None,
        lonlat=fixes[["lon", "lat"]] if "lon" in fixes else None,
        projection=facts["origin"] and Projection(*facts["origin"]),
        extra=to_table(node["extra"]) if "extra" in node else None,
        lines=fixes.get("line"),
        report=to_table(node["report"]),
    )


def _draws(node: Any, facts: dict[str, Any], layout: Layout, diagnostics: pd.DataFrame) -> Draws:
    names, curves = list(layout.priors.index), {}
    for name, over_steps in _named(node["posterior"], facts["curves"]).items():
        curves[name] = np.zeros((*over_steps.shape[:2], len(layout.t)), over_steps.dtype)
        curves[name][..., layout.hours > 0] = over_steps
    givens = Givens(
        parameters=_named(node["path_parameters"], names),
        slow=node["paths"]["slow"].values,
        weight=node["paths"]["weight"].values,
    )
    return Draws(
        scalars=_named(node["posterior"], names),
        curves=curves,
        weight=node["model"]["weight"].values,
        givens=givens,
        diagnostics=diagnostics,
        iterations=facts["iterations"],
    )
