"""Simulated animals that do not obey the equation of `mc.analyse`.

Each function returns an `Animal`, in hours and km, with any colony at (0, 0). NumPy and SciPy only,
so it is independent of movecore.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

REST, SEARCH, TRAVEL = range(3)


class Animal(NamedTuple):
    t: np.ndarray  # the fixes
    xy: np.ndarray
    true_t: np.ndarray  # the path
    true_xy: np.ndarray
    state: np.ndarray | None = None  # on the path: REST, SEARCH or TRAVEL

    def at(self, t):
        """Return the true positions at these hours."""
        return np.column_stack([np.interp(t, self.true_t, axis) for axis in self.true_xy.T])


def ornstein_uhlenbeck(rng, n, dt, memory, sd, axes=2):
    keep = np.exp(-dt / memory)
    kicks = rng.standard_normal((n, axes)) * sd * np.sqrt(1 - keep**2)
    kicks[0] = rng.standard_normal(axes) * sd
    return lfilter([1], [1, -keep], kicks, axis=0)


def home_range(rng, hours, dt, crossing, turning, sd):
    """Return a smooth path about (0, 0), which takes `crossing` hours to cross its range."""
    n, burn_in, keep = int(hours / dt) + 1, int(8 * crossing / dt), np.exp(-dt / crossing)
    target = ornstein_uhlenbeck(rng, n + burn_in, dt, turning, 1.0)
    xy = lfilter([1 - keep], [1, -keep], target, axis=0)[burn_in:]
    return np.arange(n) * dt, xy * sd / np.sqrt(turning / (crossing + turning))


def tagged(rng, true_t, true_xy, t, sd, state=None):
    animal = Animal(t, None, true_t, true_xy, state)
    return animal._replace(xy=animal.at(t) + sd * rng.standard_normal((len(t), 2)))


def heading(angle):
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def migrant(seed, gap=1.0, days=12, roam=0.5):
    """Flights of 5 to 10 hours at 45 km/h away from home, between stopovers of 20 to 60 hours."""
    rng, dt = np.random.default_rng(seed), 1 / 60
    n = int(days * 24 / dt)
    true_t, flying, start = np.arange(n) * dt, np.zeros(n, bool), 0
    while start < n:
        flight = int(rng.uniform(5, 10) / dt)
        flying[start : start + flight] = True
        start += flight + int(rng.uniform(20, 60) / dt)
    angle = ornstein_uhlenbeck(rng, n, dt, 2, 0.3, 1)[:, 0]
    speed = 45 + ornstein_uhlenbeck(rng, n, dt, 2, 5, 1)
    xy = np.cumsum(speed * heading(angle) * flying[:, None], axis=0) * dt
    xy += home_range(rng, n * dt + 1, dt, 3, 0.3, roam)[1][:n]
    t = np.arange(0, true_t[-1], gap)
    return tagged(rng, true_t, xy - xy[0], t, 0.015, np.where(flying, TRAVEL, REST))


def resident(seed, gap=6, n=200, crossing=6, turning=0.5, error=0.01):
    """A home range with an sd of 2 km, seen about as often as the animal crosses it."""
    rng = np.random.default_rng(seed)
    true_t, xy = home_range(rng, n * gap, 1 / 60, crossing, turning, 2.0)
    return tagged(rng, true_t, xy, np.arange(n) * float(gap), error)


def percher(seed):
    """Potters within 150 m, and makes three sallies of 2 to 3 km that last 8 minutes."""
    rng = np.random.default_rng(seed)
    true_t, xy = home_range(rng, 30, 1 / 720, 3, 0.3, 0.15)
    xy, state = xy + [0.5, 0], np.full(len(true_t), REST)
    for start in rng.uniform(0, 8, 3) + [1, 11, 21]:
        angle = rng.uniform(-1.5, 1.5)
        out = np.interp(true_t, start + np.array([0, 4, 8]) / 60, [0, 1, 0])
        xy = xy + out[:, None] * rng.uniform(2, 3) * heading(angle)
        state[out > 0] = TRAVEL
    return tagged(rng, true_t, xy, np.arange(0, 30, 1 / 12), 0.005, state)


def seabird(seed, gap=1 / 15):
    """Four trips of about 7 hours. It commutes at 50 km/h to three patches, to search and rest."""
    rng, dt, stride = np.random.default_rng(seed), 1 / 360, 50 / 360
    pieces, states = [np.zeros((180, 2))], [np.full(180, REST)]

    def move(velocity, state):
        pieces.append(pieces[-1][-1] + np.cumsum(velocity, axis=0) * dt)
        states.append(np.full(len(velocity), state))

    def commute(goal):
        veer = ornstein_uhlenbeck(rng, 100_000, dt, 0.1, 0.3, 1)[:, 0]
        ahead, steps = complex(*(goal - pieces[-1][-1])), []
        while abs(ahead) > stride:
            steps.append(stride * ahead / abs(ahead) * np.exp(1j * veer[len(steps)]))
            ahead -= steps[-1]
        velocity = np.array([*steps, ahead]) / dt
        move(np.column_stack([velocity.real, velocity.imag]), TRAVEL)

    for _ in range(4):
        angle, distance = rng.uniform(0, 6.28), rng.uniform(15, 40)
        for _ in range(3):
            commute(distance * heading(angle) + rng.normal(0, distance / 6, 2))
            move(ornstein_uhlenbeck(rng, int(rng.uniform(0.05, 0.15) / dt), dt, 0.03, 15), SEARCH)
            move(ornstein_uhlenbeck(rng, int(rng.uniform(1, 2.5) / dt), dt, 3, 0.7), REST)
        commute(np.zeros(2))
        move(np.zeros((int(2 / dt), 2)), REST)
    xy = np.vstack(pieces)
    true_t, tag_rng = np.arange(len(xy)) * dt, np.random.default_rng(seed + 1000)
    t = np.arange(tag_rng.uniform(0, gap), true_t[-1], gap)
    return tagged(tag_rng, true_t, xy, t, 0.01, np.concatenate(states))


def walker_with_slow_errors(seed, gap=1 / 12):
    """A correlated random walk with a friction of 1 an hour, whose 10 m error lasts 15 minutes."""
    rng, dt = np.random.default_rng(seed), 1 / 720
    true_t = np.arange(0, 300 * gap, dt)
    xy = np.cumsum(ornstein_uhlenbeck(rng, len(true_t), dt, 1.0, 0.15), axis=0) * dt
    animal = tagged(rng, true_t, xy, np.arange(0, true_t[-1], gap), 0)
    return animal._replace(xy=animal.xy + ornstein_uhlenbeck(rng, len(animal.t), gap, 0.25, 0.01))


def night_feeder(seed, days=14):
    """Roosts by day and commutes 3 to 6 km by night, when its tag is off."""
    rng, dt = np.random.default_rng(seed), 1 / 60
    true_t, xy = home_range(rng, 24 * days, dt, 3, 0.3, 0.3)
    xy = xy + np.cumsum(ornstein_uhlenbeck(rng, len(xy), dt, 6, 0.05), axis=0) * dt + [3, 0]
    for day in range(days):
        angle = rng.uniform(0, 6.28)
        out = np.interp(true_t, 24 * day + np.array([13, 15, 21, 23]), [0, 1, 1, 0])
        xy += out[:, None] * rng.uniform(3, 6) * heading(angle)
    t = np.arange(0, true_t[-1], 0.5)
    return tagged(rng, true_t, xy, t[t % 24 < 12], 0.01)


def two_paces(seed):
    """A wanderer that is 3.3 times as fast by day as by night."""
    rng, dt = np.random.default_rng(seed), 1 / 60
    true_t = np.arange(0, 400, dt)
    pace = np.where(true_t % 24 < 12, 3.3, 1)[:, None]
    xy = np.cumsum(ornstein_uhlenbeck(rng, len(true_t), dt, 0.5, 1.0) * pace, axis=0) * dt
    return tagged(rng, true_t, xy, np.arange(0, 400, 1.0), 0.01)


def sleeper(seed, days=6, tag_off_at_night=True, rounding=0.0):
    """Roams at about 4 km/h from 6:00 to 18:00, and sleeps where it stops. Fixes every 15 minutes.

    `rounding` is the km to which the tag rounds its positions.
    """
    rng, dt = np.random.default_rng(seed), 1 / 60
    true_t = np.arange(6, 24 * days - 6 + dt / 2, dt)
    awake = np.abs(true_t % 24 - 12) < 6
    velocity = ornstein_uhlenbeck(rng, len(true_t), dt, 2, 3) * awake[:, None]
    t = np.arange(6, true_t[-1] + dt / 2, 0.25)
    if tag_off_at_night:
        t = t[np.abs(t % 24 - 12) <= 6]
    xy = np.cumsum(velocity, axis=0) * dt
    animal = tagged(rng, true_t, xy, t, 0.01, np.where(awake, TRAVEL, REST))
    return animal._replace(xy=rounding * np.round(animal.xy / rounding)) if rounding else animal
