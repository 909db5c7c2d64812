"""The parameters of `analyse`. The sampler, the summary and the methods paragraph read this table.

A prior is normal once its parameter is transformed. Its median is scaled from the track, so that
one table serves a tortoise and an albatross.
"""

from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit

from .._support.common import finite_array
from .._support.spreadsheet import Table

Transform = Literal["log", "logit", "capped log", "none"]
Feature = Literal["colony", "two gaits", "abrupt changes", "rests", "ellipses"]
Scale = Literal["1", "interval", "1 / interval", "speed", "duration"]
GivenPriors = Mapping[str, tuple[float, float]]


class Parameter(NamedTuple):
    """One row. Its prior median is ``least + median``, and both are in multiples of a scale."""

    name: str
    meaning: str
    unit: str
    transform: Transform
    median: tuple[float, Scale]
    sd: float
    needs: tuple[Feature, ...] = ()
    least: tuple[float, Scale] = (0.0, "1")
    most: float = np.inf


# A parameter that a model lacks is held at 1. So a new one must change nothing at 1, and then
# every stored fit still opens.
ABSENT = 1.0
# fmt: off
PARAMETERS = (
    Parameter("gamma", "the friction", "per hour",
              "log", (0.5, "1 / interval"), 1.8),
    # The fixes show this speed whatever the friction is, so its prior is put on that.
    Parameter("sigma_v", "the forcing", "km/h of random speed between fixes",
              "log", (1 / 3, "speed"), 1.5),
    Parameter("sigma_h", "the sd of the homing speed", "km/h",
              "log", (0.5, "speed"), 0.8, ("colony",)),
    # With a memory of less than four intervals, the homing speed would turn into noise.
    Parameter("memory", "the memory of the homing speed", "hours",
              "log", (0.25, "duration"), 1.2, ("colony",), least=(4, "interval")),
    Parameter("gait_ratio", "the slow gait's scale", "share of the fast gait's",
              "logit", (0.1, "1"), 1.5, ("two gaits",), least=(0.001, "1"), most=0.5),
    # Without this, stopovers with no drift would hold the pull near zero in the flights too.
    Parameter("pull_slow", "the slow gait's pull", "share of what its scale gives",
              "log", (0.3, "1"), 2.0, ("two gaits", "colony")),
    Parameter("gamma_slow", "the slow gait's friction", "per hour",
              "log", (0.5, "1 / interval"), 1.8, ("abrupt changes",)),
    Parameter("share_slow", "the time in the slow gait", "share",
              "logit", (0.5, "1"), 1.5, ("two gaits",), most=1.0),
    Parameter("switch_rate", "the rate at which the gait is drawn afresh", "per hour",
              "log", (0.1, "1 / interval"), 1.5, ("two gaits",)),
    Parameter("sigma_rest", "the drift during rests", "km in an hour",
              "log", (0.01, "1"), 1.5, ("rests",)),
    Parameter("sigma_round", "the round error added to ellipses", "km",
              "log", (0.2, "1"), 1.5, ("ellipses",), least=(0.001, "1")),
)
# fmt: on
NAMES = tuple(row.name for row in PARAMETERS)
ERROR_ROW = "the error of the fixes", "km", "capped log"  # one for each kind of fix
PRIOR_COLUMNS = ["meaning", "unit", "transform", "median", "sd", "least", "most", "given"]

GPS_ERROR, MAX_GPS_ERROR = 0.02, 0.1  # km
MIN_ERROR = 0.001  # km, or less on a tiny track: repeated fixes cannot take an error to zero
MAX_UNDERSTATEMENT = 2.5  # of a round stated error
ARGOS_KINDS = "stated class", "stated ellipse"


def prior_table(
    scales: Mapping[Scale, float],
    features: Collection[Feature],
    kinds: pd.DataFrame,
    rounding_error: float,
    covariate_sds: Mapping[str, float],
) -> Table:
    """Return the parameters of one model: the rows above that it needs, then an error scale for
    each of the `kinds` of fix, then an effect for each covariate."""
    rows: dict[Any, tuple[Any, ...]] = {}
    for row in PARAMETERS:
        if all(feature in features for feature in row.needs):
            least = row.least[0] * scales[row.least[1]]
            median = least + row.median[0] * scales[row.median[1]]
            rows[row.name] = row.meaning, row.unit, row.transform, median, row.sd, least, row.most

    blurring = scales["speed"] * scales["interval"] / 4  # an error that would hide a step
    for name, kind in kinds.iterrows():
        median = max(kind["stated"] or min(GPS_ERROR, blurring), 1.5 * rounding_error)
        least = max(min(MIN_ERROR, median / 30), rounding_error)
        most = greatest_error(kind["kind"], median)
        sd = 1.0 if kind["stated"] else 1.25
        rows[name] = *ERROR_ROW, median, sd, least, most

    for name, sd in covariate_sds.items():
        prior = 0.0, scales["speed"] / sd, -np.inf, np.inf
        rows[name] = *effect_row(name), *prior

    return Table([(*row, False) for row in rows.values()], list(rows), PRIOR_COLUMNS)


def effect_row(covariate: str) -> tuple[str, str, Transform]:
    """Return the meaning, unit and transform of a covariate's effect."""
    return f"the effect of {covariate}", "km/h for each unit", "none"


def greatest_error(kind: str, stated: float) -> float:
    """Return the cap on an error scale, in km.

    Seen seldom enough, an animal that stays near home looks like noise about one place, and no
    log-normal prior holds out against that. Argos needs no cap, as its fixes come in clumps.
    """
    return np.inf if kind in ARGOS_KINDS else max(MAX_GPS_ERROR, MAX_UNDERSTATEMENT * stated)


def checked_priors(given: Any) -> dict[str, tuple[float, float]]:
    """Check the form of ``priors=``."""
    example = "priors={'gamma': (median, sd_of_log)}"
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ValueError(f"priors must be a dict by parameter, as in {example}.")
    checked = {}
    for name, prior in given.items():
        pair = finite_array(f"The prior of {name!r}", prior)
        if pair.shape != (2,) or pair[1] <= 0:
            raise ValueError(f"The prior of {name!r} needs a median and a positive sd: {example}.")
        checked[name] = float(pair[0]), float(pair[1])
    return checked


def with_given_priors(table: Table, given: GivenPriors) -> Table:
    """Return the table with the user's priors in those rows that it has."""
    table = table.copy()
    for name in table.index.intersection(list(given)):
        median, sd = given[name]
        if table.loc[name, "transform"] == "capped log":
            table.loc[name, "most"] = max(table.loc[name, "most"], MAX_UNDERSTATEMENT * median)
            table.loc[name, "least"] = min(table.loc[name, "least"], max(median, 0) / 2)
        least, most = table.loc[name, ["least", "most"]]
        if not least < median < most:
            raise ValueError(
                f"The prior median of {name!r} must lie between {least:g} and {most:g} "
                f"({table.loc[name, 'unit']}), not at {median:g}."
            )
        table.loc[name, ["median", "sd", "given"]] = median, sd, True
    return table


def transformed(transform: Transform, value: float, least: float, most: float) -> float:
    """Return a value on the scale of its prior. `sampler_kernels.natural` undoes this."""
    if transform == "log":
        return np.log(value - least)
    if transform == "logit":
        return logit((value - least) / (most - least))
    if transform == "capped log":
        return np.log(1 / (value**-2 - most**-2) - least**2) / 2
    return value
