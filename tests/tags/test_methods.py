import re
from pathlib import Path

import numpy as np
import pytest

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
        float, re.search(r"gamma; per hour\): log-normal, (\S+) \[(\S+)\]", text).groups()
    )
    assert (median, sd) == pytest.approx(tuple(fit.priors.loc["gamma", ["median", "sd"]]), 0.05)
    assert text.count("]") == 1 + len(fit.summary())  # a prior for each parameter
    assert ("DID NOT CONVERGE" in text) == (not fit.converged)
    assert ("did not resolve the friction" in text) == (not fit.friction_resolved)


@pytest.mark.parametrize(
    "words", ["homing speed", "Scharf", "as a Markov chain", "Gerlach", "wind", "held out", "UTC"]
)
def test_it_speaks_only_of_what_was_done(fits, words):
    assert words in fits[0].methods() and words not in fits[1].methods()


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
