"""Example data: two simulated animals, and published tracks that are downloaded on first use.

Files are checked against their SHA-256, and kept in the folder ``MOVECORE_DATA`` or else in the
user's cache. ``MOVECORE_OFFLINE=1`` forbids downloads.
"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, overload

import pandas as pd

from .._support.common import choice
from ..core.track import Track
from ..reading.advice import read_rows
from ..reading.options import ReadOptions
from ..reading.sources import Source, read_r_tables
from .downloads import DataUnavailable, local_copy

if TYPE_CHECKING:
    import xarray as xr

    from .simulated import Truth

__all__ = ["fetch", "load", "missing"]

_BOGOSLOF = (-168.035, 53.931)
_COATS = (-82.0157, 62.9477)

_OneTrack = Literal[
    "simulated_seal",
    "simulated_movebank",
    "fur_seal",
    "booby",
    "fur_seal_pup",
    "male_fur_seal",
    "harbor_seal",
]
_SeveralTracks = Literal["bogoslof_seals", "albatross", "bearded_seals", "murres"]
_DataSet: TypeAlias = "Track | dict[str, Track] | Truth | pd.DataFrame | xr.DataArray | xr.Dataset"


@overload
def load(name: _OneTrack = ..., animal: None = None) -> Track: ...
@overload
def load(name: _SeveralTracks, animal: None = None) -> dict[str, Track]: ...
@overload
def load(
    name: Literal["fur_seal_dives", "harbor_seal_dry"], animal: None = None
) -> pd.DataFrame: ...
@overload
def load(name: Literal["bering_depth"], animal: None = None) -> "xr.DataArray": ...
@overload
def load(name: Literal["male_fur_seal_sea"], animal: None = None) -> "xr.Dataset": ...
@overload
def load(name: Literal["simulated_seal_truth"], animal: None = None) -> "Truth": ...
@overload
def load(name: str, animal: str) -> Track: ...
@overload
def load(name: str, animal: str | None = None) -> _DataSet: ...
def load(name: str = "simulated_seal", animal: str | None = None) -> _DataSet:
    """Return a data set. Rows that are left out of a track are in its ``report``.

    Parameters
    ----------
    name : str
        One of these:

        - "simulated_seal": a simulated Track that needs no download.
        - "simulated_seal_truth": what it was simulated from.
        - "simulated_movebank": a Track read from a simulated Movebank export; see `fetch`.
        - "fur_seal": a Track of one trip by a northern fur seal, with no error attached.
        - "fur_seal_dives": her hourly foraging dives, a DataFrame of time, t and dives.
        - "bogoslof_seals": five Tracks by name, on one map centred on their rookery.
        - "bering_depth": elevation in metres, negative at sea, a DataArray on lat and lon.
        - "albatross": two Tracks by name.
        - "booby": a Track of the days on which the logger was on the bird.
        - "fur_seal_pup", "male_fur_seal": a Track each, with errors from Argos classes.
        - "male_fur_seal_sea": sst, chlorophyll and production, a Dataset on lat and lon.
        - "bearded_seals": three Tracks by name, with errors from Argos ellipses.
        - "murres": 22 Tracks by name, on one map centred on their colony. ``extra["stage"]`` is
          "eggs" or "chicks".
        - "harbor_seal": a Track with errors from Argos classes, in hours and with no dates.
        - "harbor_seal_dry": a DataFrame of t and dry, the share of the hour from t spent dry.
    animal : str, optional
        Picks one Track from a set with several.

    Returns
    -------
    Track, dict of Track, DataFrame or xarray object
        As listed above.

    Raises
    ------
    OSError
        If a file is missing and cannot be downloaded. The message says how to get it.

    Examples
    --------
    >>> mc.datasets.load("simulated_movebank").name
    'simulated penguin'
    """
    build, files = _SETS[choice("name", name, tuple(_SETS))]
    data = build(*map(local_copy, files))
    if animal is None:
        return data
    if not isinstance(data, dict) or not files:
        raise ValueError(f"{name!r} is not a set of several animals. Leave out animal=.")
    return data[choice("animal", animal, tuple(data))]


def fetch(name: str) -> Path:
    """Return the path of a data set's file, as published, downloading it if needed.

    The file of "simulated_movebank" is made from a seed, and lasts until Python exits.

    >>> mc.datasets.fetch("simulated_movebank").name
    'simulated_movebank.csv'
    """
    if name == "simulated_movebank":
        from .example import temporary_file

        return temporary_file()
    _, files = _SETS[choice("name", name, tuple(_SETS))]
    if len(files) != 1:
        raise ValueError(f"{name!r} has {len(files) or 'no'} files, not one. Use load({name!r}).")
    return local_copy(files[0])


def missing(name: str) -> str | None:
    """Return None if a data set can be loaded, or else say what is missing and how to get it.

    Files are downloaded if that is needed and allowed. The message holds no local path.

    >>> mc.datasets.missing("simulated_seal") is None
    True
    """
    _, files = _SETS[choice("name", name, tuple(_SETS))]
    try:
        for file in files:
            local_copy(file)
    except DataUnavailable as error:
        message = f"The data set {name} is not available. {error}"
        if len(files) > 1:
            message += f" The set has {len(files)} files: {', '.join(files)}."
        return message
    return None


def _tracks(source: Source, **options: Any) -> dict[str, Track]:
    """Read without the warning about rows left out, which are known and documented."""
    rows = read_rows(source, ReadOptions(**options))
    return {name: rows.track(name) for name in rows.animals}


def _track(source: Source, name: str, **options: Any) -> Track:
    (track,) = _tracks(source, **options).values()
    return track.replace(name=name)


def _simulated_seal() -> Track:
    from .simulated import simulated_seal

    return simulated_seal()


def _simulated_seal_truth() -> "Truth":
    from .simulated import simulated_seal_truth

    return simulated_seal_truth()


def _fur_seal(path: Path) -> Track:
    fixes = read_r_tables(path)["nfsData"]
    return _track(fixes[["time", "x", "y"]], fixes["ID"].iloc[0], units="m")


def _fur_seal_dives(path: Path) -> pd.DataFrame:
    tables = read_r_tables(path)
    dives = tables["foragedives"]
    hours = (dives["time"] - tables["nfsData"]["time"].min()) / pd.Timedelta(hours=1)
    return pd.DataFrame({"time": dives["time"], "t": hours, "dives": dives["dive"].astype(int)})


def _bogoslof_seals(*paths: Path) -> dict[str, Track]:
    return {path.stem: _track(path, path.stem, origin=_BOGOSLOF) for path in paths}


def _bering_depth(path: Path) -> "xr.DataArray":
    names = {"Long": "lon", "Lat": "lat", "Depth": "elevation"}
    grid = _grid(read_r_tables(path)["bathymetry"].rename(columns=names))
    return grid["elevation"].assign_attrs(units="m")


def _male_fur_seal(path: Path) -> Track:
    # Argos has no class 5. Here it marks the two fixes on land, which get no stated error.
    return _track(path, "male fur seal", classes={"5": None})


def _male_fur_seal_sea(path: Path) -> "xr.Dataset":
    names = {"x": "lon", "y": "lat", "chA": "chlorophyll", "pro": "production"}
    cells = read_r_tables(path)["seal$cov.df$X"].rename(columns=names)
    return _grid(cells.assign(lon=cells["lon"] - 360))[["sst", "chlorophyll", "production"]]


def _booby(path: Path) -> Track:
    return _track(path, "GV37501", start="2016-06-25 16:25", end="2016-06-29 09:32")


def _murres(path: Path) -> dict[str, Track]:
    fixes = read_r_tables(path)["murres"]
    fixes = fixes[["timestamp", "location_long", "location_lat"]].assign(
        animal=fixes["local_identifier"], stage=fixes["animal_reproductive_condition"].str.lower()
    )
    return _tracks(fixes, origin=_COATS)


def _harbor_seal(path: Path) -> Track:
    # The rows with no position are the hourly record of dry time, and not failed fixes.
    fixes = read_r_tables(path)["harborSeal"].dropna(subset="latitude")
    return _track(fixes, "harbor seal", time_format="hours")


def _harbor_seal_dry(path: Path) -> pd.DataFrame:
    rows = read_r_tables(path)["harborSeal"]
    hours = rows.groupby(rows["Time"] // 1)["DryTime"].first()
    return pd.DataFrame({"t": hours.index, "dry": hours.to_numpy()})


def _grid(cells: pd.DataFrame) -> "xr.Dataset":
    return cells.astype(float).set_index(["lat", "lon"]).to_xarray().sortby(["lat", "lon"])


# For each name, the function that builds the set, and the files whose paths it is given.
_SETS: dict[str, tuple[Callable[..., _DataSet], list[str]]] = {
    "simulated_seal": (_simulated_seal, []),
    "simulated_seal_truth": (_simulated_seal_truth, []),
    "simulated_movebank": (lambda: _track(fetch("simulated_movebank"), "simulated penguin"), []),
    "fur_seal": (_fur_seal, ["nfsData.RData"]),
    "fur_seal_dives": (_fur_seal_dives, ["nfsData.RData"]),
    "bogoslof_seals": (_bogoslof_seals, [f"gpsdata{n:02}.rda" for n in (1, 2, 3, 26, 95)]),
    "bering_depth": (_bering_depth, ["bathymetry.rda"]),
    "albatross": (_tracks, ["Galapagos_Albatrosses-1332012225316982996.zip"]),
    "booby": (_booby, ["GV37501_201606_DG_RFB.csv"]),
    "fur_seal_pup": (lambda path: _track(path, "fur seal pup"), ["northernFurSeal.rda"]),
    "bearded_seals": (_tracks, ["beardedSeals.rda"]),
    "male_fur_seal": (_male_fur_seal, ["seal.rda"]),
    "male_fur_seal_sea": (_male_fur_seal_sea, ["seal.rda"]),
    "murres": (_murres, ["murres.rda"]),
    "harbor_seal": (_harbor_seal, ["harborSeal.rda"]),
    "harbor_seal_dry": (_harbor_seal_dry, ["harborSeal.rda"]),
}
