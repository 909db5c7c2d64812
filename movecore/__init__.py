"""Process imputation and exact inference for animal movement, in hours and kilometres.

``core`` is the method of Scharf, Hooten and Johnson (2017), and its docstring says how to read it.
Everything else stands around it:

- ``tags``: `analyse`, which cleans a real track and fits a sturdier model. Start here with a tag.
- ``questions``: what is asked of imputed paths.
- ``studies``: checks and repeated runs of the paper's method.
- ``reading``, ``land``, ``plots`` and ``datasets``: files, shorelines, figures and examples.
"""

from ._moved import forward_old_addresses as _forward_old_addresses
from ._support.importing import collector_paused as _collector_paused

with _collector_paused():
    from . import datasets, plots
    from .core.aid import fit_aid
    from .core.forces import Force, Point, Surface
    from .core.inference import exact, two_stage
    from .core.models import FirstOrder, Priors, SecondOrder
    from .core.paths import Paths
    from .core.posterior import Posterior
    from .core.track import Track
    from .questions.behaviours import behaviours
    from .questions.ctds import cross_cells, fit_ctds
    from .questions.pooling import pool
    from .questions.space_use import space_use
    from .reading import read_track, read_tracks
    from .studies.aid_check import check_aid
    from .studies.animals import fit_animals
    from .studies.study import run_study
    from .studies.trips import fit_trips
    from .studies.trust import trust_check
    from .tags import analyse, open_analysis
    from .tags.cleaning import speed_filter, split_trips, thin

__version__ = "0.3.0"

_forward_old_addresses(__name__)

# In the order of an analysis, which is the order of the API page.
__all__ = [
    "Track",
    "read_track",
    "read_tracks",
    "analyse",
    "open_analysis",
    "behaviours",
    "space_use",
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
