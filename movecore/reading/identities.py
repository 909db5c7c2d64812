"""Which column names the animals."""

import re

import numpy as np
import pandas as pd

from .._support.common import Array, Indices
from .cells import BLANKS, labels, listing, warn
from .columns import ROLES, key
from .options import ReadOptions

_IDENTIFIER = "(id|no|nr|num|number|code|name|(local)?identifier|(info)?serial(no|num|number)?|sn)"
_ON_ANIMAL = re.compile(
    rf"(id)?(metal|colou?r|leg)?(animal|indiv(idual|iduo|idu)?|bird|ring|band|darvic){_IDENTIFIER}?"
    rf"|(ind|seal|whale|fish|shark|turtle|penguin|subject|organism|tier){_IDENTIFIER}"
)
_ON_TAG = re.compile(
    r"(id)?(gps|argos|sat)?(logger|collar|tag|device|transmitter|tracker|ptt|deploy(ment)?)"
    rf"{_IDENTIFIER}?|(gps|argos|unit|platform){_IDENTIFIER}|serial(no|num|number)?|imei"
)
_NO_NAME = {*map(str.lower, BLANKS), "none", "<na>", "-", "--", "?"}
_KINDS_OF_TAG = {"gps", "ptt", "gls", "argos", "vhf", "fastloc", "gsm"}


def may_name_animals(column: str) -> bool:
    """Say whether a column has a usual name for an animal, or for something that it wears."""
    return key(column) in ROLES["animal"] or _is_specific(column)


def animal_names(column: pd.Series) -> pd.Series:
    """Return each row's name, or "" where the cell only says that there is none."""
    return labels(column, lambda name: "" if name.lower() in _NO_NAME else name)


def animal_column(fixes: pd.DataFrame, places: Array, options: ReadOptions) -> str | None:
    """Return the column that best tells the animals apart, and warn if another disagrees."""
    names = _candidates(fixes, options)
    if names.columns.empty:
        return None
    is_known = bool(options.layout.marks)
    best = names.columns[0]
    others = [name for name in names if key(name) != "trackid"]  # A track is often one trip.
    if not is_known:
        best = _prefer_animal_to_tag(names, best, others)
    for other in others:
        could_be_tag = not is_known and (_is_specific(other) or other == others[0])
        if could_be_tag and _splits(names, best, other):
            _warn_of_disagreement(names, other, best, best, options)
            return best
        if _splits(names, other, best):
            _warn_of_disagreement(names, best, other, best, options)
            return best
    if not is_known and not _is_specific(best):
        _warn_if_one_path(fixes[best], places, options)
    return best


def _candidates(fixes: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Return the distinct rows of the columns that may name animals, the likeliest column first."""
    layout = options.layout
    usual = [layout.names.get("animal"), *ROLES["animal"]]
    columns = [name for name in fixes if may_name_animals(name) or key(name) == usual[0]]
    columns = [name for name in columns if key(name) != layout.ignored]
    columns.sort(key=lambda name: usual.index(key(name)) if key(name) in usual else len(usual))
    distinct = fixes[columns].drop_duplicates()
    names = pd.DataFrame({name: animal_names(cells) for name, cells in distinct.items()})
    names = names.mask(names == "")
    for column, count in names.nunique().items():
        sure = key(column) == usual[0] or (key(column) in usual and _is_specific(column))
        numbers_the_rows = not sure and count > max(2, len(fixes) / 2)
        names_a_kind = {name.lower() for name in names[column].dropna()} <= _KINDS_OF_TAG
        if numbers_the_rows or names_a_kind:
            del names[column]
    return names


def _splits(names: pd.DataFrame, column: str, other: str) -> bool:
    """Say whether one name in `other` goes with several in `column`."""
    return names.groupby(other)[column].nunique().max() > 1


def _prefer_animal_to_tag(names: pd.DataFrame, best: str, others: list[str]) -> str:
    for other in others:
        names_individuals = re.match("anim|indiv", key(best))
        leaves_some_out = not names.groupby(other)[best].count().all()  # with no ring, say
        is_closer = _ON_ANIMAL.fullmatch(key(other)) and not _ON_ANIMAL.fullmatch(key(best))
        tag_was_reused = is_closer and _splits(names, other, best)
        if tag_was_reused or (leaves_some_out and not names_individuals):
            best = other
    return best


def _warn_of_disagreement(
    names: pd.DataFrame, one: str, many: str, chosen: str, options: ReadOptions
) -> None:
    name = names.groupby(one)[many].nunique().idxmax()
    partners = listing(names[many][names[one] == name].dropna().unique(), 5)
    other = many if chosen == one else one
    warn(
        f"Columns {one!r} and {many!r} disagree, as when a tag is reused or replaced: "
        f"{name!r} goes with {partners}. The animals are those of {chosen!r}. Confirm with "
        f"{options.naming(animal=chosen)}, or give {options.naming(animal=other)}."
    )


def _warn_if_one_path(column: pd.Series, places: Array, options: ReadOptions) -> None:
    # Animals that take turns in a file make it zigzag. Satellite numbers do not.
    groups, distinct = pd.factorize(column.head(5000))
    together, apart = path_lengths(places[:5000], groups)
    if np.count_nonzero(np.diff(groups)) > len(distinct) and together < apart:
        warn(
            f"The groups in column {column.name!r} take turns along one path. Unless they are "
            f"animals, give {options.naming(animal=None)}; else "
            f"{options.naming(animal=column.name)}."
        )


def path_lengths(places: Array, groups: Indices) -> tuple[float, float]:
    """Return the length of one path through all the places, and of one through each group."""
    order = np.argsort(groups, kind="stable")
    apart = np.hypot(*np.diff(places[order], axis=0).T)[np.diff(groups[order]) == 0]
    return np.hypot(*np.diff(places, axis=0).T).sum(), apart.sum()


def _is_specific(column: str) -> bool:
    return bool(_ON_ANIMAL.fullmatch(key(column)) or _ON_TAG.fullmatch(key(column)))
