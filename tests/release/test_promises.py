"""Each folder here is a release: its public names, and a simulated track and objects it stored."""

import inspect
import json
import pickle
import pkgutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import movecore as mc

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/api.json"))
NAMES = [
    pytest.param(name, arguments, id=f"{release.name}-{name}")
    for release in RELEASES
    for name, arguments in json.loads((release / "api.json").read_text()).items()
]


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def facts(release):
    return json.loads((release / "facts.json").read_text())


@pytest.fixture
def stored(release):
    return pickle.loads((release / "objects.pickle").read_bytes())


@pytest.mark.parametrize(("name", "arguments"), NAMES)
def test_released_calls_still_work(name, arguments):
    found = pkgutil.resolve_name(name)
    if arguments is None:
        return
    now = inspect.signature(found).parameters
    for place, (argument, kind, default) in enumerate(arguments):
        assert now[argument].kind.name == kind
        if kind == "POSITIONAL_OR_KEYWORD":
            assert list(now)[place] == argument
        if default is not None:
            assert repr(now[argument].default) == default
    added = [now[new] for new in now.keys() - {argument for argument, *_ in arguments}]
    assert all(new.default is not new.empty or new.kind == new.VAR_KEYWORD for new in added)


def test_released_addresses_can_be_imported_from():
    from movecore.animals import Animals
    from movecore.trust import TrustCheck

    assert (Animals, TrustCheck) == (mc.animals.Animals, mc.trust.TrustCheck)


def check_track(track, facts):
    assert (len(track), len(set(track.trip))) == (facts["fixes"], facts["trips"])
    np.testing.assert_allclose(track.xy[-1], facts["last_xy"], atol=1e-9)
    assert track.times[-1] == pd.Timestamp(facts["last_time"])


def test_a_saved_track_opens_whole(release, facts, stored):
    track = mc.read_track(release / "track.csv")
    check_track(track, facts)
    assert (track.name, track.projection) == (stored["track"].name, stored["track"].projection)
    assert list(track.to_frame()) == list(stored["track"].to_frame())
    np.testing.assert_allclose(track.t, stored["track"].t)


def test_pickled_objects_open_whole(stored, facts):
    track, paths, post = stored["track"], stored["paths"], stored["posterior"]
    check_track(track, facts)
    assert np.median(post["gamma"]) == pytest.approx(facts["median_gamma"])
    assert post.band("homing_speed")["median"].max() == pytest.approx(facts["top_homing_speed"])
    for thing in (track, paths, post):
        assert repr(thing) and len(thing.to_frame()) and thing.plot().lines
    assert "homing_speed" in post.to_arviz()["posterior"]


def test_pickled_objects_can_be_analysed_further(stored):
    paths, post = stored["paths"], stored["posterior"]
    again = mc.two_stage(post.model, paths, seed=1)
    assert np.median(again["gamma"]) == pytest.approx(np.median(post["gamma"]), rel=0.1)
    with pytest.raises(ValueError, match="One imputed path"):
        mc.pool(lambda path: (path.xy.mean(), 0), paths[0])
    assert mc.trust_check(post, 10, seed=1, n_paths=2, n_jobs=1, progress=False).failures.empty


@pytest.fixture(params=["pickle", "netcdf"])
def analyses(request):
    """The fit and the colony that were stored with the first release to have them."""
    folder = Path(__file__).parent / "b3842a5"
    facts = json.loads((folder / "facts.json").read_text())
    if request.param == "pickle":
        stored = pickle.loads((folder / "objects.pickle").read_bytes())
        return stored["fit"], stored["colony"], facts
    return mc.open_analysis(folder / "fit.nc"), mc.open_analysis(folder / "colony.nc"), facts


def test_a_stored_fit_gives_the_answers_that_it_gave(analyses):
    fit, _, facts = analyses
    assert np.median(fit["tide"]) == pytest.approx(facts["fit_tide"])
    assert fit.band()["median"].max() == pytest.approx(facts["fit_top_homing_speed"])
    assert fit.predict([facts["fit_hour"]])["x"].item() == pytest.approx(facts["fit_x_then"])
    assert fit.trips()["travelling"].sum() == pytest.approx(facts["fit_hours_travelling"])
    assert repr(fit) and fit.methods() and fit.plot().lines


def test_a_stored_colony_gives_the_answers_that_it_gave(analyses):
    _, colony, facts = analyses
    # That release undid the prior's shrinkage, where means now use the approach speed.
    # The two estimates of one mean differ by less than the wandering that the new one includes.
    each = colony.homing_speed().assign(half=lambda table: table["upper"] - table["median"])
    half_width = each.groupby("fraction")["half"].apply(np.linalg.norm) / len(colony)
    change = colony.population()["mean"] - facts["colony_mean_homing_speed"]
    assert (change.abs().to_numpy() < half_width).all()
    assert repr(colony) and colony.methods() and len(colony.trips())


def test_a_notebooks_function_that_names_a_moved_module_reaches_the_workers():
    def replicate(rng):  # local, so that it is pickled whole, as a notebook's is
        path = mc.FirstOrder((0, 0)).simulate([0, 1, 2], beta=1, seed=rng)
        return {"fixes": len(path.with_track(path.observe(path.t, 0.1, seed=rng)).track)}

    study = mc.run_study(replicate, [{}], 2, seed=1, n_jobs=2, progress=False)
    assert study["fixes"].tolist() == [3, 3]
