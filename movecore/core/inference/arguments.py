"""What both fitters check before they start."""

import warnings
from itertools import permutations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..._support.common import Array, Indices
from ..models import Model
from ..paths import Paths
from .design import Design

MAX_OVERLAP = 0.9


def check_model(model: Model) -> None:
    """Catch arguments that were given in the wrong order."""
    if not isinstance(model, Model):
        raise ValueError(
            "The first argument must be a SecondOrder or FirstOrder model, "
            f"not a {type(model).__name__}."
        )


def check_maps(model: Model, paths: Paths) -> None:
    """Object to a term that seems to lie on another map than the fixes."""
    if paths.track is not None:
        for term in model.potential:
            term.check_map(paths.track)


def _share_explained(force: Array, gradient: Array, columns: Indices, splines: Array) -> float:
    """Return the R² of an (m, 2) force, regressed on another term's gradient times its splines."""
    entries = (gradient[:, :, None] * splines[:, None, :]).ravel()
    row_starts = np.arange(0, len(entries) + 1, splines.shape[1])
    other = sparse.csr_array((entries, np.repeat(columns, 2, axis=0).ravel(), row_starts))
    gram, cross = other.T @ other, other.T @ force.ravel()
    ridge = sparse.eye_array(gram.shape[0]) * 1e-10 * gram.diagonal().max()
    return cross @ np.atleast_1d(spsolve((gram + ridge).tocsc(), cross)) / np.sum(force**2)


def warn_if_terms_overlap(design: Design, paths: Paths) -> None:
    """Regress a steady force of each term on the columns of each other term."""
    terms, scheme = design.coefficients.terms, design.scheme
    if len(terms) == 1:
        return
    gradients = design.gradients(paths.xy[0]) * scheme.root_dt[:, None]
    overlaps: dict[tuple[str, ...], float] = {}
    for a, b in permutations(range(len(terms)), 2):
        own = scheme.term == b
        share = _share_explained(
            gradients[a], gradients[b], scheme.columns[:, own], scheme.weights[:, own]
        )
        pair = tuple(terms[i].name for i in sorted((a, b)))
        overlaps[pair] = max(share, overlaps.get(pair, 0))
    for (one, another), share in overlaps.items():
        if share > MAX_OVERLAP:
            warnings.warn(
                f"The terms {one!r} and {another!r} cannot be told apart: along this track one "
                f"can mimic {share:.0%} of the other's force, so their coefficients trade off. "
                "Leave one out, or interpret only their sum.",
                stacklevel=3,
            )
