"""Six weeks of a simulated fur seal, made from a seed by the paper's model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from .._support.projection import Projection
from ..core.models import SecondOrder
from ..core.paths import Paths
from ..core.track import Track

SEAL_SEED = 2008
ROOKERY = Projection(lon=-170.27, lat=57.13)
SEAL_FIRST_FIX = pd.Timestamp("2008-09-01", tz="UTC")
SEAL_STEP = 0.25  # hours
SEAL_SIGMA_V = 0.6
SEAL_SIGMA_S = 0.05  # km
SEAL_TRIP_HOURS = (156, 180, 168, 150, 186, 168)
# The homing speed in km/h at even intervals through a trip: it wavers on the way out, climbs on
# the way back, and eases off near the rookery.
SEAL_HOMING = (0, -4.6, -2.6, -5.0, -2.4, -4.0, -1.0, 1.2, 2.8, 4.2, 5.4, 5.8, 2.6)


@dataclass(frozen=True, eq=False)
class Truth:
    """What made the simulated seal: its path, beta as a function of hours, and its scales."""

    path: Paths
    beta: CubicSpline
    sigma_v: float = SEAL_SIGMA_V
    gamma: float = SEAL_SIGMA_V
    sigma_s: float = SEAL_SIGMA_S

    def __repr__(self) -> str:
        return (
            f"The simulated seal's truth: .path, .beta(t), sigma_v = gamma = {self.sigma_v} "
            f"and sigma_s = {self.sigma_s} km"
        )


def simulated_seal_truth() -> Truth:
    """Simulate the path, then the tag."""
    ends = np.cumsum((0, *SEAL_TRIP_HOURS))
    trips_done = np.arange(len(SEAL_HOMING) * len(SEAL_TRIP_HOURS) + 1) / len(SEAL_HOMING)
    nodes = np.interp(trips_done, np.arange(len(ends)), ends)
    homing = np.append(np.tile(SEAL_HOMING, len(SEAL_TRIP_HOURS)), 1.0)
    beta = CubicSpline(nodes, SEAL_SIGMA_V * homing, bc_type="natural")
    rng = np.random.default_rng(SEAL_SEED)
    t = np.arange(0, ends[-1] + SEAL_STEP / 2, SEAL_STEP)
    path = SecondOrder((0, 0), friction="tied").simulate(
        t, beta=beta, sigma_v=SEAL_SIGMA_V, seed=rng
    )

    # The tag tries every 15 minutes, misses one try in ten, and now and then is silent for hours.
    tries = t[1:-1] + rng.integers(-180, 181, len(t) - 2) / 3600
    heard = rng.random(len(tries)) > 0.1
    silence_starts = rng.uniform(0, t[-1], 24)
    silence_hours = rng.uniform(1, 8, 24)
    for start, hours in zip(silence_starts, silence_hours, strict=True):
        heard &= (tries < start) | (tries > start + hours)
    track = path.observe(np.r_[t[0], tries[heard], t[-1]], SEAL_SIGMA_S, seed=rng)
    times = SEAL_FIRST_FIX + pd.to_timedelta(np.round(3600 * track.t), unit="s")
    track = track.replace(name="the simulated seal", times=times, projection=ROOKERY)
    return Truth(path.with_track(track), beta)


def simulated_seal() -> Track:
    """Return the fixes alone."""
    track = simulated_seal_truth().path.track
    assert track is not None
    return track
