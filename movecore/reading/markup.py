"""GPX and KML files."""

import html
import re
from collections import defaultdict
from typing import Any
from xml.sax import SAXException
from xml.sax.handler import ContentHandler

import pandas as pd

from .columns import key
from .options import check_shape

Row = dict[str, Any]

_GPX_POINTS = ("trkpt", "rtept", "wpt")
_GPX_NUMBERS = ("ele", "hdop", "vdop", "pdop", "sat")
_WRITTEN_TIME = re.compile(r"\d+[-/.]\w+[-/.]\d+[ T,]+\d\d?:\d\d[^<\n,;]*")
_LABELLED = re.compile(r"(?m)^[ \t]*([^\W\d][^\d:=\n]{0,40})[:=](.*)$")
_PLACE = re.compile(r"^(lat|lon|lng|[xy]$)")
# A folder with such a name holds a period or a kind of fix, and not an animal.
_NOT_AN_ANIMAL = re.compile(
    r"(?i)\d\d[-/.]\d\d?[-/.]\d\d|^(19|20)\d\d[-/.]\d\d$"
    r"|^(day|week|month|trip|lc|(location )?class|start|end|first|last|latest|current)\b"
)


def read_gpx(content: str) -> pd.DataFrame:
    """Return the track points, or else the route points or waypoints, indexed by line.

    The name of a track is taken as the animal.
    """
    gpx = _Gpx(content)
    table = _table(next(filter(None, gpx.rows.values()), []), "GPX")
    for name in table.columns.intersection(_GPX_NUMBERS):
        table[name] = pd.to_numeric(table[name], errors="coerce")
    return table


def read_kml(content: str) -> pd.DataFrame:
    """Return the points of the tracks, or the separate points if they are more, indexed by line.

    The animal is the name of a track, or else the outermost folder in which the points differ.
    """
    kml = _Kml(content)
    timed = [point for point in kml.points if "time" in point]
    rows = kml.track_points if len(kml.track_points) >= max(len(timed), 1) else kml.points
    table = _table(rows, "KML")
    folders = pd.DataFrame(table.pop("folders").tolist(), table.index).fillna("")
    has_time = table["time"].notna().to_numpy() if "time" in table else slice(None)
    for level in folders:
        names = folders[level][has_time].unique()
        others = [name for name in names if not _NOT_AN_ANIMAL.search(name)]
        if len(others) > 1:
            table["track id"] = folders[level].to_numpy()
            break
        if len(names) > 1:
            table["folder"] = folders[level].to_numpy()
    return table


def _table(rows: list[Row], kind: str) -> pd.DataFrame:
    if not rows:
        raise ValueError(
            f"Too few fixes: the {kind} file holds no points, and a line alone has no times. "
            "Export the recorded track."
        )
    table = pd.DataFrame(rows).set_index("line").rename_axis(None)
    if kind == "GPX" and "time" not in table:
        raise ValueError("The points in the GPX file have no times. Export the recorded track.")
    return table


class _Elements(ContentHandler):
    """Parses a document safely, and calls `opened` and `closed` for each of its elements."""

    kind = ""

    def __init__(self, content: str) -> None:
        from defusedxml import DefusedXmlException
        from defusedxml.sax import make_parser

        super().__init__()
        self.parents = [""]
        self.text: list[str] = []
        document = content.lstrip()
        self.blank_lines = content[: len(content) - len(document)].count("\n")
        self.parser = make_parser()
        self.parser.setContentHandler(self)
        try:
            self.parser.feed(document)
            self.parser.close()
        except (SAXException, DefusedXmlException) as error:
            raise ValueError(
                f"The {self.kind} file is damaged or unsafe ({error}). Export it again."
            ) from None

    @property
    def line(self) -> int:
        return self.blank_lines + self.parser.getLineNumber()

    def opened(self, tag: str, attributes: Any) -> None:
        raise NotImplementedError

    def closed(self, tag: str, parent: str, text: str) -> None:
        raise NotImplementedError

    def startElement(self, name: str, attrs: Any) -> None:
        self.parents.append(name.rpartition(":")[2])
        self.text = []
        self.opened(self.parents[-1], attrs)

    def characters(self, content: str) -> None:
        self.text.append(content)

    def endElement(self, name: str) -> None:
        tag = self.parents.pop()
        self.closed(tag, self.parents[-1], "".join(self.text).strip())


class _Gpx(_Elements):
    kind = "GPX"

    def __init__(self, content: str) -> None:
        self.rows: dict[str, list[Row]] = {kind: [] for kind in _GPX_POINTS}
        self.animal = ""
        super().__init__(content)

    def opened(self, tag: str, attributes: Any) -> None:
        if tag in ("trk", "rte"):
            self.animal = ""
        elif tag in _GPX_POINTS:
            place = {"lon": attributes.get("lon"), "lat": attributes.get("lat")}
            self.rows[tag].append({"line": self.line, "animal": self.animal, **place})
            check_shape(len(self.rows[tag]), 1)

    def closed(self, tag: str, parent: str, text: str) -> None:
        if parent in _GPX_POINTS and tag in ("time", "fix", *_GPX_NUMBERS):
            self.rows[parent][-1][tag] = text
        elif parent in ("trk", "rte") and tag == "name":
            self.animal = text


class _Kml(_Elements):
    kind = "KML"

    def __init__(self, content: str) -> None:
        self.points: list[Row] = []
        self.track_points: list[Row] = []
        self.folders: list[str] = []
        self.placemark: Row = {}
        self.field = ""  # the name of the extended data that is open
        self.track: dict[str, list[Any]] = defaultdict(list)
        super().__init__(content)

    def opened(self, tag: str, attributes: Any) -> None:
        if tag in ("Folder", "Document"):
            self.folders.append("")
        elif tag == "Placemark":
            self.placemark = {"line": self.line, "folders": tuple(self.folders)}
        elif tag == "Track":
            self.track = defaultdict(list)
        elif tag in ("Data", "SimpleData", "SimpleArrayData"):
            name = attributes.get("name", "")
            taken = name in ("line", "folders", "place", "lon", "lat")
            self.field = f"{name}_file" if taken else name

    def closed(self, tag: str, parent: str, text: str) -> None:
        if tag in ("Folder", "Document"):
            self.folders.pop()
        elif tag == "name" and parent in ("Folder", "Document"):
            self.folders[-1] = text
        elif tag == "Track":
            self._end_track()
        elif parent in ("Track", "SimpleArrayData"):
            self._add_to_track(tag, text)
        elif tag == "Placemark":
            self._end_placemark()
        elif "Placemark" in self.parents:
            self._add_to_placemark(tag, parent, text)

    def _add_to_placemark(self, tag: str, parent: str, text: str) -> None:
        if parent == "Placemark" and tag in ("name", "description"):
            self.placemark["placemark" if tag == "name" else tag] = text
        elif tag in ("when", "begin") and self.parents[-2] == "Placemark":
            self.placemark["time"] = text
        elif (parent, tag) == ("Point", "coordinates"):
            self.placemark |= _place(text)
        elif tag == "SimpleData" or (parent, tag) == ("Data", "value"):
            self.placemark.setdefault(self.field, text)

    def _end_placemark(self) -> None:
        if _WRITTEN_TIME.fullmatch(self.placemark.get("placemark", "")):
            self.placemark.setdefault("time", self.placemark["placemark"])
        if "time" not in self.placemark:
            self.placemark = _described(self.placemark.get("description", "")) | self.placemark
        if "lon" in self.placemark:
            self.points.append(self.placemark)
            check_shape(len(self.points), 1)

    def _add_to_track(self, tag: str, text: str) -> None:
        if tag == "when":
            self.track["time"].append(text)
        elif tag == "coord":
            self.track["place"].append({"line": self.line, **_place(text)})
        elif tag == "value":
            self.track[self.field].append(text)

    def _end_track(self) -> None:
        places = self.track.pop("place", [])
        if len(places) != len(self.track["time"]):
            raise ValueError(
                f"The KML track that ends on line {self.line} has {len(places):,} positions and "
                f"{len(self.track['time']):,} times. Export it again."
            )
        folders = (*self.folders, self.placemark.get("placemark", ""))
        columns = {name: cells for name, cells in self.track.items() if len(cells) == len(places)}
        for index, place in enumerate(places):
            row = {name: cells[index] for name, cells in columns.items()}
            self.track_points.append(row | place | {"folders": folders})
        check_shape(len(self.track_points), 1)


def _described(description: str) -> Row:
    """Return the fields in a description, written as "label: value" or as the rows of a table."""
    lines = re.sub(r"(?i):?\s*(</\w+>)?</t[dh]>\s*<td[^>]*>", ": ", description)
    lines = re.sub(r"(?i)<(br|/tr|/p|/div|/li)\b[^>]*>", "\n", lines)
    lines = html.unescape(re.sub(r"<[^<>]*>", "", lines))
    fields = {name.strip(): value.strip() for name, value in _LABELLED.findall(lines)}
    # The point itself is the position, whatever the description repeats.
    fields = {name: value for name, value in fields.items() if not _PLACE.search(key(name))}
    has_time = any(_WRITTEN_TIME.search(value) for value in fields.values())
    if not has_time and (written := _WRITTEN_TIME.search(lines)):
        fields["time in description"] = written[0].strip()
    return fields


def _place(coordinates: str) -> Row:
    return dict(zip(("lon", "lat", "altitude"), re.split(r"[,\s]+", coordinates), strict=False))
