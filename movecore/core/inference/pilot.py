"""A quick fit of the friction, from which the defaults for the step and the basis follow."""

from ..models import Model
from ..paths import Paths
from . import direct
from .coefficients import WIDE_PRIOR, Coefficients
from .design import Design

PILOT_PATHS = 4


def pilot_friction(design: Design, paths: Paths) -> float:
    """Return gamma with a pull that is not shrunk, which leaves the most to friction."""
    sums = design.reduce(paths[:PILOT_PATHS])
    mode, _ = direct.find_peak(design.scheme, sums, WIDE_PRIOR)
    return float(direct.Collapsed(design.scheme, sums, mode, WIDE_PRIOR).gamma.mean())


def design_for(model: Model, paths: Paths, own_velocity: bool = False) -> Design:
    """Return the design, with the knots of a default basis at least 4 / gamma hours apart.

    A pull that changes as fast as the velocity cannot be told from the random forcing. Given that
    many splines, a fit shrinks them all to zero and explains the trip by a low friction.
    """
    design = Design(model, paths, own_velocity)
    if not design.scheme.free_gamma or model.n_splines(1, 1) == model.n_splines(1, len(paths.t)):
        return design  # the friction cannot give way, or the basis is the user's own
    spacing = 4 / pilot_friction(design, paths)
    if len(Coefficients(model, paths, spacing)) == len(design.coefficients):
        return design
    return Design(model, paths, own_velocity, spacing)
