"""What both AIDs promise."""

import numpy as np
import pytest

import movecore as mc

pytestmark = pytest.mark.parametrize("kind", ["ctcrw", "gp"])


@pytest.fixture
def track(reference):
    return reference("second_order.csv")[:60]


def test_shapes_grid_and_seed(track, kind):
    aid = mc.fit_aid(track, kind)
    paths = aid.sample(3, step=0.25, seed=1)
    assert paths.xy.shape == (3, len(paths.t), 2)
    np.testing.assert_allclose(np.diff(paths.t), 0.25)
    assert paths.t[0] == track.t[0] and paths.t[-2] < track.t[-1] <= paths.t[-1]
    np.testing.assert_array_equal(paths.xy, aid.sample(3, step=0.25, seed=1).xy)
    assert not np.allclose(paths.xy, aid.sample(3, step=0.25, seed=2).xy)
    np.testing.assert_allclose(aid.mean_path(step=0.25).xy[0], aid.predict(paths.t)[0])
    assert "sigma_s" in aid._repr_html_()


def test_a_fixed_error_stays_fixed(track, kind):
    aid = mc.fit_aid(track, kind, sigma_s=0.1)
    assert (aid.params["sigma_s"], aid.se["sigma_s"]) == (0.1, 0)
    post = mc.two_stage(mc.SecondOrder((0, 0), sigma_alpha=1), aid.sample(2, seed=1), seed=1)
    assert np.all(post["sigma_s"] == 0.1)


def test_bad_input_names_its_cause(track, kind):
    aid = mc.fit_aid(track, kind)
    for call, cause in [
        (lambda: mc.fit_aid(track[:4], kind), "Too few fixes"),
        (lambda: mc.fit_aid(mc.Track(np.zeros(60), track.xy), kind), "Too few fixes"),
        (lambda: mc.fit_aid(mc.Track(track.t, np.ones((60, 2))), kind), "never moves"),
        (lambda: mc.fit_aid({"a": track}, kind), "one Track"),
        (lambda: mc.fit_aid(track, kind.upper()), "kind must be one of"),
        (lambda: mc.fit_aid(track, kind, sigma_s=-1), "sigma_s must be a positive"),
        (lambda: mc.fit_aid(track, kind, sigma_s=0), "needs a stated error"),
        (lambda: aid.sample(128, step=1e-9), "exhaust memory"),
        (lambda: aid.sample(10**9, step=1), "exhaust memory"),
        (lambda: aid.sample(1, step=0), "step must be a positive"),
        (lambda: aid.sample(0), "n_paths"),
        (lambda: aid.predict([1, np.nan]), "NaN"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
