import io
import sys
from datetime import date
from pathlib import Path

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import movecore as mc
from movecore.tags import Colony
from movecore.tags.fit import record_of

pytestmark = pytest.mark.filterwarnings("ignore:.*NOT CONVERGED")
QUICK = {"target_ess": 50, "max_iterations": 500, "n_paths": 4, "seed": 1, "progress": False}
WIND = "wind / (m/s)"


@pytest.fixture(scope="module")
def full():
    """A fit with all that a fit can have."""
    track = mc.datasets.load("simulated_movebank")[:60]
    k = pd.Series(range(len(track)))
    extra = {
        WIND: np.sin(k),
        "text": k.map(lambda n: ["é\0/", "", None][n % 3]),
        "index": k.astype("Int64").mask(k == 30),
        "flag": k > 35,
        "maybe": (k > 35).astype("boolean").mask(k == 30),
        "stage": pd.Categorical.from_codes(k % 3 - 1, ["late", "early", "unseen"], ordered=True),
        "local": pd.Series(track.times.tz_convert("Pacific/Auckland")).mask(k == 40),
        "naive": track.times.tz_localize(None).as_unit("ns"),
        "split": track.times + pd.to_timedelta(k * 7, unit="ms").to_numpy(),
        "fine": track.times.as_unit("ns") + pd.to_timedelta(k, unit="ns").to_numpy(),
        "wait": pd.to_timedelta(k, unit="s"),
        "mixed": k.map(lambda n: [1, "1", 2.5, [1, 2]][n % 4]),
        "tag-name": k.map("no. {}".format),
        7: k.astype(np.float32),
    }
    track = track.replace(extra=pd.DataFrame(extra), name='Å/"b" <1>', error=0.02 + k / 1e4)
    return mc.analyse(track, colony=(-24.5, -48.25), covariates=WIND, gaits=2, **QUICK)


@pytest.fixture(scope="module")
def bare():
    track = mc.Track(range(15), np.random.default_rng(1).normal(size=(15, 2)).cumsum(axis=0))
    return mc.analyse(track, gaits=1, check=False, max_speed=np.inf, **QUICK)


def assert_same(a, b):
    if isinstance(a, pd.DataFrame):
        loose = {"check_column_type": False, "check_frame_type": False}
        pd.testing.assert_frame_equal(a, b, check_exact=True, **loose)
    elif isinstance(a, pd.Index):
        assert a.dtype == b.dtype and a.equals(b)
    elif isinstance(a, np.ndarray):
        np.testing.assert_array_equal(a, b, strict=True)
    elif isinstance(a, dict):
        assert list(a) == list(b)
        assert_same(list(a.values()), list(b.values()))
    elif isinstance(a, list | tuple):
        assert type(a) is type(b)
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    elif hasattr(a, "__dataclass_fields__"):
        assert_same(*([getattr(x, name) for name in a.__dataclass_fields__] for x in (a, b)))
    else:
        assert a == b


def reopened(result):
    result.to_netcdf(file := io.BytesIO())
    return mc.open_analysis(file)


@pytest.mark.parametrize("which", ["full", "bare"])
def test_a_fit_opens_whole(which, request):
    fit = request.getfixturevalue(which)
    again = reopened(fit)
    assert_same(record_of(fit), record_of(again))
    assert repr(again) == repr(fit) and again.methods() == fit.methods()
    assert_same(again.predict(interval=1), fit.predict(interval=1))
    assert again.map(land=False).collections
    plt.close("all")


def test_a_colony_opens_whole_whatever_its_names(full, bare, tmp_path):
    fits = {"../a/b": full, 7: bare, ("posterior", ""): bare}
    colony = Colony(fits, {3: "Too few fixes."}, {7: ["Mind it."]}, 5)
    with open(tmp_path / "colony.nc", "wb") as file:
        colony.to_netcdf(file)
    again = mc.open_analysis(tmp_path / "colony.nc")
    assert list(again) == list(fits) and repr(again) == repr(colony)
    assert (again.failures, again.warnings, again.seed) == (colony.failures, colony.warnings, 5)
    assert_same(record_of(again["../a/b"]), record_of(full))
    with xr.open_dataset(tmp_path / "colony.nc", group="posterior") as posterior:
        np.testing.assert_array_equal(posterior["gamma"].sel(animal="7"), bare["gamma"])
        assert posterior["sigma_h"].sel(animal="7").isnull().all()


@pytest.mark.filterwarnings("ignore:::arviz")  # it gives a notice once a day
def test_other_programs_read_the_file(full, tmp_path):
    full.to_netcdf(path := tmp_path / "fit.nc")
    import arviz as az

    with az.rc_context({"data.load": "eager"} if az.__version__ < "1" else {}):
        summary = az.summary(az.from_netcdf(path), var_names=["gamma"], round_to=6)
    assert summary.loc["gamma", "mean"] == pytest.approx(full["gamma"].mean(), abs=1e-5)
    with xr.open_dataset(path, group="fixes") as fixes:
        assert (fixes["time"].values == full.track.times.tz_localize(None)).all()
    with h5py.File(path) as file:
        assert file["posterior/travelling"].id.get_storage_size() < full["travelling"].size / 2


def test_the_file_is_small_and_has_plain_numbers(full, tmp_path):
    full.to_netcdf(path := tmp_path / "fit.nc")
    with xr.open_datatree(path) as tree:
        assert "sampler" not in tree and tree["posterior"]["speed"].min() > 0
        np.testing.assert_array_equal(tree["report"]["line"], full.track.report["line"])
        assert np.isnat(tree["extra"]["local"].values).sum() == 1
        assert "_FillValue" in tree["extra"]["local"].encoding
        assert tree["fixes"]["time"].encoding["units"].startswith("seconds")
    long = mc.analyse(mc.datasets.load()[:600], **QUICK | {"gaits": 1, "n_paths": 128})
    long.to_netcdf(path)
    assert path.stat().st_size < 12e3 * len(long.track)


def test_a_failed_save_leaves_the_old_file_whole(full, bare, tmp_path, monkeypatch):
    bare.to_netcdf(path := tmp_path / "fit.nc")
    before = path.read_bytes()

    def write_half(self, data):
        with open(self, "wb") as file:
            file.write(data[: len(data) // 2])
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "write_bytes", write_half)
        full.to_netcdf(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot replace an open file.")
def test_a_file_that_is_open_elsewhere_can_be_replaced(full, bare, tmp_path):
    bare.to_netcdf(path := tmp_path / "fit.nc")
    with h5py.File(path):
        full.to_netcdf(path)
    assert mc.open_analysis(path).gaits == 2


@pytest.mark.filterwarnings("ignore:The homing speed is only")  # 25 fixes, and four false causes
def test_any_name_serves_for_a_covariate():
    names = ["t", "wind (m/s)", "$a_$", "=1+1"]
    track = mc.datasets.load("simulated_movebank")[:60]
    values = np.random.default_rng(1).normal(size=(len(track), len(names)))
    track = track.replace(extra=pd.DataFrame(values, columns=names))
    fit = mc.analyse(track, colony=(-24.5, -48.25), covariates=names, gaits=1, **QUICK)
    again, posterior = reopened(fit), fit.to_arviz()["posterior"]
    for name in names:
        np.testing.assert_array_equal(again[name], fit[name])
        assert any(np.array_equal(own, fit[name]) for own in posterior.data_vars.values())
        fit.plot(name).figure.canvas.draw()
    assert "\n'=1+1" in fit.summary().to_csv()


def test_a_reopened_fit_cites_the_version_that_made_it(bare, monkeypatch):
    made_by = mc.__version__
    monkeypatch.setattr(mc, "__version__", "99.0")
    assert f"We used movecore {made_by}" in reopened(bare).methods()


def test_values_that_cannot_be_kept_are_announced(bare):
    track = bare.track.replace(extra=pd.DataFrame({"day": [date(2020, 6, 1)] * len(bare.track)}))
    with pytest.warns(UserWarning, match="type date are saved as text"):
        again = reopened(type(bare)(*record_of(bare)._replace(track=track)))
    assert again.track.extra["day"][0] == "2020-06-01"


def test_files_that_cannot_be_opened(bare, tmp_path):
    bare.to_netcdf(path := tmp_path / "fit.nc")
    for broken in b"t,x,y\n0,0,0\n", path.read_bytes()[:5000]:
        with pytest.raises(ValueError, match="not a whole NetCDF"):
            mc.open_analysis(io.BytesIO(broken))
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(ValueError, match="format version 3.*Upgrade movecore"):
        mc.open_analysis(path)
    bare.to_arviz().to_netcdf(path)
    with pytest.raises(ValueError, match="holds no analysis"):
        mc.open_analysis(path)
    with pytest.raises(FileNotFoundError):
        mc.open_analysis(tmp_path / "absent.nc")


def test_a_file_of_format_1_still_opens():
    """Never remake this file of a simulated bird: it stands for those that users have saved."""
    colony = mc.open_analysis(Path(__file__).with_name("format-1.nc"))
    fit = colony["simulated"]
    assert list(colony.failures) == ["too short"] and "1 of 2 animals" in repr(colony)
    assert (len(fit.track), len(fit.track.report), fit.track.extra["sex"][0]) == (26, 1, "female")
    assert np.median(fit["wind"]) == pytest.approx(0.19407, abs=1e-5)
    row = fit.predict([3.25]).loc[0, ["lon", "lat", "sd_x", "homing_speed", "p_travelling"]]
    assert list(row) == pytest.approx([5.2916, 60.0304, 0.0683, 4.1202, 0.75], abs=1e-4)
    assert colony.trips()["range"][0] == pytest.approx(22.274, abs=1e-3)
    assert "Two gaits" in repr(fit) and "wind" in fit.methods() and len(colony.homing_speed()) == 10
    assert "movecore 0.1.0" in fit.methods()
    assert_same(record_of(reopened(colony)["simulated"]), record_of(fit))
