import numpy as np
import pandas as pd
import pytest

import movecore as mc


def wanderer(n, seed, error=None):
    """With no pull and a fine step, the second-order model is the CTCRW."""
    rng, t = np.random.default_rng(seed), np.arange(25 * n + 1) / 50
    path = mc.SecondOrder((0, 0)).simulate(t, beta=0, gamma=0.5, sigma_v=1, seed=rng)
    return path.observe(np.sort(rng.uniform(0, t[-1], n)), 0.1, error=error, seed=rng)


@pytest.mark.parametrize("stated", [False, True])
def test_a_right_aid_passes_every_check(stated):
    n = 1500
    sd = np.random.default_rng(0).choice([0.05, 0.6], (n, 2))
    error = sd[:, :, None] ** 2 * np.eye(2) if stated else None
    found = mc.check_aid(mc.fit_aid(wanderer(n, 1, error))).summary().iloc[0]
    assert abs(found["residual_sd"] - 1) < 4 / np.sqrt(4 * n)
    assert abs(found["excess_kurtosis"]) < 4 * np.sqrt(24 / (2 * n))
    assert abs(found["lag_1"]) < 4 / np.sqrt(2 * n)
    assert abs(found["lag_1_size"]) < 4 / np.sqrt(n)
    for level in 50, 95:  # neighbours' misses are related, so count fixes and not coordinates
        p = level / 100
        assert abs(found[f"coverage_{level}"] - p) < 4 * np.sqrt(p * (1 - p) / n)


def test_held_out_fixes_are_not_seen_by_their_fit():
    track = wanderer(40, 2)
    held = mc.check_aid(mc.fit_aid(track), folds=2, block=3).held_out
    assert held.index.tolist() == list(range(1, 39))
    hidden = [i for i in range(1, 39) if (i - 1) % 6 < 3]
    refit = mc.fit_aid(track[np.setdiff1d(np.arange(40), hidden)])
    mean, sd = refit.predict(track.t[hidden])
    np.testing.assert_allclose(held.loc[hidden, ["dx", "dy"]], track.xy[hidden] - mean)
    spread = np.hypot(sd, refit.params["sigma_s"])
    np.testing.assert_allclose(held.loc[hidden, ["sd_x", "sd_y"]], spread)


def test_wrong_aids_score_worse():
    track = wanderer(300, 3)
    aids = mc.fit_aid(track), mc.fit_aid(track, "gp"), mc.fit_aid(track, sigma_s=1.0)
    right, smooth, vague = (mc.check_aid(aid).summary().iloc[0] for aid in aids)
    assert right["log_score"] > max(smooth["log_score"], vague["log_score"])
    assert vague["coverage_50"] > 0.8


def test_outliers_show_as_heavy_tails():
    track = wanderer(300, 4)
    xy = track.xy.copy()
    xy[[50, 200]] += 8
    assert mc.check_aid(mc.fit_aid(track.replace(xy=xy))).summary()["excess_kurtosis"].item() > 20


def test_the_ends_of_trips_are_never_held_out_and_the_result_shows_itself():
    track = wanderer(60, 5).replace(trip=np.arange(60) // 30)
    check = mc.check_aid(mc.fit_aid(track))
    assert set(range(60)) - set(check.held_out.index) == {0, 29, 30, 59}
    assert np.isnan(check.residuals[[0, 30]]).all()
    assert "56 held-out fixes" in repr(check)
    assert len(check.plot().axes) == 3
    assert isinstance(check.autocorrelation, pd.DataFrame)


def test_bad_input():
    aid = mc.fit_aid(wanderer(6, 6))
    with pytest.raises(ValueError, match="fit_aid"):
        mc.check_aid(aid.track)
    with pytest.raises(ValueError, match="more folds"):
        mc.check_aid(aid, folds=2)
    with pytest.raises(ValueError, match="folds"):
        mc.check_aid(aid, folds=1)
