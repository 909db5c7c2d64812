"""What the columns, units and flags of each known source mean.

Names are spelled as `columns.key` spells them. The book's page on file formats says where each
entry was checked.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple


class FileLayout(NamedTuple):
    """What a source settles, where a column's name would leave it open."""

    # A file with a header is known by its columns.
    marks: str = ""  # Patterns that must each match a column. Empty if the source is unknown.
    names: Mapping[str, str] = {}  # The column for a role, before the usual names.
    ignored: str = ""  # A column that has a usual name, and another meaning.
    flags: Sequence[tuple[str, str, str]] = ()  # Its own, in the form of FLAGS.

    # A file with no header is known by its lines.
    banner: str = ""  # A pattern that occurs near the top.
    row: str = ""  # The pattern with which a fix starts, once its cells are joined by spaces.
    header: str = ""  # The names that the file leaves out.

    date_order: str = ""  # "dmy" or "ymd", for dates that could be read in several ways
    error_unit: str | None = None
    xy_unit: str | None = None
    t_unit: str | None = None
    caution: str = ""

    # What a file says about itself, outside its table.
    crs: Any = None
    geometry: str = ""  # The column of points.
    days_from_1904: bool = False
    banner_lines: Mapping[int, str] = {}  # The text above the table, by line.


_SMOOTH = (
    "These are a model's estimates, already smoothed, so a fit to them will be too sure. "
    "Read the fixes themselves: in aniMotum, grab(fit, what='data')."
)
_EOBS_STATUS = ("b|c|d", "e-obs status B, C or D")
_DATE_CELL = r"\d+[-/.]\d+[-/.]\d+"
_CLOCK_CELL = r"\d+:\d\d:[\d.]+"
_DEGREES_CELL = r"-?\d+\.\d+"

LAYOUTS = {
    "ctmm": FileLayout(
        marks="t covmajor|varxy",
        names={
            "semi_major": "covmajor",
            "semi_minor": "covminor",
            "orientation": "covangle",
            "accuracy": "varxy",
        },
        ignored="class",
        error_unit="m2",
        xy_unit="m",
        t_unit="seconds",
    ),
    "aniMotum, filtered": FileLayout("smaj obstype|emfx", error_unit="km"),
    "aniMotum, fitted": FileLayout(
        "xse yse", {"sd_x": "xse", "sd_y": "yse"}, error_unit="km", caution=_SMOOTH
    ),
    "aniMotum, as given": FileLayout("id date lc xsd", error_unit="m"),
    # Its timestamps are in UTC, whatever the zone of the study.
    "Movebank": FileLayout("locationlong individual(localidentifier|id)", ignored="timezone"),
    "Wildlife Computers, FastGPS": FileLayout("day id range", {"animal": "name"}, ignored="id"),
    "Wildlife Computers": FileLayout("deployid ptt", {"argos_class": "quality"}),
    "Microwave Telemetry": FileLayout("lat1 long1 fix", {"argos_class": "fix"}),
    "Argos": FileLayout("semimajor(axis)? orientation", {"orientation": "orientation"}),
    "Druid": FileLayout("uuid collectingtime", {"animal": "uuid"}),
    "e-obs": FileLayout(
        "keybinchecksum timestampoffix",
        {"time": "timestampoffix"},
        flags=[("status", *_EOBS_STATUS)],
    ),
    "Mataki": FileLayout("node datetime numsat", {"animal": "node"}),
    "Lotek PinPoint": FileLayout("rtctime", date_order="ymd"),
    "TechnoSmart GiPSy": FileLayout("nsat gsvsum", date_order="dmy"),
    "TechnoSmart GiPSy, no header": FileLayout(
        banner="EVENT:",
        row=rf"{_DATE_CELL} {_CLOCK_CELL} {_DEGREES_CELL} {_DEGREES_CELL}( \S+){{6}}$",
        header="date time lon lat altitude speed satellites dop signal record",
        date_order="dmy",
    ),
    "TechnoSmart Axy-Trek": FileLayout(
        row=rf"{_DATE_CELL},{_CLOCK_CELL} {_DEGREES_CELL}",
        header="timestamp lat lon altitude speed satellites hdop signal",
    ),
    "Pathtrack": FileLayout(
        row=rf"(-?\d\d? ){{6}}-?\d+(\.\d+)? \d\d? {_DEGREES_CELL} {_DEGREES_CELL}( \S+){{4}}",
        header="day month year hour minute second second_of_day satellites lat lon altitude "
        "clock_offset accuracy_indicator battery",
    ),
    "earth&OCEAN": FileLayout(
        banner="GPS DATA",
        row=rf"{_DATE_CELL} {_CLOCK_CELL} {_DEGREES_CELL} [NS] {_DEGREES_CELL} [EW]",
        header="date time lat N/S lon E/W satellites hdop speed altitude course",
        date_order="dmy",
    ),
    "earth&OCEAN, terminal log": FileLayout(
        banner="GPS-LOG",
        row=rf"\d\d? {_CLOCK_CELL} \d+ {_DEGREES_CELL} [NS] \d+ {_DEGREES_CELL} [EW]",
        header="day time lat lat_minutes N/S lon lon_minutes E/W satellites hdop speed altitude "
        "course",
    ),
}

YES = r"true|t|yes|y|x|wahr|vrai|verdadero|outlier|-?[1-9]\d*"
NO = r"false|f|0|no|n|falsch|faux|falso"
BAD = r"bad|fail(ed)?|invalid|suspect|rejected|out ?of ?range|estimated.*|v|\*"  # V is for void.
GPS = r".*(gps|fastloc).*|653"  # 653 is Movebank's number for it.
NOT_ARGOS = rf"{GPS}|user|gpe.*"
_NO_FIX = r"none|no[ _-]?(fix|sats)|not ?enough ?sats|failed|invalid|unresolved qfp"
# The name of a column, the cells in it that mark a fix as bad, and the reason in the report.
FLAGS = [
    (r"(is|(manually|algorithm|import)?marked)?outlier|userflag", YES, "marked as an outlier"),
    (r"keep|(is|gps|fix)?valid", NO, "marked as not to be kept"),
    (r"eobsstatus", *_EOBS_STATUS),
    (r"(gps)?(fix(type|status|attempt)?|status|valid)|nav", _NO_FIX, "marked as no fix"),
]


def recognise(keys: Collection[str]) -> FileLayout:
    """Return the layout of the first source whose marks are all among these columns."""

    def is_present(mark: str) -> bool:
        return any(re.fullmatch(mark, key) for key in keys)

    for layout in LAYOUTS.values():
        if layout.marks and all(map(is_present, layout.marks.split())):
            return layout
    return FileLayout()


def recognise_lines(top: str, rows: Sequence[Sequence[str]]) -> FileLayout:
    """Return the layout of a file with no header, from its first text and its first rows."""
    with_points = ([re.sub(r"^(-?\d+),(?=\d+$)", r"\1.", cell) for cell in row] for row in rows)
    lines = [" ".join(filter(None, row)) for row in with_points]
    for layout in LAYOUTS.values():
        if not layout.row or not re.search(layout.banner, top, re.IGNORECASE):
            continue
        if any(re.match(layout.row, line) for line in lines):
            return layout
    return FileLayout()
