import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import movecore as mc
from movecore._support.grid import regular_grid


@pytest.fixture
def over_the_date_line():
    lon = (179.5 + 0.1 * np.arange(10) + 0.03 + 180) % 360 - 180
    times = pd.date_range("2020-01-01", periods=10, freq="h", tz="UTC")
    track = mc.read_track(pd.DataFrame({"time": times, "lon": lon, "lat": np.linspace(50, 51, 10)}))
    return mc.Paths(track.t, [track.xy, track.xy + 0.1], track=track)


def test_csv_goes_back_to_dates_and_degrees(over_the_date_line, tmp_path):
    over_the_date_line.to_csv(tmp_path / "paths.csv")
    table, track = (
        pd.read_csv(tmp_path / "paths.csv", parse_dates=["time"]),
        over_the_date_line.track,
    )
    assert table["path"].tolist() == [0] * 10 + [1] * 10
    np.testing.assert_allclose(table[["lon", "lat"]][:10], track.lonlat)
    assert list(table["time"][10:]) == list(track.times)


def test_geojson_is_cut_at_the_date_line(over_the_date_line, tmp_path):
    over_the_date_line.to_geojson(tmp_path / "paths.geojson")
    features = json.loads((tmp_path / "paths.geojson").read_text())["features"]
    west, east = features[0]["geometry"]["coordinates"]
    assert len(features) == 2 and features[0]["geometry"]["type"] == "MultiLineString"
    assert west[-1] == [180, pytest.approx(50 + 4.7 / 9)] and east[0] == [-180, west[-1][1]]
    np.testing.assert_allclose(west[:-1] + east[1:], over_the_date_line.track.lonlat, atol=1e-6)


@given(st.integers(0, 1000))
def test_positions_between_grid_points_are_linear(seed):
    rng = np.random.default_rng(seed)
    t, xy = np.cumsum(rng.uniform(0.1, 1, 8)), rng.normal(size=(3, 8, 2))
    wanted = np.r_[t[0], t[-1], rng.uniform(t[0], t[-1], 5)]
    np.testing.assert_allclose(
        mc.Paths(t, xy).at(wanted)[2, :, 1], np.interp(wanted, t, xy[2, :, 1])
    )


@given(st.integers(0, 1000), st.floats(0.01, 5))
def test_a_grid_covers_every_trip_and_never_runs_into_the_next(seed, step):
    t = np.cumsum(np.random.default_rng(seed).uniform(0.01, 1, 12))
    track = mc.Track(t, np.c_[t, t], trip=np.arange(12) // 4)
    grid, trip = regular_grid(track.t, track.trip, step)
    assert np.all(np.diff(grid) > 0)
    for k in range(3):
        assert grid[trip == k][0] == t[4 * k] and grid[trip == k][-1] >= t[4 * k + 3]


def test_a_simulated_tag_has_the_errors_it_was_given():
    n, stated = 20_000, np.array([[0.5, -0.3], [-0.3, 0.4]])
    still = mc.Paths([0, 1], np.zeros((2, 2)))
    track = still.observe(np.linspace(0, 1, n), 0.5, error=np.tile(stated, (n, 1, 1)), seed=1)
    np.testing.assert_allclose(
        np.cov(track.xy.T), stated + 0.25 * np.eye(2), atol=4 * 0.75 * (2 / n) ** 0.5
    )


def test_it_displays_and_plots(over_the_date_line):
    assert "2 paths" in over_the_date_line._repr_html_()
    assert len(over_the_date_line.plot().lines) == 3


def test_bad_input_names_its_cause():
    paths = mc.Paths([0, 1, 5, 6], np.zeros((2, 4, 2)), trip=[0, 0, 1, 1])
    for call, cause in [
        (lambda: mc.Paths([0, 1], np.zeros((3, 2))), "must have shape"),
        (lambda: mc.Paths([0, 0], np.zeros((2, 2))), "each later"),
        (lambda: mc.Paths([0, 1], np.full((2, 2), np.nan)), "NaN"),
        (lambda: paths.at(7), "outside the paths"),
        (lambda: paths.at(3), "between trips"),
        (lambda: paths.observe([0], 0.1), "one path"),
        (lambda: paths.lonlat, "no place on the globe"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.parametrize("export", ["to_csv", "to_geojson"])
def test_exports_go_to_open_files_too(over_the_date_line, tmp_path, export):
    write, text, binary = getattr(over_the_date_line, export), io.StringIO(), io.BytesIO()
    for target in tmp_path / "paths", text, binary:
        write(target)
    assert (tmp_path / "paths").read_bytes() == text.getvalue().encode() == binary.getvalue()


def test_a_map_shows_the_paths_asked_for(over_the_date_line):
    def drawn(n_paths):
        ax = over_the_date_line.map(land=False, n_paths=n_paths)
        ax.figure.canvas.draw()
        return np.asarray(ax.figure.canvas.buffer_rgba())

    assert np.array_equal(drawn(2), drawn(5)) and not np.array_equal(drawn(1), drawn(2))


def test_source_is_only_a_label():
    drawn = mc.Paths([0, 1], np.eye(2), source="my sampler", random=True)
    assert drawn[0].random and pickle.loads(pickle.dumps(drawn)).random
    assert not mc.Paths([0, 1], np.eye(2), source="ctcrw", random=False).random
    released = mc.Paths([0, 1], np.eye(2), source="gp mean")
    assert (released.random, released.aid_kind) == (False, "gp")
