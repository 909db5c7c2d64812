"""Which column names the animals."""

import re

import numpy as np
import pandas as pd

from .._support.common import Array, Indices
from .cells import BLANKS, labels, listing, warn
from .columns import ROLES, key
from .options import ReadOptions

_NUMBER = "(id|no|nr|num|number|code|name|(local)?identifier|(info)?serial(no|num|number)?|sn)"
_ON_ANIMAL = re.compile(
    rf"(id)?(metal|colou?r|leg)?(animal|indiv(idual|iduo|idu)?|bird|ring|band|darvic){_NUMBER}?"
    rf"|(ind|seal|whale|fish|shark|turtle|penguin|subject|organism|tier){_NUMBER}"
)
_ON_TAG = re.compile(
    r"(id)?(gps|argos|sat)?(logger|collar|tag|device|transmitter|tracker|ptt|deploy(ment)?)"
    rf"{_NUMBER}?|(gps|argos|unit|platform){_NUMBER}|serial(no|num|number)?|imei"
)
_NO_NAME = {*map(str.lower, BLANKS), "none", "<na>", "-", "--", "?"}


def may_name_animals(column: str) -> bool:
    """Say whether a column has a usual name for an animal, or for something that it wears."""
    return key(column) in ROLES["animal"] or _is_specific(column)


def animal_names(column: pd.Series) -> pd.Series:
    """Return each row's name, or "" where the cell only says that there is none."""
    return labels(column, lambda name: "" if name.lower() in _NO_NAME else name)


def animal_column(fixes: pd.DataFrame, places: Array, options: ReadOptions) -> str | None:
    """Return the column that best tells the animals apart, and warn if another disagrees."""
    layout = options.layout
    usual = [layout.names.get("animal"), *ROLES["animal"]]
    columns = [name for name in fixes if may_name_animals(name) and key(name) != layout.ignored]
    columns.sort(key=lambda n: usual.index(key(n)) if key(n) in usual else len(usual))
    names = pd.DataFrame({n: animal_names(c) for n, c in fixes[columns].drop_duplicates().items()})
    names = names.mask(names == "")
    for column, count in names.nunique().items():
        sure = key(column) == usual[0] or (key(column) in usual and _is_specific(column))
        if not count or (not sure and count > max(2, len(fixes) / 2)):  # It numbers the rows.
            del names[column]
    if names.columns.empty:
        return None

    def splits(column: str, other: str) -> bool:
        return names.groupby(other)[column].nunique().max() > 1

    best = names.columns[0]
    others = [name for name in names if key(name) != "trackid"]  # A track is often one trip.
    for other in [] if layout.marks else others:
        tag_was_reused = _ON_ANIMAL.fullmatch(key(other)) and splits(other, best)
        if not re.match("anim|indiv", key(best)) and not names.groupby(other)[best].count().all():
            best = other  # Some animals have no ring, say.
        elif tag_was_reused and not _ON_ANIMAL.fullmatch(key(best)):
            best = other
    for other in others:
        could_be_tag = not layout.marks and (_is_specific(other) or other == others[0])
        shared = could_be_tag and splits(best, other)
        if shared or splits(other, best):
            one, many = (other, best) if shared else (best, other)
            name = names.groupby(one)[many].nunique().idxmax()
            partners = listing(names[many][names[one] == name].dropna().unique(), 5)
            warn(
                f"Columns {one!r} and {many!r} disagree, as when a tag is reused or replaced: "
                f"{name!r} goes with {partners}. The animals are those of {best!r}. Confirm with "
                f"{options.naming(animal=best)}, or give {options.naming(animal=other)}."
            )
            return best
    if not _is_specific(best) and not layout.marks:
        # Animals that take turns in a file make it zigzag. Satellite numbers do not.
        groups, distinct = pd.factorize(fixes[best].head(5000))
        together, apart = path_lengths(places[:5000], groups)
        if np.count_nonzero(np.diff(groups)) > len(distinct) and together < apart:
            warn(
                f"The groups in column {best!r} take turns along one path. Unless they are "
                f"animals, give {options.naming(animal=None)}; else {options.naming(animal=best)}."
            )
    return best


def path_lengths(places: Array, groups: Indices) -> tuple[float, float]:
    """Return the length of one path through all the places, and of one through each group."""
    order = np.argsort(groups, kind="stable")
    apart = np.hypot(*np.diff(places[order], axis=0).T)[np.diff(groups[order]) == 0]
    return np.hypot(*np.diff(places, axis=0).T).sum(), apart.sum()


def _is_specific(column: str) -> bool:
    return bool(_ON_ANIMAL.fullmatch(key(column)) or _ON_TAG.fullmatch(key(column)))
