"""A simulated Movebank export, with the blemishes of a real one. No such animal exists.

``python -m movecore.datasets.example data/simulated_movebank.csv`` writes the repository's copy.
"""

import atexit
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from .._support.common import Array
from .._support.files import replacing
from .._support.projection import Projection
from ..core.models import SecondOrder

PENGUIN_SEED = 2024
COLONY = Projection(lon=-24.5, lat=-48.25)  # open ocean: the island is imaginary
PENGUIN_FIRST_FIX = pd.Timestamp("2024-01-08 18:00")
PENGUIN_STEP = 1 / 60  # hours
PENGUIN_GAMMA = 1.0
PENGUIN_SIGMA_V = 2.0
PENGUIN_SIGMA_S = 0.03  # km
MINUTES_BETWEEN_FIXES = 15
PENGUIN_TRIP_HOURS = (38, 52, 30, 44)  # as planned; a trip ends when the bird gets home
REST_HOURS = (9, 16, 20, 14, 8)
# The homing speed in km/h against the share of the trip that has passed: out, forage, return.
PENGUIN_HOMING = {0.0: -5.5, 0.2: -5.0, 0.35: 0.0, 0.6: 0.0, 0.8: 6.0}
LANDING = 2.0  # km from the colony; the bird swims straight in from here, instead of circling


def simulated_movebank() -> str:
    """Return the text of a CSV file: four foraging trips of a simulated penguin."""
    rng = np.random.default_rng(PENGUIN_SEED)
    pieces = [np.zeros((round(hours / PENGUIN_STEP), 2)) for hours in REST_HOURS]
    for number, hours in enumerate(PENGUIN_TRIP_HOURS):
        pieces.insert(2 * number + 1, _trip(hours, rng))
    path = np.concatenate(pieces)

    minutes = np.arange(0, len(path) - 2, MINUTES_BETWEEN_FIXES)
    minutes += rng.integers(0, 3, len(minutes))  # the time that it takes to get a fix
    succeeded = rng.random(len(minutes)) > 0.12
    minutes = minutes[succeeded]
    xy = path[minutes] + PENGUIN_SIGMA_S * rng.standard_normal((len(minutes), 2))
    at_sea = np.flatnonzero(np.hypot(*xy.T) > 10)
    missed, hidden, *empty = rng.choice(at_sea, 5, replace=False)
    xy[missed] += (70, -55)  # an outlier that nobody noticed
    xy[hidden] += (-240, 180)  # and one that the data's owner marked
    lonlat = COLONY.to_lonlat(xy)
    lonlat[empty] = np.nan

    times = PENGUIN_FIRST_FIX + pd.to_timedelta(minutes, unit="min")
    table = pd.DataFrame(
        {
            "event-id": 1 + np.arange(len(xy)),
            "visible": np.where(np.arange(len(xy)) == hidden, "false", "true"),
            "timestamp": times.strftime("%Y-%m-%d %H:%M:%S.000"),
            "location-long": lonlat[:, 0],
            "location-lat": lonlat[:, 1],
            "sensor-type": "gps",
            "tag-local-identifier": "sim-1",
            "individual-local-identifier": "simulated penguin",
            "study-name": "Simulated by movecore",
        }
    )
    return table.to_csv(index=False, float_format="%.5f", lineterminator="\n")


def temporary_file() -> Path:
    """Write the file to a folder that is removed when Python exits."""
    folder = tempfile.mkdtemp(prefix="movecore-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = Path(folder, "simulated_movebank.csv")
    write(path)
    return path


def write(path: Path) -> None:
    """Write the file, with the same bytes on every system."""
    with replacing(path) as draft:
        draft.write_bytes(simulated_movebank().encode())


def _trip(hours: float, rng: np.random.Generator) -> Array:
    t = np.arange(0, 2 * hours, PENGUIN_STEP)
    beta = PENGUIN_GAMMA * np.interp(t / hours, list(PENGUIN_HOMING), list(PENGUIN_HOMING.values()))
    path = SecondOrder((0, 0)).simulate(
        t, beta=beta, gamma=PENGUIN_GAMMA, sigma_v=PENGUIN_SIGMA_V, seed=rng
    )
    is_home = (path.distance((0, 0))[0] < LANDING) & (t > hours / 2)
    landed = np.flatnonzero(is_home)[0]
    steps_to_shore = round(LANDING / max(PENGUIN_HOMING.values()) / PENGUIN_STEP)
    last_leg = np.linspace(path.xy[0, landed], 0, steps_to_shore)
    return np.concatenate([path.xy[0, :landed], last_leg])


if __name__ == "__main__":
    write(Path(sys.argv[1]))
