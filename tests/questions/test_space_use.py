import io
import json

import geopandas
import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ttest_1samp

import movecore as mc
from movecore._support.projection import Projection

GLOBE = pyproj.Geod(ellps="WGS84")


def wandering(seed, n_paths=3, n=30):
    xy = np.random.default_rng(seed).normal(0, 1.5, (n_paths, n, 2)).cumsum(axis=1)
    return mc.Paths(np.arange(n), xy, random=True)


def finely(paths, n=500):
    """Return points at many even times, each of which stands for the same time."""
    return paths.at(np.arange(paths.t[0] + 0.5 / n, paths.t[-1], 1 / n))


def on_globe(lon, lat, origin=None):
    """Return one path through hourly positions in degrees."""
    lonlat = np.column_stack(np.broadcast_arrays(lon, lat)).astype(float)
    projection = Projection(*origin) if origin else Projection.around(lonlat)
    track = mc.Track(np.arange(len(lonlat)), projection.to_xy(*lonlat.T), projection=projection)
    return mc.Paths(track.t, track.xy, track=track)


def km2(shape):
    return GLOBE.geometry_area_perimeter(shape)[0] / 1e6


@given(st.integers(0, 10**6), st.floats(0.5, 8))
def test_the_grid_agrees_with_a_histogram_of_many_points(seed, cell):
    paths = wandering(seed)
    grid = mc.space_use(paths, cell=cell).grid
    x, y = finely(paths).reshape(-1, 2).T
    edges = [np.r_[grid[axis] - cell / 2, grid[axis][-1] + cell / 2] for axis in "yx"]
    assert np.allclose(grid, np.histogram2d(y, x, edges)[0] / len(x), atol=3e-4)
    assert grid.sum() == pytest.approx(1)


@given(st.lists(st.tuples(st.integers(-3, 3), st.integers(-3, 3)), min_size=2, max_size=12))
def test_no_time_is_lost_on_lines_at_corners_or_standing_still(corners):
    use = mc.space_use(mc.Paths(np.arange(len(corners)), corners), cell=1)
    assert use.grid.sum() == pytest.approx(1) and use.grid.min() == 0
    assert use.time_in(shapely.box(-3, -3, 3, 3))["hours"][0] == pytest.approx(len(corners) - 1)


@given(st.integers(0, 10**6))
def test_hours_in_a_ring_agree_with_many_points(seed):
    paths, ring = wandering(seed), shapely.Point(1, 0).buffer(6) - shapely.box(-1, -1, 2, 2)
    hours = shapely.contains_xy(ring, *finely(paths).T).sum(axis=0) / 500
    row = mc.space_use(paths).time_in(ring).iloc[0]
    expected = [hours.mean(), hours.min(), hours.max(), hours.mean() / 29]
    assert row[["hours", "lower", "upper", "share"]].tolist() == pytest.approx(expected, abs=0.02)


def test_time_between_trips_and_after_the_last_fix_is_not_counted():
    track = mc.Track([0, 1.5, 10, 12], np.zeros((4, 2)), trip=[0, 0, 1, 1])
    xy = [(0, 0.5), (2, 0.5), (8, 0.5), (10, 0.5)]
    use = mc.space_use(mc.Paths([0, 2, 10, 12], xy, trip=[0, 0, 1, 1], track=track), cell=1)
    assert use.time_in(shapely.box(-9, -9, 99, 9))["hours"][0] == pytest.approx(3.5)
    assert use.grid.sel(x=slice(2, 8)).sum() == 0


@pytest.mark.parametrize(("gap", "error"), [(1, 0.03), (0.5, 1.5)], ids=["GPS", "Argos"])
@pytest.mark.filterwarnings("ignore:The fitted error", "ignore:The CTCRW")
def test_intervals_cover_the_true_hours(gap, error):
    rng, t, held = np.random.default_rng(1), np.arange(0, 40.01, 0.05), []
    truths = mc.SecondOrder((0, 0)).simulate(t, beta=0, sigma_v=2, gamma=1, n_paths=15, seed=rng)
    for k in range(15):
        fix_t = np.arange(0, 40.01, gap)
        track = truths[k].observe(fix_t, 0, error=error, seed=rng)
        use = mc.space_use(mc.fit_aid(track, sigma_s=0).sample(19, 0.05, seed=rng))
        for place in rng.choice(track.xy, 5):
            area = shapely.Point(place).buffer(3)
            row = use.time_in(area, level=0.8).iloc[0]
            true = shapely.contains_xy(area, *finely(truths[k], 200)[0].T).sum() / 200
            held.append(row["lower"] <= true <= row["upper"])
    assert abs(np.mean(held) - 0.8) < 3 * np.sqrt(0.8 * 0.2 / len(held))


def test_each_animal_counts_once_and_the_mean_has_students_interval():
    places = {"brief": (0.5, 10), "long": (0.5, 12), "far": (5.5, 1000), "=late": (0.5, 11)}
    use = mc.space_use(
        {name: mc.Paths([0, end], [(x, 0.5)] * 2) for name, (x, end) in places.items()}, cell=1
    )
    assert use.grid.sel(y=0.5, x=[0.5, 5.5]).values.tolist() == [0.75, 0.25]
    assert (use.area(0.75), use.area(0.76), use["far"].area(1)) == (1, 2, 1)
    square = shapely.box(0, 0, 1, 1)
    assert use.time_in(square)["hours"].tolist() == [10, 12, 0, 11]
    assert "'=late" in use.time_in(square).to_csv()
    mean = use.time_in(square, mean=True, level=0.9).loc["hours", ["lower", "upper"]]
    assert mean.tolist() == pytest.approx(ttest_1samp([10, 12, 0, 11], 0).confidence_interval(0.9))


def test_overlap_is_the_share_of_time_in_common_on_any_maps():
    west, east = np.linspace(0, 2, 50), np.linspace(1.5, 3.5, 50)
    first, second = mc.space_use(on_globe(west, 0.01)), mc.space_use(on_globe(east, 0.01), cell=1)
    assert first.overlap(first) == pytest.approx(1)
    assert first.overlap(second) == pytest.approx(0.25, abs=0.01)
    assert first.overlap(second) == pytest.approx(second.overlap(first))
    assert first.overlap(mc.space_use(on_globe(west, 5))) == 0


def test_the_states_share_out_the_hours():
    rng, flying = np.random.default_rng(1), np.arange(200) % 40 < 10
    steps = np.where(flying[:, None], rng.normal(3, 0.3, (200, 2)), rng.normal(0, 0.03, (200, 2)))
    xy = np.vstack([(0, 0), steps.cumsum(axis=0)])
    paths = mc.Paths(np.arange(201), [xy, xy + 0.1], random=True)
    states, area = mc.behaviours(paths, seed=1), shapely.box(-5, -5, 75, 75)
    rest, travel = (mc.space_use(states, name, cell=2) for name in states.names)
    hours = [use.time_in(area)["hours"][0] for use in (rest, travel, mc.space_use(paths))]
    assert hours[0] == pytest.approx(60, abs=0.1) and sum(hours[:2]) == pytest.approx(hours[2])
    assert rest.area(0.99) < travel.area(0.99) / 5
    with pytest.raises(ValueError, match="state must be one of 'rest', 'travel'"):
        mc.space_use(states, "search")


def test_paths_that_avoid_land_give_use_that_avoids_it():
    island, t = shapely.box(-2, -2, 2, 2), np.array([0, 1, 2, 3, 4, 9, 10, 11, 12, 13])
    wobble = np.random.default_rng(1).normal(0, 0.3, (10, 2))
    aid = mc.fit_aid(mc.Track(t, np.c_[1.5 * (t - 6.5), 0 * t] + wobble), sigma_s=0.05)
    free, afloat = (
        mc.space_use(aid.sample(16, 0.1, land=land, seed=1), cell=0.5) for land in (None, island)
    )
    ashore = {"x": slice(-2, 2), "y": slice(-2, 2)}
    assert free.time_in(island)["hours"][0] > 1 and free.grid.sel(ashore).sum() > 0.05
    assert afloat.time_in(island)["upper"][0] == 0 and afloat.grid.sel(ashore).sum() == 0


@pytest.mark.parametrize(
    ("lon", "lat", "origin"),
    [
        (np.linspace(179, 181, 81), -50, None),
        (np.linspace(60, 62, 81), 20, (0, 0)),  # 7,000 km out, where the track's map stretches
        (np.r_[np.full(40, 30), np.full(40, -150)], 90 - np.abs(np.linspace(-1, 1, 80)), (20, 89)),
    ],
    ids=["date line", "far out", "pole"],
)
def test_outlines_lie_on_the_path_and_have_their_stated_area(lon, lat, origin, tmp_path):
    paths = on_globe(lon, lat, origin)
    use = mc.space_use(paths, cell=7)
    outline = use.outline(1)
    assert outline.is_valid and km2(outline) == pytest.approx(use.area(1), rel=1e-3)
    assert shapely.distance(outline, shapely.points(paths.lonlat[0])).max() < 1e-4
    use.to_geojson(tmp_path / "use.geojson", shares=(1, 0.5))
    layer = geopandas.read_file(tmp_path / "use.geojson")
    assert layer.crs.to_epsg() == 4326 and layer.is_valid.all()
    assert np.allclose([km2(shape) for shape in layer.geometry], layer["area_km2"], rtol=1e-3)


def test_paths_are_moved_to_the_equal_area_map_as_if_point_by_point():
    mean = on_globe(np.linspace(60, 62, 9), 20, origin=(0, 0))
    xy = mean.xy + np.random.default_rng(1).normal(0, 10, (6, 9, 2))
    paths = mc.Paths(mean.t, xy, track=mean.track)
    plane = mc.space_use(paths)._plane
    assert np.allclose(plane.moved(xy, mean.track.projection), plane.to_xy(paths.lonlat), atol=0.1)


@pytest.mark.parametrize(
    "area",
    [
        shapely.box(179.5, -51, 180.5, -49),
        shapely.box(179.5, -51, 180, -49) | shapely.box(-180, -51, -179.5, -49),
        [(179.5, -51), (-179.5, -51), (-179.5, -49), (179.5, -49)],
        shapely.geometry.mapping(shapely.box(-180.5, -51, -179.5, -49)),
        geopandas.GeoSeries([shapely.box(179.5, -51, 180.5, -49)], crs=4326).to_crs(3832),
    ],
)
def test_an_area_over_the_date_line_may_be_written_in_any_way(area):
    use = mc.space_use(on_globe(np.linspace(179, 181, 81), -50))
    assert use.time_in(area)["hours"][0] == pytest.approx(40, abs=0.01)


def test_the_raster_says_where_its_cells_are(tmp_path):
    use = mc.space_use(on_globe([-82, -82, -82, -81], [63, 63, 63, 63.5]), cell=0.5)
    use.to_netcdf(tmp_path / "use.nc")
    data = xr.load_dataset(tmp_path / "use.nc")
    crs = pyproj.CRS.from_cf(data[data["share"].attrs["grid_mapping"]].attrs)
    busiest = data["share"].isel(data["share"].argmax(...))
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    lon, lat = to_degrees.transform(busiest["x"].item(), busiest["y"].item())
    assert GLOBE.inv(lon, lat, -82, 63)[2] < 500 / np.sqrt(2)
    assert np.array_equal(data["share"], use.grid) and use.grid["x"].attrs["units"] == "km"


def test_a_failed_export_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(self, path, **options):
        path.write_text("half")
        raise OSError("no room")

    (target := tmp_path / "use.nc").write_text("old")
    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail)
    with pytest.raises(OSError, match="no room"):
        mc.space_use(wandering(1)).to_netcdf(target)
    assert target.read_text() == "old"


def test_every_form_says_that_it_is_no_home_range():
    use = mc.space_use(on_globe([0, 1], [0, 1]))
    use.to_geojson(file := io.StringIO())
    note = json.loads(file.getvalue())["features"][0]["properties"]["note"]
    assert all("not a home range" in text for text in (repr(use), use.grid.comment, note))


def test_a_map_can_be_added_to_one_on_another_projection():
    other = on_globe([3, 4], [50, 50])
    ax = mc.space_use(on_globe([5, 5, 5.1], [51, 51, 51])).map(ax=other.map(land=False), land=False)
    busiest = ax.collections[-2].get_paths()[0].vertices.mean(axis=0)
    assert busiest == pytest.approx(other.track.project(5, 51), abs=0.2)


def test_swapped_coordinates_draw_a_warning():
    use = mc.space_use(on_globe([-82, -81], [63, 63]))
    with pytest.warns(UserWarning, match="Longitude must come first"):
        assert use.time_in(shapely.box(62, -83, 64, -80))["hours"][0] == 0
    assert use.time_in(shapely.box(-70, 60, -69, 61))["hours"][0] == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: mc.space_use(p, 2), "as cell="),
        (lambda p: mc.space_use(p, cell=0), "positive"),
        (lambda p: mc.space_use(p, cell=1e-4), "larger cell"),
        (lambda p: mc.space_use({"km": wandering(1), "degrees": p}), "plain km"),
        (lambda p: mc.space_use(p).area(50), "at most 1"),
        (lambda p: mc.space_use(p).time_in("reserve.shp"), "geopandas.read_file"),
        (lambda p: mc.space_use(p).time_in(shapely.Point(0, 0)), "a buffer"),
        (lambda p: mc.space_use(p).time_in(shapely.box(0, 0, 1e5, 1e5)), "not in degrees"),
        (lambda p: mc.space_use(p).time_in(shapely.box(0, 0, 1, 1), mean=True), "at least two"),
        (lambda p: mc.space_use(p).overlap(shapely.box(0, 0, 1, 1)), "use time_in"),
        (lambda p: mc.space_use(wandering(1)).to_geojson(io.StringIO()), "no place on the globe"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call(on_globe([0, 1], [0, 1]))
