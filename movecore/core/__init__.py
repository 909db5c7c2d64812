"""The method of Scharf, Hooten and Johnson (2017), and nothing else.

::

    Track --fit_aid--> AID --sample--> Paths --two_stage(model)--> Posterior
      '--------------------- exact(model) ---------------------------^

Read it in this order:

1. ``track.py``, ``paths.py`` and ``models.py``: the fixes, whole paths, and the two SDEs.
2. ``aid/ctcrw.py`` and ``kalman_kernels.py``: stage one, which draws paths through the fixes.
3. ``inference/imputation.py``: stage two, which fits an SDE to those paths.
4. ``inference/exact_mcmc.py``: the same posterior without imputation.

Files named ``*_kernels.py`` hold the compiled loops, each under its equations.
"""
