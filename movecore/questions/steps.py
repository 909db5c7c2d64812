"""The animals that a question is about, and their paths as steps and turns."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.common import Array, Indices, check_level, runs
from .._support.projection import Projection
from ..core.paths import Paths
from ..core.track import fix_gaps, usual_gaps
from ..tags import Fit

SHORTEST_STEP = 0.75  # of the interval
LONG_GAP = 5  # intervals with no fix
STILL = 1e-4  # of the mean speed: a slower step has no heading, and no gamma density


class Subject(NamedTuple):
    """One animal: its paths, and its colony in km if it has one."""

    paths: Paths
    center: Array | None

    @property
    def projection(self) -> Projection | None:
        return None if self.paths.track is None else self.paths.track.projection

    def mean_at(self, t: Array) -> Array:
        """Return the mean of the paths at these hours."""
        mean = self.paths.xy.mean(axis=0)
        return np.column_stack([np.interp(t, self.paths.t, axis) for axis in mean.T])

    @property
    def trips(self) -> list[tuple[int, float, float]]:
        """Each trip's number, and its first and last hour. Paths may run on past the last fix."""
        timed = self.paths if self.paths.track is None else self.paths.track
        trip = self.paths.trip
        if self.paths.track is not None:  # the fixes of given paths may bear no trip numbers
            middles = (self.paths.t[1:] + self.paths.t[:-1]) / 2
            trip = trip[np.searchsorted(middles, timed.t)]
        spans = [(int(trip[rows.start]), *timed.t[rows][[0, -1]]) for rows in runs(trip)]
        return [(number, start, end) for number, start, end in spans if end > start]


def subjects_of(source: Any) -> dict[str, Subject]:
    """Return the animals of a Fit, a Colony, Paths or a dict of them, by name."""
    if isinstance(source, Mapping) and source:
        return {name: _subject(one) for name, one in source.items()}
    subject = _subject(source)
    track = subject.paths.track
    return {"" if track is None else track.name: subject}


def _subject(source: Any) -> Subject:
    if not isinstance(source, Fit | Paths):
        raise ValueError(
            f"Expected a Fit, a Colony or Paths, not a {type(source).__name__}. "
            "Fit the tracks first, with mc.analyse()."
        )
    if isinstance(source, Fit):
        subject = Subject(source.paths, source.center)
    else:
        subject = Subject(source, None)
    if not subject.trips:
        raise ValueError("These paths cover no time: each trip has a single fix.")
    return subject


def estimate_and_interval(
    estimate: Array, draws: Array, level: float
) -> tuple[Array, Array, Array]:
    """Return an estimate with the central interval of its draws, stretched to hold it.

    The mean of something that a few draws in a hundred show lies outside that interval.
    """
    check_level(level)
    tails = (1 - level) / 2, (1 + level) / 2
    # With few draws, only this method gives a further draw its stated chance to fall inside.
    lower, upper = np.quantile(draws, tails, axis=0, method="weibull")
    return estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)


def typical_gap(paths: Paths) -> float:
    """Return the usual hours between fixes, or between the points of paths that have none."""
    step = float(np.median(np.diff(paths.t)))
    if paths.track is None:
        return step
    gap = float(np.median(fix_gaps(paths.track)))
    if gap >= step:
        return gap
    return max(float(np.median(usual_gaps(paths.track))), step)  # the fixes may come in bursts


class Moves(NamedTuple):
    """What the hidden Markov model sees of a path, with an entry for each step."""

    velocity: NDArray[np.complex128]  # east + i north, in km/h
    statistics: Array  # columns: 1, speed, log speed, 1 if there is a turn, and its cosine
    first: NDArray[np.bool_]  # whether the step begins a trip


def moves_of(velocity: NDArray[np.complex128], first: NDArray[np.bool_]) -> Moves:
    """Describe each step by its speed, and by the turn with which it begins."""
    speed = np.abs(velocity)
    if not speed.any():
        raise ValueError("The animal never moves, so its steps say nothing of behaviours.")
    slowest = STILL * speed.mean()
    moving = speed > slowest
    speed = speed.clip(slowest)
    heading = velocity / speed
    turned = moving & np.roll(moving, 1) & ~first
    cosine = turned * (heading * np.roll(heading, 1).conj()).real
    columns = np.ones(len(speed)), speed, np.log(speed), turned, cosine
    return Moves(velocity, np.column_stack(columns), first)


def joined(moves: Sequence[Moves]) -> Moves:
    """Put several paths or animals end to end."""
    return Moves(*map(np.concatenate, zip(*moves, strict=True)))


class Steps:
    """One animal's trips, cut into steps of about `interval` hours.

    A step ends at a fix where it can, since that is where the path is best known.
    """

    def __init__(self, subject: Subject, interval: float) -> None:
        self.subject, self.interval = subject, interval
        track = subject.paths.track
        edges, numbers = [], []
        for number, start, end in subject.trips:
            fixes = np.empty(0) if track is None else track.t
            edges.append(_edges(start, end, fixes, interval))
            numbers.append(np.full(len(edges[-1]), number))
        self.edges: Array = np.concatenate(edges)
        trip = np.concatenate(numbers)
        self._opens = np.flatnonzero(np.diff(trip) == 0)  # the edge at which each step begins
        self.start: Array = self.edges[self._opens]
        self.end: Array = self.edges[self._opens + 1]
        self.trip: Indices = trip[self._opens]

    def __len__(self) -> int:
        return len(self.start)

    @property
    def hours(self) -> Array:
        return self.end - self.start

    @property
    def middle(self) -> Array:
        return (self.start + self.end) / 2

    @property
    def in_long_gap(self) -> NDArray[np.bool_]:
        """Whether each step is far from any fix, so that it shows the model of the paths alone."""
        track = self.subject.paths.track
        if track is None:
            return np.zeros(len(self), dtype=bool)
        following = np.searchsorted(track.t, self.middle)
        return track.t[following] - track.t[following - 1] > LONG_GAP * self.interval

    def holding(self, t: Array) -> Indices:
        """Return the step in which each hour lies, or -1 if it is on no trip."""
        slack = 1e-6  # dates are kept to the millisecond
        step = np.searchsorted(self.start, t + slack, side="right") - 1
        return np.where(t <= self.end[step] + slack, step, -1)

    def moves(self, k: int) -> Moves:
        """Return the steps of path `k`."""
        paths = self.subject.paths
        place = np.interp(self.edges, paths.t, paths.xy[k] @ [1, 1j])
        if paths.track is not None and paths.at_fixes is not None:
            fix = np.searchsorted(paths.track.t, self.edges)
            exact = paths.track.t[fix] == self.edges
            place[exact] = paths.at_fixes[k, fix[exact]] @ [1, 1j]
        velocity = np.diff(place)[self._opens] / self.hours
        return moves_of(velocity, np.r_[True, np.diff(self.trip) != 0])


def _edges(start: float, end: float, fixes: Array, interval: float) -> Array:
    """Go from fix to fix, about `interval` apart, and divide longer gaps into equal steps."""
    shortest = SHORTEST_STEP * interval
    stops = np.r_[fixes[(fixes > start) & (fixes <= end - shortest)], end]
    earliest = np.searchsorted(stops, np.r_[stops, start] + shortest)
    nearest = np.searchsorted((stops[1:] + stops[:-1]) / 2, np.r_[stops, start] + interval)
    following = np.maximum(earliest, nearest).clip(max=len(stops) - 1)
    chosen = [following[-1]]  # the last entry is that of the start
    while chosen[-1] < len(stops) - 1:
        chosen.append(following[chosen[-1]])
    anchors = np.r_[start, stops[chosen]]
    pieces = np.round(np.diff(anchors) / interval).clip(1)
    steps_before = np.r_[0, pieces.cumsum()]
    return np.interp(np.arange(steps_before[-1] + 1), steps_before, anchors)
