"""Open a source, unpack it within the limits, and hand it to the reader for its format."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeAlias

import pandas as pd

from .cells import listing, warn
from .columns import header_score
from .decoding import decode
from .delimited import read_delimited
from .frames import read_frame, read_geojson, read_parquet
from .headers import find_header
from .markup import read_gpx, read_kml
from .options import ReadOptions, check_bytes
from .rfiles import is_part, r_tables
from .workbook import read_workbook

Source: TypeAlias = str | PathLike[str] | pd.DataFrame | IO[bytes] | IO[str]

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, RuntimeError)
_R_MAGIC = re.compile(rb"RD[XAB][23]\n|[XB]\n[\0\2\3]|A\r?\n[23]\r?\n")
_MARKUP = re.compile(r"\s*(?:<.*?)??<(?:\w+:)?(gpx|kml)\b", re.DOTALL)
_BYTES_AT_ONCE = 1 << 20
_AS_CSV = "Export the fixes as CSV."
_BY_GEOPANDAS = "Open it with geopandas.read_file(), and pass the result."
# Formats that are not read: how each starts, its name, and what to do.
_UNREAD = [
    (rb"\xd0\xcf\x11\xe0", "an old or locked Excel file", "Save it as xlsx or CSV."),
    (rb"PK\x03\x04", "a workbook or an archive inside an archive", "Unpack it first."),
    (rb".*Date : \d\d\.\d\d\.\d\d .*Lat1 :", "an Argos DIAG file", _AS_CSV),
    (rb"(.*\n)? ?\d{5} +\d{5,7} +\d+ +\d+ \w [0-3ABZ] \d{4}-", "an Argos DS (PRV) file", _AS_CSV),
    (rb"(.*\n)?\$G[PNL](GGA|RMC),", "a log of NMEA sentences", "Convert it to GPX or CSV."),
    (rb"(?!.*<kml)\W*<(.*<)?(html|HTML)\b", "a web page", "Download the data file itself."),
    (rb"\0\0\x27\x0a", "a shapefile", _BY_GEOPANDAS),
    (rb"SQLite format 3", "a GeoPackage or SQLite file", _BY_GEOPANDAS),
    (rb"ARROW1", "a Feather file", "Open it with pandas.read_feather(), and pass the result."),
    (rb"MATLAB \d", "a MATLAB file", _AS_CSV),
    (rb"CDF[\1\2\5]|\x89HDF", "a netCDF or HDF5 file", _AS_CSV),
]


def read_table(source: Source, options: ReadOptions) -> pd.DataFrame:
    """Return the source's table, indexed by line number (row number where there are no lines)."""
    if isinstance(source, pd.DataFrame) or hasattr(type(source), "schema"):  # polars, Arrow
        return read_frame(source)
    data = _unpack(_contents(source))
    if data.startswith(b"PK\x03\x04"):
        return _from_zip(data, options)
    return _from_bytes(data, options)


def read_r_tables(path: Path) -> dict[str, pd.DataFrame]:
    """Return every data frame in an R file, by name."""
    return r_tables(_unpack(_contents(path)))


def _contents(source: Any) -> bytes:
    if hasattr(source, "read"):
        data = bytearray()
        while chunk := source.read(_BYTES_AT_ONCE):
            data += chunk.encode() if isinstance(chunk, str) else chunk
            check_bytes(len(data))
        return bytes(data)
    if not isinstance(source, str | PathLike):
        raise ValueError(
            f"source must be a file name, an open file or a DataFrame, not {type(source).__name__}."
        )
    path = Path(source).expanduser()
    if not path.exists():
        raise FileNotFoundError(
            f"There is no file {str(source)!r}. Check the name and the working folder. "
            "A file on the web must be downloaded first."
        )
    if not path.is_file():
        raise ValueError(f"{str(source)!r} is not a file. Name the file that holds the fixes.")
    check_bytes(path.stat().st_size)
    return path.read_bytes()


def _unpack(data: bytes) -> bytes:
    magic = next(filter(data.startswith, _COMPRESSED), None)
    if magic is None:
        return data
    try:
        with _COMPRESSED[magic](io.BytesIO(data)) as stream:
            # Measure first, so that a huge content never sits in memory.
            while stream.read(_BYTES_AT_ONCE):
                check_bytes(stream.tell())
            stream.seek(0)
            return stream.read()
    except _DAMAGE as error:
        raise ValueError(f"The compressed file is damaged ({error}). Copy it again.") from None


def _from_zip(data: bytes, options: ReadOptions) -> pd.DataFrame:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_bytes(sum(member.file_size for member in archive.infolist()))
            if "xl/workbook.xml" in archive.namelist():
                return read_workbook(data, options)
            if "content.xml" in archive.namelist():
                raise ValueError("This is an OpenDocument file. Save it as xlsx or CSV.")
            member = archive.getinfo(_track_member(archive, options))
            with archive.open(member) as stream:
                data = _unpack(stream.read(member.file_size))
    except _DAMAGE as error:
        raise ValueError(f"The zip file is damaged or locked ({error}). Unpack it.") from None
    return _from_bytes(data, replace(options, table=None))


def _track_member(archive: zipfile.ZipFile, options: ReadOptions) -> str:
    names = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
    ]

    def holds_fixes(name: str) -> bool:
        if name.lower().endswith((".gpx", ".rda", ".rdata", ".rds", ".geojson", ".parquet")):
            return True
        with archive.open(name) as stream:
            start = stream.read(1 << 16).replace(b"\0", b"").decode("utf-8", "ignore")
        return find_header(start, options).score == 3

    likely = names if len(names) == 1 else list(filter(holds_fixes, names[:200]))
    likely = likely or [name for name in names if name.lower().endswith((".shp", ".kml", ".pos"))]
    if options.table is None and len(likely) > 1:
        likely = _fullest_locations(archive, likely) or likely
    return _choose(names, likely, options)


def _fullest_locations(archive: zipfile.ZipFile, names: list[str]) -> list[str]:
    """Return one file for each tag in a Wildlife Computers download, which repeats the fixes."""
    files = {name: archive.read(name) for name in names if name.lower().endswith("locations.csv")}
    fullest = {}
    for name in sorted(files, key=lambda name: files[name].count(b"\n")):
        if tag := re.match(rb'"?DeployID.*\n[^,]*,"?(\w*)', files[name]):
            fullest[tag[1]] = name
    chosen = list(fullest.values()) or [name for name in files if name.endswith("-Locations.csv")]
    gps = [
        name for name in names if name.endswith("FastGPS.csv") or b"FastGPS" in files.get(name, b"")
    ]
    if len(chosen) == 1 and gps and chosen[0] not in gps:
        warn(f"{chosen[0]!r} was read, and has no GPS fixes. For those, give table={gps[0]!r}.")
    return chosen


def _from_bytes(data: bytes, options: ReadOptions) -> pd.DataFrame:
    if _R_MAGIC.match(data):
        tables = r_tables(data)
        likely = [name for name, table in tables.items() if header_score(table, options) == 3]
        likely = [name for name in likely if not any(is_part(name, whole) for whole in likely)]
        table = tables[_choose(list(tables), likely, options)]
        return read_frame(table, table.attrs)
    if data.startswith(b"PAR1"):
        return read_parquet(data)
    for start, name, advice in _UNREAD:
        if re.match(start, data[:2000], re.DOTALL):
            raise ValueError(f"This is {name}, which movecore does not read. {advice}")
    content = decode(data, options.encoding)
    if markup := _MARKUP.match(content[:10_000]):
        return read_gpx(content) if markup[1] == "gpx" else read_kml(content)
    if re.match(r'\s*(\[\s*)?\{\s*"', content):
        return read_geojson(content)
    return read_delimited(content, options)


def _choose(names: list[str], likely: list[str], options: ReadOptions) -> str:
    if options.table is None and len(names) == 1:
        return names[0]
    if options.table is not None:
        same = [name for name in names if options.table == name]
        likely = same or [name for name in names if options.table == PurePosixPath(name).name]
    if not names:
        raise ValueError("The file holds no table. Save the fixes as a data frame or as CSV.")
    if len(likely) != 1:
        choice = f", as in table={likely[0]!r}" if likely else " with table="
        raise ValueError(f"The file holds {listing(likely or names)}. Choose the fixes{choice}.")
    return likely[0]
