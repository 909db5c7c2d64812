import re
from pathlib import Path

import numpy as np
import pytest
from simulated_animals import two_paces

import movecore as mc
from movecore.tags import Colony
from movecore.tags.methods import REFERENCES

pytestmark = pytest.mark.filterwarnings("ignore:.*NOT CONVERGED")
QUICK = {"target_ess": 50, "max_iterations": 500, "n_paths": 4, "seed": 7, "progress": False}


@pytest.fixture(scope="module")
def fits():
    track = mc.datasets.load("simulated_movebank")[:60]
    windy = track.replace(extra=track.to_frame()[[]].assign(wind=np.sin(track.t)))
    return (
        mc.analyse(windy, colony=(-24.5, -48.25), covariates="wind", gaits=2, **QUICK),
        mc.analyse(mc.Track(track.t, track.xy), gaits=1, check=False, **QUICK),
    )


def test_the_paragraph_gives_this_fit_s_own_figures(fits):
    fit = fits[0]
    text, table = fit.methods(), fit.diagnostics().query("reported")
    assert f"We analysed {len(fit.track)} fixes" in text
    assert f"We left out {len(fit.track.report)} records" in text
    assert 0 <= float(re.search(r"was at most (\S+),", text)[1]) - table["r_hat"].max() < 1e-4
    assert f"For {len(fit.hidden)} fixes held out" in text
    assert f"movecore {mc.__version__}, with seed 7" in text
    median, sd = map(
        float, re.search(r"gamma; per hour\): log-normal, median (\S+) \[(\S+)\]", text).groups()
    )
    assert (median, sd) == pytest.approx(tuple(fit.priors.loc["gamma", ["median", "sd"]]), 0.05)
    assert text.count("]") == len(fit.summary())  # a prior for each parameter
    assert ("DID NOT CONVERGE" in text) == (not fit.converged)
    assert ("did not resolve the friction" in text) == (not fit.friction_resolved)


@pytest.mark.parametrize(
    "words", ["homing speed", "Scharf", "as a Markov chain", "Gerlach", "wind", "held out", "UTC"]
)
def test_it_speaks_only_of_what_was_done(fits, words):
    assert words in fits[0].methods() and words not in fits[1].methods()


def test_it_gives_the_real_interval_and_how_trips_were_cut(fits):
    fit = fits[0]
    text, gaps = fit.methods(), np.diff(fit.track.t)[np.diff(fit.track.trip) == 0]
    minutes = float(re.search(r"median fix interval of (\S+) min", text)[1])
    radius = float(re.search(r"within (\S+) km of the colony", text)[1])
    longest = float(re.search(r"gaps of more than (\S+) h", text)[1])
    assert minutes == pytest.approx(60 * np.median(gaps), rel=0.01) and gaps.max() <= longest
    at_home = fit.track.report.query("reason == 'at the colony'")[["x", "y"]].to_numpy()
    assert np.median(np.hypot(*(at_home - fit.center).T)) < radius
    assert radius == pytest.approx(fit.choices["radius"], rel=0.05)
    assert f"on {len(fit.trips())} trip" in text and "warm-up, and then held fixed" in text
    assert f"{fit['gamma'].shape[0]} chains" in text and f"{fit['gamma'].shape[1]} draws" in text


@pytest.mark.parametrize(
    ("fixes", "options", "said"),
    [
        (60, {"gaits": 1}, "was fixed in advance"),
        (15, {}, "for want of fixes"),
        (400, {}, "although two predicted held-out fixes better"),
    ],
)
def test_it_says_how_the_gaits_were_really_chosen(fixes, options, said):
    animal = two_paces(0)
    fit = mc.analyse(mc.Track(animal.t, animal.xy)[:fixes], **QUICK, **options)
    text = fit.methods()
    assert fit.gaits == 1 and said in text and text.count("The number of gaits") == 1
    assert "time spent travelling was not estimated" in text


def test_a_colony_s_paragraph_counts_its_animals(fits):
    text = Colony({"a": fits[0], "b": fits[0]}, {"c": "Too few fixes."}, {}, 3).methods()
    assert f"{2 * len(fits[0].track)} fixes from 2 animals" in text and "Another 1" in text
    assert "unit of replication" in text and "seed 3" in text
    mixed = Colony(dict(enumerate(fits)), {}, {}, None).methods()
    assert "for 1 of the 2 animals" in mixed and "seed" not in mixed


@pytest.mark.parametrize("who", REFERENCES)
def test_references_agree_with_the_bibliography(who):
    bibliography = (Path(__file__).parents[2] / "book/references.bib").read_text(encoding="utf-8")
    key = who.split()[0].lower() + who[-5:-1]
    entry = dict(re.findall(r"(\w+) = \{(.*)\},", bibliography.split(f"{{{key},")[1].split("@")[0]))
    for field in {"journal", "volume", "pages"} & set(entry):
        assert entry[field].replace("--", "-") in REFERENCES[who]
