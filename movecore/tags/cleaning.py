"""Choose the fixes to model: remove impossible ones, thin the rest, and cut a track into trips."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._support.common import Array, Indices, choice, count, non_negative, point, positive, runs
from .._support.compile import kernel
from ..core.aid.gaps import long_gap
from ..core.track import Track, check_track, fix_gaps, looks_like_degrees, stated_error, usual_gaps
from .pace import hops, lengths

Mask = NDArray[np.bool_]

_LOOK_BACK = 500  # Bounds the speed filter's work for each fix.
_JITTER = 0.2  # The share of the interval by which a fix may come early.
_GPS_NOISE = 0.1  # The km within which the fixes of a tag that does not move nearly all lie.
AT_THE_COLONY = "at the colony"
BETWEEN_TRIPS = AT_THE_COLONY, "in a trip of fewer", "in a burst", "not on a trip"


class Split(NamedTuple):
    """A track's trips, with the km and the hours that cut them, where those applied."""

    trips: Track
    radius: float | None
    max_gap: float | None


def speed_filter(track: Track, max_speed: float, *, sigma_s: float = 0.03) -> Track:
    """Remove the fewest fixes that leave no step faster than `max_speed`.

    A step is too fast when its length, less three sds of the two fixes' errors in its
    direction, exceeds ``max_speed`` times its duration. Of two equally small sets of fixes, the
    filter removes the one that leaves the shorter path: the spike, not its neighbour.

    Parameters
    ----------
    track : Track
    max_speed : float
        The fastest that the animal can travel, in km/h.
    sigma_s : float
        An error sd in km that every fix has on top of its stated error. It lets two fixes
        with the same time differ a little.

    Returns
    -------
    Track
        The fixes kept. The others are added to ``report`` with their time and position, and
        a warning counts them.

    Examples
    --------
    >>> track = mc.Track([0, 1, 2], [(0, 0), (4, 0), (9, 0)])
    >>> len(mc.speed_filter(track, max_speed=10))
    3
    """
    kept = drop_too_fast(track, max_speed, sigma_s)
    if removed := len(track) - len(kept):
        advice = " That is over a fifth: is max_speed in km/h?" if removed > len(track) / 5 else ""
        warnings.warn(
            f"The speed filter removed {removed:,} of {len(track):,} fixes, which need more "
            f"than {float(max_speed):g} km/h. They are listed in track.report.{advice}",
            stacklevel=2,
        )
    return kept


def drop_too_fast(track: Track, max_speed: float, sigma_s: float = 0.03) -> Track:
    """Return what `speed_filter` does, without its warning."""
    check_track(track)
    max_speed = positive("max_speed", max_speed)
    error = stated_error(track) + non_negative("sigma_s", sigma_s) ** 2 * np.eye(2)
    keep = _longest_possible_path(track.t, track.xy, error, max_speed)
    return leave_out(track, keep, f"faster than {max_speed:g} km/h")


def thin(track: Track, interval: float) -> Track:
    """Keep about one fix in each `interval`, and so one from each burst.

    The first and last fix of every trip stay. The others are taken in order of their stated
    error, so GPS goes before Argos, and each rules out its neighbours. A fix with no stated
    error counts as precise. Fixes may come a fifth of the interval early, so a schedule with
    some jitter is not halved.

    Parameters
    ----------
    track : Track
    interval : float
        Hours between fixes: 0.25 for a quarter of an hour.

    Returns
    -------
    Track
        The fixes kept, unchanged. The others are added to ``report``.

    Examples
    --------
    >>> track = mc.Track(np.arange(13) / 4, np.zeros((13, 2)))
    >>> mc.thin(track, 1).t
    array([0., 1., 2., 3.])
    """
    check_track(track)
    interval = positive("interval", interval)
    return leave_out(track, spaced_fixes(track, interval), thinned_to(interval))


def thinned_to(interval: float) -> str:
    """Return the reason that a report gives for a fix that thinning left out."""
    return f"thinned to {60 * interval:.4g} min"


def spaced_fixes(track: Track, interval: float) -> Mask:
    """Mark the fixes that `thin` keeps."""
    # Rounded, so that equal errors stay equal after they are turned onto the map.
    variance = np.einsum("nii->n", stated_error(track)).round(12)
    keep = [_spaced(track.t[rows], variance[rows], interval) for rows in runs(track.trip)]
    return np.concatenate(keep)


def split_trips(
    track: Track,
    center: ArrayLike | None = None,
    *,
    radius: float | None = None,
    max_gap: float | None = None,
    min_fixes: int = 10,
    trips: str | ArrayLike | None = None,
) -> Track:
    """Keep the time away from the colony, cut into trips at the colony and at long gaps.

    Each trip also keeps the fix at the colony just before it and the one just after it, if
    that fix is near in time and no other trip has a claim on it. A silent spell that starts and
    ends near the colony parts two trips, as for a bird in a burrow. A burst of fixes is no trip.

    Parameters
    ----------
    track : Track
    center : (2,) array, optional
        The colony in the track's km, as from ``track.project(lon, lat)``. With None, the track
        is cut at long gaps only.
    radius : float, optional
        Fixes within this many km are at the colony. The default is 1% of the animal's range
        and at most 2 km. For imprecise tags it grows to three times the median stated error,
        up to 10% of the range. With the default, loitering also counts as time at the colony:
        an outing that stays within three radii, or a brief one (a tenth of the longest) that
        stays within both 2 km and a fifth of the range.
    max_gap : float, optional
        A longer gap, in hours, ends a trip. The default is 100 median gaps, held between 6 and
        24 hours, or ten times the 90th percentile of the gaps if that is longer. Gaps within
        bursts do not count.
    min_fixes : int
        A trip with fewer fixes away from the colony is left out.
    trips : str or (n,) array, optional
        Your own trips: the name of a column, or a label for each fix. Each run of one label is
        a trip, and a missing label, False or -1 means not on a trip. Only `min_fixes`, and
        `max_gap` if you give it, then apply.

    Returns
    -------
    Track
        With ``trip`` numbered 0, 1, ... The fixes left out are added to ``report``.

    Examples
    --------
    >>> east = [0, 5, 9, 5, 0, 0, 0, 6, 8, 4, 0]
    >>> track = mc.Track(range(11), np.c_[east, np.zeros(11)])
    >>> mc.split_trips(track, (0, 0), min_fixes=3).trip
    array([0, 0, 0, 0, 0, 1, 1, 1, 1, 1])
    >>> mc.split_trips(track, trips=["May"] * 4 + [None] * 4 + ["June"] * 3, min_fixes=3).trip
    array([0, 0, 0, 0, 1, 1, 1])
    """
    return find_trips(track, center, radius, max_gap, min_fixes, trips).trips


def find_trips(
    track: Track,
    center: ArrayLike | None,
    radius: float | None,
    max_gap: float | None,
    min_fixes: int,
    trips: str | ArrayLike | None,
) -> Split:
    """Do as `split_trips` does, and say what was used in place of each default."""
    check_track(track)
    radius = None if radius is None else positive("radius", radius)
    min_fixes = count("min_fixes", min_fixes, least=2)
    max_gap = None if max_gap is None else positive("max_gap", max_gap)
    if trips is not None:
        if radius is not None:
            raise ValueError("radius serves to find trips, and trips= gives them. Leave one out.")
        given = _given_trips(track, _trip_codes(track, trips), max_gap or np.inf, min_fixes)
        return Split(given, None, max_gap)
    home, parted = np.zeros(len(track), dtype=bool), np.diff(track.trip) > 0
    if center is not None:
        home, parted, radius = _visits(track, point("center", center), radius)
    elif radius is not None:
        warnings.warn(
            "radius is a distance from the colony, and no colony was given, so it was not used.",
            stacklevel=3,
        )
        radius = None
    limit = max_gap or long_gap(usual_gaps(track))
    while True:
        found = _cut(track, home, parted | (np.diff(track.t) > limit), min_fixes)
        # Fixes may come faster at sea than at the colony, so judge the gaps that remain again.
        used, limit = limit, max_gap or long_gap(usual_gaps(found))
        if not np.any(fix_gaps(found) > limit):
            return Split(found, radius, float(used))


def warn_if_never_near(track: Track, center: Array, called: str, stacklevel: int) -> None:
    """Warn if the animal stays far from the place that its trips are said to start from."""
    distance = np.hypot(*(track.xy - center).T)
    if distance.min() > distance.max() / 2:
        warnings.warn(
            f"No fix is within {distance.min():,.0f} km of {called}, so these are not trips from "
            "it. Check its signs, and that the longitude comes before the latitude.",
            stacklevel=stacklevel,
        )


def leave_out(track: Track, keep: Mask, reason: str | NDArray[np.object_]) -> Track:
    """Move the fixes that are not kept into the report, with one reason or one for each fix."""
    if keep.all():
        return track
    gone = track[~keep].replace(error=None, trip=None, extra=None)
    rows = gone.to_frame()
    rows.insert(0, "line", pd.NA if gone.lines is None else gone.lines)
    rows.insert(1, "reason", reason if isinstance(reason, str) else reason[~keep])
    rows = rows.astype({"line": "Int64"})
    report = pd.concat([track.report, rows], ignore_index=True) if len(track.report) else rows
    return track[keep].replace(report=report)


def _spaced(t: Array, variance: Array, interval: float) -> Mask:
    """Mark the fixes of one trip that thinning keeps."""
    keep, free = np.zeros(len(t), dtype=bool), np.ones(len(t), dtype=bool)
    least = (1 - _JITTER) * interval
    first, last = np.searchsorted(t, t - least, "right"), np.searchsorted(t, t + least)
    order = np.argsort(variance, kind="stable")
    for end in t[0], t[-1]:
        i = order[t[order] == end][0]
        keep[i], free[first[i] : last[i]] = True, False
    due = t[0] + interval
    for i, following in zip(order, np.roll(order, -1), strict=True):
        if not free[i]:
            continue
        # Among equally good fixes, wait for the one nearest to the time that is due.
        equal = following > i and free[following] and variance[following] == variance[i]
        if equal and due - interval < t[i] and t[following] - due < due - t[i]:
            continue
        keep[i], free[first[i] : last[i]], due = True, False, t[i] + interval
    return keep


def _visits(track: Track, center: Array, radius: float | None) -> tuple[Mask, Mask, float]:
    """Mark the fixes at the colony and the steps that part two trips, and give the radius."""
    distance = np.hypot(*(track.xy - center).T)
    reach = np.quantile(distance, 0.99)
    chosen = radius is not None
    sd = np.sqrt(np.einsum("nii->n", stated_error(track)) / 2)
    default = max(min(0.01 * reach, 2.0), min(3 * np.median(sd), 0.1 * reach), 1e-6)
    radius = float(radius or default)
    if not chosen and _never_moves(track.xy, _GPS_NOISE + 4 * sd):
        raise ValueError(
            "The fixes only scatter about one place, as those of a tag that never moved do, so "
            "there is no trip. If this animal's trips really are so short, give a radius."
        )
    home = distance <= radius
    parted = (np.diff(track.trip) > 0) | _silent_visits(track, distance, radius, reach)
    if not chosen:
        outing = _number(parted | np.diff(home))
        furthest = pd.Series(distance).groupby(outing).transform("max").to_numpy()
        hours = _hours(track.t, outing) * ~home
        brief = (hours < 0.1 * hours.max()) & (furthest < min(0.2 * reach, 2.0))
        home = brief | (furthest <= 3 * radius)
    # Fixes that share a time stay together, because two trips cannot share a time.
    home = np.isin(track.t, track.t[home])
    if not home.any() and looks_like_degrees(track, center):
        raise ValueError(
            f"No fix is near center, and {center[0]:g}, {center[1]:g} looks like a longitude "
            "and latitude. Give it in the track's km: center=track.project(lon, lat)."
        )
    if home.all():
        raise ValueError(
            f"Every fix is within {radius:.3g} km of center, so there is no trip. "
            "Give a smaller radius."
        )
    return home, parted, radius


def _never_moves(xy: Array, noise: Array) -> bool:
    """Whether the fixes jump about within their `noise`, with no three in a row beyond it."""
    off = lengths(xy - np.median(xy, axis=0))
    beyond = off > noise
    if len(xy) < 3 or np.any(beyond[:-2] & beyond[1:-1] & beyond[2:]) or beyond.mean() > 0.1:
        return False
    return bool(np.quantile(hops(xy), 0.9) >= np.quantile(off, 0.9) / 2)


def _silent_visits(track: Track, distance: Array, radius: float, reach: float) -> Mask:
    """Mark the unusual gaps that the animal enters on its way in and leaves on its way out."""
    # The last fix before a burrow can be a full step or two away from it.
    stride = np.quantile(np.abs(np.diff(distance, prepend=distance[0])), 0.95)
    near = max(2 * stride, 0.1 * reach)
    outing, away = _number(np.diff(distance <= radius)), pd.Series(distance)
    so_far = away.groupby(outing).cummax().to_numpy()
    to_come = away[::-1].groupby(outing[::-1]).cummax().to_numpy()[::-1]
    arriving, leaving = (
        distance <= np.maximum(np.minimum(furthest / 4, near), min(3 * radius, near))
        for furthest in (so_far, to_come)
    )
    return (np.diff(track.t) > max(_unusual_gap(track), 0.5)) & arriving[:-1] & leaving[1:]


def _unusual_gap(track: Track) -> float:
    gaps = usual_gaps(track)
    return 3 * float(np.quantile(gaps, 0.9)) if len(gaps) else 0.0


def _number(parted: Mask) -> Indices:
    """Number the stretches of fixes between the marked steps."""
    return np.r_[0, np.cumsum(parted)]


def _hours(t: Array, stretch: Indices) -> Array:
    """Return for each fix how long its stretch lasts."""
    return t[np.searchsorted(stretch, stretch, "right") - 1] - t[np.searchsorted(stretch, stretch)]


def _cut(track: Track, home: Mask, parted: Mask, min_fixes: int) -> Track:
    stretch = _number(parted | np.diff(home))
    size = np.bincount(stretch)[stretch]
    gaps = usual_gaps(track)
    usual = np.median(gaps) if len(gaps) else 0.0
    # Where all fixes come in bursts a trip needs three. Elsewhere a burst is over in minutes.
    shortest = 1.5 * usual if len(gaps) < len(fix_gaps(track)) else min(usual / 2, 0.1)
    reasons = np.full(len(track), "", object)
    reasons[_hours(track.t, stretch) < shortest] = "in a burst, not a trip"
    reasons[size < min_fixes] = f"in a trip of fewer than {min_fixes} fixes"
    reasons[home] = AT_THE_COLONY
    away = reasons == ""
    if not away.any():
        longest = size[~home].max()
        raise ValueError(
            f"Too few fixes: the longest trip has {longest}, and min_fixes is {min_fixes}. "
            "Lower min_fixes, or check center, radius and max_gap."
            if longest < min_fixes
            else "Too few fixes: no trip is more than a burst or two. Check center and max_gap."
        )

    near = ~parted & (np.diff(track.t) <= _unusual_gap(track))
    departs = np.flatnonzero(near & home[:-1] & away[1:])
    arrives = np.flatnonzero(near & away[:-1] & home[1:]) + 1
    shared = np.intersect1d(track.t[departs], track.t[arrives])
    trip = np.where(away, stretch, -1)
    for ends, inward in ((departs, 1), (arrives, -1)):
        own = ends[~np.isin(track.t[ends], shared)]
        trip[own] = trip[own + inward]
    return _keep_trips(track, trip, trip >= 0, reasons)


def _trip_codes(track: Track, trips: str | ArrayLike) -> Indices:
    """Turn a user's labels into whole numbers, with -1 for no trip."""
    if isinstance(trips, str):
        columns = {"trip": track.trip} | ({} if track.extra is None else dict(track.extra))
        trips = columns[choice("trips", trips, tuple(columns))]
    if np.shape(trips) != track.t.shape:
        raise ValueError(
            f"trips must name a column, or hold one label for each of the {len(track):,} fixes. "
            "A column of the file stays in step when rows are sorted or left out."
        )
    labels = pd.Series(trips, dtype=object)
    text = labels.astype(str).str.strip().str.lower()
    blank = text.isin(["", "na", "n/a", "nan", "false", "-1", "-1.0"])
    return pd.factorize(labels.mask(blank))[0]


def _given_trips(track: Track, codes: Indices, max_gap: float, min_fixes: int) -> Track:
    stretch = _number((np.diff(codes) != 0) | (np.diff(track.t) > max_gap))
    reasons = np.full(len(track), "not on a trip", object)
    owner = pd.Series(stretch).where(codes >= 0).groupby(track.t).transform("first").to_numpy()
    reasons[codes >= 0] = "at the same time as the trip before"
    own = stretch == owner
    reasons[own] = f"in a trip of fewer than {min_fixes} fixes"
    size = np.bincount(stretch, own)[stretch]
    if size.max() < min_fixes:
        raise ValueError(
            f"Too few fixes: the longest run of one label in trips has {size.max():.0f}, and "
            f"min_fixes is {min_fixes}. Lower min_fixes, or check the labels."
        )
    return _keep_trips(track, stretch, own & (size >= min_fixes), reasons)


def _keep_trips(track: Track, trip: Indices, keep: Mask, reasons: NDArray[np.object_]) -> Track:
    numbers = np.unique(trip[keep], return_inverse=True)[1]
    return leave_out(track, keep, reasons).replace(trip=numbers)


@kernel
def _longest_possible_path(t: Array, xy: Array, cov: Array, speed: float) -> Mask:
    """Mark the largest set of fixes with no step too fast, by dynamic programming."""
    n = len(t)
    # The best path that ends at each fix scores 1 for each fix, and then its shortness.
    fixes, length = np.ones(n, np.int64), np.zeros(n)
    previous: Indices = np.full(n, -1)
    leader = np.zeros(n, np.int64)  # The end of the best path among fixes 0..j.
    for j in range(1, n):
        for back in range(min(j, _LOOK_BACK) + 1):
            # The leader goes first: it bridges a run of outliers longer than the look-back.
            i = j - back if back else leader[j - 1]
            if fixes[leader[i]] + 1 < fixes[j]:
                break
            dx, dy = xy[j, 0] - xy[i, 0], xy[j, 1] - xy[i, 1]
            step = np.hypot(dx, dy)
            spread = (
                dx * dx * (cov[i, 0, 0] + cov[j, 0, 0])
                + 2 * dx * dy * (cov[i, 0, 1] + cov[j, 0, 1])
                + dy * dy * (cov[i, 1, 1] + cov[j, 1, 1])
            )
            if step > 0 and step - 3 * np.sqrt(abs(spread)) / step > speed * (t[j] - t[i]):
                continue
            if (fixes[i] + 1, -length[i] - step) > (fixes[j], -length[j]):
                fixes[j], length[j], previous[j] = fixes[i] + 1, length[i] + step, i
        best = leader[j - 1]
        leader[j] = j if (fixes[j], -length[j]) > (fixes[best], -length[best]) else best
    keep = np.zeros(n, np.bool_)
    j = leader[-1]
    while j >= 0:
        keep[j] = True
        j = previous[j]
    return keep
