"""A quicker start."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Spare the garbage collector from searching what imports create, which all stays in use."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # the program has frozen nothing of its own
            gc.freeze()  # and thawing puts everything in the oldest generation, unsearched
            gc.unfreeze()
        if was_enabled:
            gc.enable()
