import gc

import pytest

from movecore._support.importing import collector_paused


@pytest.mark.parametrize("enabled", [True, False])
@pytest.mark.parametrize("frozen", [True, False])
def test_the_collector_is_left_as_it_was_found_even_after_a_failure(enabled, frozen):
    try:
        gc.enable() if enabled else gc.disable()
        gc.freeze() if frozen else gc.unfreeze()
        with pytest.raises(ImportError), collector_paused():
            assert not gc.isenabled()
            raise ImportError
        assert (gc.isenabled(), gc.get_freeze_count() > 0) == (enabled, frozen)
    finally:
        gc.enable()
        gc.unfreeze()
