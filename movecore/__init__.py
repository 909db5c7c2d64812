"""Process imputation and exact inference for animal movement, in hours and kilometres.

The method of Scharf, Hooten and Johnson (2017) takes fixes to a posterior in two stages::

    Track --fit_aid--> AID --sample--> Paths --two_stage(model)--> Posterior
      '--------------------- exact(model) ---------------------------^

To read it, start with ``track.py`` and ``models.py``. Stage one is ``aid/ctcrw.py``, stage two is
``inference/imputation.py``, and ``inference/exact_mcmc.py`` does without imputation. Files named
``*_kernels.py`` hold the compiled loops, each under its equations.

Around that core, ``reading`` turns files into tracks, ``field`` holds what a study of real animals
adds, ``datasets`` the examples and ``plots`` the figures. For a real tag, start with `analyse`, in
``field/analysis``: it cleans the track and fits a sturdier model on the same Kalman filter.
"""

import sys

from ._support.importing import collector_paused as _collector_paused

with _collector_paused():
    from . import datasets, field, plots
    from .aid import fit_aid
    from .aid.checks import check_aid
    from .field.analysis import analyse, open_analysis
    from .field.animals import fit_animals
    from .field.cleaning import speed_filter, split_trips, thin
    from .field.ctds import cross_cells, fit_ctds
    from .field.pooling import pool
    from .field.study import run_study
    from .field.trips import fit_trips
    from .field.trust import trust_check
    from .forces import Force, Point, Surface
    from .inference import exact, two_stage
    from .models import FirstOrder, Priors, SecondOrder
    from .paths import Paths
    from .posterior import Posterior
    from .reading import read_track, read_tracks
    from .track import Track

__version__ = "0.2.0"

# Programs and pickles may name these modules at the top of the package.
for _name in ("animals", "cleaning", "ctds", "pooling", "study", "trips", "trust"):
    sys.modules[f"{__name__}.{_name}"] = globals()[_name] = getattr(field, _name)

# In the order of an analysis, which is the order of the API page.
__all__ = [
    "Track",
    "read_track",
    "read_tracks",
    "analyse",
    "open_analysis",
    "speed_filter",
    "thin",
    "split_trips",
    "fit_aid",
    "check_aid",
    "Paths",
    "SecondOrder",
    "FirstOrder",
    "Priors",
    "Point",
    "Surface",
    "Force",
    "two_stage",
    "exact",
    "Posterior",
    "fit_trips",
    "trust_check",
    "fit_animals",
    "pool",
    "cross_cells",
    "fit_ctds",
    "run_study",
    "datasets",
    "plots",
]
