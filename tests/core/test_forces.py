import numpy as np
import pyproj
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline

import movecore as mc
from movecore._support.projection import Projection
from movecore.core.inference.chain import pack_field
from movecore.core.inference.design import Design
from movecore.core.inference.path_kernels import find_gradients

T = np.arange(401) / 10
PLACES = np.random.default_rng(0).uniform(-20, 20, (30, 2))


def in_km(function, reach=30, cell=0.25):
    x, y = np.arange(-reach, reach + 1e-6, cell), np.arange(-reach, reach + 2 + 1e-6, cell)
    return xr.DataArray(function(*np.meshgrid(x, y)), {"y": y, "x": x})


def hills(x, y):
    return np.sin(x) + np.cos(0.7 * y)


def slope_of_hills(xy):
    return np.column_stack([np.cos(xy[:, 0]), -0.7 * np.sin(0.7 * xy[:, 1])])


HILLS = mc.Surface(in_km(hills), "hills")


def track_at(lon, lat):
    return mc.Track([0, 1], np.eye(2), projection=Projection(lon, lat))


def on_globe(lon, lat):
    """Distance in km from a point some way to the south-west, on a grid around (lon, lat)."""
    lons, lats = lon + np.arange(-40, 40) / 40, lat + np.arange(-30, 30) / 60
    return xr.DataArray(distance(lon, lat, *np.meshgrid(lons, lats)), {"lat": lats, "lon": lons})


def distance(lon, lat, lons, lats):
    far = np.full_like(lons, lon - 4), np.full_like(lats, lat - 1)
    return pyproj.Geod(ellps="WGS84").inv(*far, lons, lats)[2] / 1000


def assert_is_distance(values, lon, lat):
    track = track_at(lon, lat)
    surface = mc.Surface(values, "far", track=track)
    expected = distance(lon, lat, *track.projection.to_lonlat(PLACES).T)
    np.testing.assert_allclose(surface.at(PLACES), expected, atol=0.01)
    away = PLACES - track.project((lon - 4) % 360, lat - 1)
    away /= np.linalg.norm(away, axis=1, keepdims=True)
    np.testing.assert_allclose(surface.gradient(PLACES), away, atol=0.002)


def swim(terms, coefficients, t=T, **options):
    settings = {"beta": 0.3, "sigma_v": 0.8, "gamma": 0.7, "start": (3, 1), "seed": 1} | options
    return mc.SecondOrder((0, 0), terms=terms).simulate(t, coefficients=coefficients, **settings)


def splines(t, n):
    knots = np.r_[[t[0]] * 3, np.linspace(t[0], t[-1], n - 2), [t[-1]] * 3]
    return BSpline.design_matrix(t, knots, 3).toarray()


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.tuples(st.integers(-999, 999), st.integers(-999, 999)))
def test_a_point_s_gradient_is_the_slope_of_the_distance(center):
    point = mc.Point(center, "spot")
    lengths = [
        np.linalg.norm(PLACES + h - center, axis=1) for h in 1e-5 * np.r_[np.eye(2), -np.eye(2)]
    ]
    slopes = np.subtract(lengths[:2], lengths[2:]).T / 2e-5
    np.testing.assert_allclose(point.gradient(PLACES), slopes, atol=1e-6)
    assert point.gradient(center).tolist() == [0, 0]


def test_a_surface_has_the_values_and_slopes_of_its_function():
    # Differencing is out by at most cell**2 / 6, and interpolation by cell**2 / 8 on each axis.
    np.testing.assert_allclose(
        HILLS.gradient(PLACES), slope_of_hills(PLACES), atol=0.25**2 * 7 / 24
    )
    np.testing.assert_allclose(HILLS.at(PLACES), hills(*PLACES.T), atol=0.25**2 / 4)
    assert HILLS.at(PLACES.reshape(5, 6, 2)).shape == (5, 6)
    np.testing.assert_allclose(HILLS.values, in_km(hills), atol=1e-12)


@pytest.mark.parametrize(("lon", "lat"), [(-168, 54), (0, -40), (179.9, 60), (-180, 0)])
@pytest.mark.parametrize("west", [-180, 0])
def test_degrees_in_either_convention_and_across_its_seam(lon, lat, west):
    field = on_globe(lon, lat)
    field["lon"] = (field["lon"] - west) % 360 + west
    assert_is_distance(field.sortby("lon"), lon, lat)


def test_an_array_from_a_netcdf_file(tmp_path):
    field = on_globe(192, 54).rename(lon="Longitude", lat="Latitude").astype("float32")
    field[::-1].T.expand_dims(time=[0.0]).to_netcdf(tmp_path / "field.nc", engine="scipy")
    assert_is_distance(xr.load_dataarray(tmp_path / "field.nc", engine="scipy"), -168, 54)


def as_geotiff(field, crs):
    """The layout that rioxarray gives: one band, north at the top, and a coordinate system."""
    reference = xr.DataArray(0, attrs={"crs_wkt": pyproj.CRS(crs).to_wkt()})
    return field[::-1].expand_dims(band=[1]).assign_coords(spatial_ref=reference)


def test_geotiffs_in_degrees_and_in_metres():
    degrees = on_globe(-168, 54).rename(lon="x", lat="y")
    assert_is_distance(as_geotiff(degrees, "EPSG:4326"), -168, 54)
    degrees["x"].attrs["units"] = "degrees_east"
    assert_is_distance(degrees, -168, 54)
    utm = pyproj.Proj("EPSG:32602")
    x, y = (middle + 1000 * np.arange(-30, 31) for middle in utm(-168, 54))
    values = distance(-168, 54, *utm(*np.meshgrid(x, y), inverse=True))
    assert_is_distance(as_geotiff(xr.DataArray(values, {"y": y, "x": x}), "EPSG:32602"), -168, 54)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.eye(4), {}, "DataArray"),
        (in_km(hills, 2).to_dataset(name="z"), {}, "pick one variable"),
        (in_km(hills, 2).expand_dims(time=[0, 1]), {}, "Select one time"),
        (xr.DataArray(np.eye(4), dims=("x", "y")), {}, "with coordinates"),
        (on_globe(0, 0), {}, "pass track="),
        (on_globe(0, 0), {"track": mc.Track([0], [[0, 0]])}, "pass track="),
        (in_km(hills, 2), {"cell": 1e-5}, "Crop it"),
        (in_km(hills, 2), {"cell": 9}, "at least 3"),
        (in_km(hills, 2), {"n_basis": 2}, "n_basis"),
    ],
)
def test_bad_surfaces_are_refused(values, options, message):
    with pytest.raises(ValueError, match=message):
        mc.Surface(values, "field", **options)


def test_a_user_s_gradient_is_checked_and_cannot_change_the_path():
    with pytest.raises(ValueError, match="one .x, y. row"):
        mc.Force(lambda xy: xy[:, 0], "own").gradient(PLACES)
    with pytest.raises(ValueError, match="not a finite number"):
        mc.Force(lambda xy: xy * np.nan, "own").gradient(PLACES)
    with pytest.raises(ValueError, match="x and y last"):
        HILLS.gradient(PLACES.T)
    with pytest.raises(ValueError, match="already in use"):
        mc.SecondOrder((0, 0), terms=[mc.Point((1, 1), "gamma")])
    places = PLACES.copy()
    mc.Force(lambda xy: np.negative(xy, out=xy), "own").gradient(places)
    np.testing.assert_array_equal(places, PLACES)


def test_the_simulators_add_each_force_to_the_same_noise():
    terms = [mc.Force(slope_of_hills, "hills"), mc.Point((5, -2), "spot")]
    coefficients = {"hills": np.cos, "spot": 0.4}

    def force(xy):
        spot = xy - (5, -2)
        return -np.cos(T)[:, None] * slope_of_hills(xy) - 0.4 * spot / np.hypot(*spot.T)[:, None]

    def kicks(path):
        return np.diff(path.velocity[0], axis=0) + 0.07 * path.velocity[0, :-1]

    pushed, free = swim(terms, coefficients, beta=0), swim([], {}, beta=0)
    np.testing.assert_allclose(
        kicks(pushed) - kicks(free), 0.1 * force(pushed.xy[0])[:-1], atol=1e-12
    )
    model = mc.FirstOrder((0, 0), terms=terms)
    pushed = model.simulate(T, beta=0, coefficients=coefficients, seed=1).xy[0]
    free = mc.FirstOrder((0, 0)).simulate(T, beta=0, seed=1).xy[0]
    np.testing.assert_allclose(np.diff(pushed - free, axis=0), 0.1 * force(pushed)[:-1], atol=1e-12)


@pytest.mark.parametrize("fault", ["edge", "nan", "fill value"])
@pytest.mark.parametrize("use", ["simulate", "two_stage", "exact"])
def test_a_path_off_the_surface_or_in_a_hole_is_an_error(fault, use):
    path, field = swim([HILLS], {"hills": 1}), in_km(hills)
    x, y = path.xy[0, 200]
    if fault == "edge":
        field = field.sel(x=slice(x, None))
    else:
        hole = (abs(field["x"] - x) < 0.3) & (abs(field["y"] - y) < 0.3)
        field = field.where(~hole, np.nan if fault == "nan" else -9999)
        field.attrs["_FillValue"] = -9999
    model = mc.SecondOrder((0, 0), terms=[mc.Surface(field, "hills")])
    with pytest.raises(ValueError, match="'hills'.*leaves the surface or meets a missing cell"):
        if use == "simulate":
            swim(model.terms, {"hills": 1})
        elif use == "two_stage":
            mc.two_stage(model, path)
        else:
            mc.exact(model, path.observe(T[::4], 0.02, seed=1), 0.1, seed=1, progress=False)


def test_exact_notices_a_path_that_leaves_the_surface_only_after_the_start():
    track = swim([HILLS], {"hills": 1}).observe(T[::20], 0.02, seed=1)
    starts = mc.fit_aid(track).sample(1, 0.2, seed=np.random.default_rng(1))
    west = min(starts.xy[..., 0].min(), track.xy[:, 0].min())
    field = in_km(hills, 12, 0.05).sel(x=slice(west - 0.06, None))
    model = mc.SecondOrder((0, 0), n_basis=4, terms=[mc.Surface(field, "hills")])
    with pytest.raises(ValueError, match="A sampled path leaves a surface"):
        mc.exact(model, track, 0.2, seed=1, chains=1, progress=False)


def test_exact_refuses_a_python_gradient():
    model = mc.SecondOrder((0, 0), terms=[mc.Force(slope_of_hills, "own")])
    with pytest.raises(ValueError, match="'own'.*use two_stage"):
        mc.exact(model, swim([], {}).observe(T[::4], 0.02, seed=1), progress=False)


def test_compiled_gradients_equal_python_s():
    ridges = mc.Surface(in_km(lambda x, y: np.sin(x * y / 5), 25, 0.4), "ridges")
    model = mc.SecondOrder((1, 2), terms=[HILLS, mc.Point((5, -2), "spot"), ridges])
    design, compiled = Design(model, swim([], {})), np.zeros((4, len(PLACES), 2))
    find_gradients(pack_field(design), PLACES, 0, len(PLACES), compiled)
    np.testing.assert_allclose(compiled, design.gradients(PLACES), atol=1e-10)


def test_two_stage_on_one_path_is_the_dense_regression():
    terms = [
        mc.Force(slope_of_hills, "hills", n_basis=6, prior_sd=0.7),
        mc.Point((5, -2), "spot", prior_sd=0.2),
    ]
    model = mc.FirstOrder((0, 0), sigma_beta=2, terms=terms)
    path = model.simulate(T, beta=0.5, coefficients={"hills": T / 20, "spot": 0.4}, seed=1)
    xy = path.xy[0, :-1]
    units = [(xy - c) / np.hypot(*(xy - c).T)[:, None].clip(1e-99) for c in ((0, 0), (5, -2))]
    varying = [slope_of_hills(xy) * w[:-1, None] for w in splines(T, 6).T]
    design = -np.column_stack([column.ravel() for column in units + varying])
    covariance = np.linalg.inv(0.1 * design.T @ design + np.diag(np.r_[2, 0.2, [0.7] * 6] ** -2))
    mean = covariance @ design.T @ np.diff(path.xy[0], axis=0).ravel()
    draws = mc.two_stage(model, path, seed=1).to_frame().iloc[:, 2:].to_numpy()
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    assert np.abs(white.mean(axis=1)).max() < 4 / len(draws) ** 0.5
    assert np.abs(np.cov(white) - np.eye(8)).max() < 4 * (2 / len(draws)) ** 0.5


def test_constant_and_varying_coefficients_are_calibrated():
    rng, trials, basis = np.random.default_rng(1), 100, splines(T, 5)
    terms = [
        mc.Surface(in_km(hills, 90, 0.5), "hills", n_basis=5, prior_sd=1),
        mc.Force(lambda xy: np.sin(5 * xy), "own", prior_sd=0.5),
    ]
    model = mc.SecondOrder((0, 0), n_basis=5, sigma_alpha=0.3, terms=terms)
    beta, varying = (rng.normal(0, sd, (trials, 5)) @ basis.T for sd in (0.3, 1))
    own = rng.normal(0, 0.5, (trials, 1))
    paths = swim(terms, {"hills": varying, "own": own}, beta=beta, n_paths=trials)
    z = []
    for k in range(trials):
        post = mc.two_stage(model, paths[k], chains=1, draws=300, seed=rng)
        pairs = [(post.at(T[j], "hills"), varying[k, j]) for j in (50, 300)] + [
            (post["own"], own[k, 0])
        ]
        z.append([(draws.mean() - truth) / draws.std() for draws, truth in pairs])
        assert post["own"].std() < 0.4  # so the data, and not the prior alone, were used
    assert np.abs(np.mean(z, axis=0)).max() < 3.5 / trials**0.5
    assert np.abs(np.std(z, axis=0) - 1).max() < 3.5 / (2 * trials) ** 0.5


def test_exact_with_sharp_fixes_at_every_step_is_the_true_path_fit():
    terms = [mc.Surface(in_km(hills), "hills", n_basis=4, prior_sd=2), mc.Point((5, -2), "spot")]
    model = mc.SecondOrder((0, 0), n_basis=4, sigma_alpha=1, terms=terms)
    path = swim(terms, {"hills": T / 20, "spot": 0.5})
    track = path.observe(T, 1e-5, seed=1)
    post = mc.exact(model, track, 0.1, sigma_s=1e-5, seed=1, progress=False)
    ours, known = post.to_frame(), mc.two_stage(model, path, seed=1, draws=4000).to_frame()
    ess = post.diagnostics()["ess_bulk"]
    for name in ["spot", "gamma", *(f"alpha_hills[{i}]" for i in range(4))]:
        error = (1 / ess[name] + 1 / len(known)) ** 0.5
        assert abs(ours[name].mean() - known[name].mean()) < 4 * error * known[name].std()
        assert abs(ours[name].std() / known[name].std() - 1) < 4 * error


def test_exact_recovers_a_surface_s_coefficient_from_noisy_fixes():
    t, trials = np.arange(201) / 5, 12
    model = mc.SecondOrder((0, 0), n_basis=4, sigma_alpha=1, terms=[HILLS])
    paths, z = swim([HILLS], {"hills": 0.8}, t=t, n_paths=trials), []
    for k in range(trials):
        track = paths[k].observe(t[::3], 0.05, seed=k)
        post = mc.exact(
            model,
            track,
            0.2,
            seed=k,
            sigma_s=0.05,
            chains=2,
            warmup=100,
            target_ess=100,
            progress=False,
        )
        z.append((post["hills"].mean() - 0.8) / post["hills"].std())
    assert abs(np.mean(z)) < 3.5 / trials**0.5
    assert abs(np.std(z) - 1) < 3.5 / (2 * trials) ** 0.5


def test_the_units_of_a_surface_do_not_matter():
    path, draws = swim([HILLS], {"hills": 1}), []
    for unit in 1, 1000:
        terms = [mc.Surface(unit * in_km(hills), "hills", n_basis=5)]
        post = mc.two_stage(mc.SecondOrder((0, 0), n_basis=4, terms=terms), path, seed=1, draws=50)
        draws.append(unit * post["hills"])
    np.testing.assert_allclose(*draws, atol=1e-6)


@pytest.mark.parametrize(
    "twin",
    [mc.Point((0.05, 0), "twin"), mc.Surface(in_km(lambda x, y: x**2 + y**2), "twin", n_basis=30)],
    ids=["a point beside the centre", "a bowl around it"],
)
def test_terms_that_mimic_each_other_give_a_warning(twin):
    model = mc.SecondOrder((0, 0), n_basis=4, sigma_alpha=1, terms=[HILLS, twin])
    with pytest.warns(UserWarning, match="'beta' and 'twin' cannot be told apart") as heard:
        mc.two_stage(model, swim([], {}, beta=0.1), seed=1, draws=10)
    assert len(heard) == 1 and heard[0].filename == __file__


def test_a_flat_surface_is_refused():
    model = mc.SecondOrder((0, 0), terms=[mc.Surface(in_km(lambda x, y: 0 * x + 7.3), "flat")])
    with pytest.raises(ValueError, match="'flat' is zero all along"):
        mc.two_stage(model, swim([], {}))


def test_a_term_on_the_wrong_map_is_noticed():
    seal = mc.datasets.load()[:200]
    paths = mc.fit_aid(seal).sample(2, 0.25, seed=1)
    with pytest.warns(UserWarning, match="looks like a longitude"):
        mc.two_stage(mc.SecondOrder((-170.27, 57.13), sigma_alpha=1), paths, seed=1)
    axes = {"lat": np.linspace(-50, -46, 9), "lon": np.linspace(-27, -22, 9)}
    field = xr.DataArray(np.arange(81.0).reshape(9, 9), axes)
    elsewhere = mc.Surface(field, "f", track=mc.datasets.load("simulated_movebank"))
    with pytest.raises(ValueError, match="another track's map"):
        mc.two_stage(mc.SecondOrder((0, 0), terms=[elsewhere]), paths)
    with pytest.raises(ValueError, match="another track's map"):
        mc.fit_ctds(paths, 5, motility=[elsewhere])
