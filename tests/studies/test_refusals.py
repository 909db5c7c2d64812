"""A bad argument, or a job that is too large, is refused before the work that it would waste."""

import os

import numpy as np
import pytest

import movecore as mc
from movecore._support import memory
from movecore.core.aid import AID
from movecore.core.inference import direct
from movecore.core.inference.chain import Chain

MODEL = mc.SecondOrder((0, 0), n_basis=4)
T = np.arange(200) / 10
BAD = {
    "seed": ["one", -1, 1.5],
    "progress": ["False", None],
    "n_jobs": [0, "2", 1.5],
    "step": [0, "1h"],
    "sigma_s": [-1, "0.1"],
    "n_paths": [0, 2.5],
    "velocity": ["own"],
    "draws": [0],
    "land": ["False"],
    "draw_params": ["False"],
}
TAKES = {
    "sample": "seed step n_paths land draw_params",
    "two_stage": "seed velocity draws",
    "exact": "seed progress n_jobs step sigma_s draws",
    "fit_trips": "seed step sigma_s n_paths velocity",
    "fit_animals": "seed progress n_jobs step sigma_s n_paths velocity",
    "trust_check": "seed progress n_jobs n_paths velocity",
    "run_study": "seed progress n_jobs",
}


@pytest.fixture(scope="module")
def track():
    return MODEL.simulate(T, beta=-2, sigma_v=1, gamma=1, seed=1).observe(T, 0.02, seed=2)


@pytest.fixture(scope="module")
def calls(track):
    aid = mc.fit_aid(track)
    paths = aid.sample(2, seed=3)
    post = mc.two_stage(MODEL, paths, seed=4)
    return {
        "sample": aid.sample,
        "two_stage": lambda **given: mc.two_stage(MODEL, paths, **given),
        "exact": lambda **given: mc.exact(MODEL, track, **given),
        "fit_trips": lambda **given: mc.fit_trips(track, (0, 0), **given),
        "fit_animals": lambda **given: mc.fit_animals({"a": track}, MODEL, **given),
        "trust_check": lambda **given: mc.trust_check(post, **given),
        "run_study": lambda **given: mc.run_study(work, [{}], 2, **given),
        "simulate": lambda **given: MODEL.simulate(T, beta=1, sigma_v=1, gamma=1, **given),
    }


def work(*_, **__):
    pytest.fail("The work began.")


@pytest.mark.parametrize(
    ("call", "name"), [(call, name) for call, names in TAKES.items() for name in names.split()]
)
def test_a_bad_argument_is_named_before_anything_is_fitted(calls, call, name, monkeypatch):
    monkeypatch.setattr(AID, "_maximise", work)
    monkeypatch.setattr(mc.aid.ctcrw.CTCRW, "draw", work)
    monkeypatch.setattr(direct, "find_peak", work)
    serial = {"n_jobs": 1} if "n_jobs" in TAKES[call] else {}
    for value in BAD[name]:
        with pytest.raises(ValueError, match=f"^{name} must"):
            calls[call](**serial | {name: value})


@pytest.mark.parametrize("settings", ["ab", [1, 2], 3, {"n": 1}, []])
def test_settings_are_a_list_of_dicts(settings):
    with pytest.raises(ValueError, match="list of dicts"):
        mc.run_study(work, settings, 2, n_jobs=1)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        ("sample", "n_paths"),
        ("fit_trips", "n_paths"),
        ("simulate", "n_paths"),
        ("two_stage", "draws"),
        ("exact", "draws"),
        ("exact", "chains"),
        ("exact", "target_ess"),
    ],
)
def test_a_job_beyond_memory_is_refused_with_the_keyword(calls, call, name, monkeypatch):
    monkeypatch.setattr(memory, "_tightest_limit", lambda: (1e9, "this computer's memory"))
    monkeypatch.setattr(Chain, "advance", work)
    with pytest.raises(ValueError, match=rf"exhaust memory.* 1\.0 GB\. .*{name}"):
        calls[call](**{name: 10**7})


def test_a_replicate_that_kills_its_worker_is_named_and_the_rest_are_kept():
    def replicate(rng, name):
        if name == "fatal":
            os._exit(1)
        return {"x": rng.random()}

    settings = [{"name": "=1+1"}, {"name": "fatal"}, {"name": "c"}]
    with pytest.warns(UserWarning, match=r"replicate 0 of settings\[1\]: Its worker process died"):
        table = mc.run_study(replicate, settings, 1, seed=1, n_jobs=2, progress=False)
    assert table["x"].notna().tolist() == [True, False, True]
    assert table.to_csv(index=False).splitlines()[1].startswith("'=1+1,")


def test_an_animal_that_kills_its_worker_is_named_and_the_rest_are_kept(track):
    class Fatal(mc.Force):
        def check_map(self, track):
            os._exit(1)

    models = {"=1+1": MODEL, "b": mc.SecondOrder((0, 0), terms=[Fatal(abs, "fatal")])}
    tracks = dict.fromkeys(models, track)
    with pytest.warns(UserWarning, match="b could not be fitted. Its worker process died"):
        fits = mc.fit_animals(tracks, models, n_paths=2, seed=1, n_jobs=2, progress=False)
    assert list(fits.posteriors) == ["=1+1"]
    assert fits.homing_speed().to_csv(index=False).splitlines()[1].startswith("'=1+1,")
    assert (fits.posteriors["=1+1"].band()["trip"] == 0).all()  # also with a single trip
