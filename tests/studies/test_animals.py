import joblib
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import movecore as mc
from movecore._support.projection import Projection
from movecore.studies.animals import random_effects

MODEL = mc.SecondOrder((0, 0), n_basis=5, sigma_alpha=3)
QUICK = {"n_paths": 4, "step": 0.2, "seed": 1, "n_jobs": 1, "progress": False}


def trip(strength, seed, start=0, hours=40):
    """Out and back, with a homing speed that rises from -strength to strength."""
    t = np.linspace(0, hours, 5 * hours + 1)
    beta = strength * (2 * t / hours - 1)
    path = MODEL.simulate(start + t, beta=beta, sigma_v=0.3, gamma=1, start=(8, 0), seed=seed)
    return path.observe(start + t[::2], 0.02, seed=seed + 100)


@pytest.fixture(scope="module")
def tracks():
    return {"Ada": trip(1, 1), "<b>$Bo$": trip(2, 2, start=500, hours=60), "Cy": trip(3, 3)}


@pytest.fixture(scope="module")
def fits(tracks):
    return mc.fit_animals(tracks, MODEL, **QUICK)


def test_each_animal_s_speed_is_found_on_its_own_clock(fits):
    curves = fits.homing_speed(level=0.999).set_index(["animal", "fraction"])
    for strength, name in enumerate(fits.posteriors, start=1):
        for fraction in 0.2, 0.8:
            row = curves.loc[name, fraction]
            assert row["lower"] < strength * (2 * fraction - 1) < row["upper"]
            assert row["upper"] - row["lower"] < 1.2  # narrow enough to tell Ada from Cy


def test_draws_depend_on_the_name_and_seed_alone(tracks, fits):
    others = {"twin": tracks["Cy"], "Cy": tracks["Cy"]}
    again = mc.fit_animals(others, MODEL, **QUICK | {"n_jobs": 2}).posteriors
    np.testing.assert_array_equal(again["Cy"]["alpha"], fits.posteriors["Cy"]["alpha"])
    assert not np.array_equal(again["twin"]["alpha"], again["Cy"]["alpha"])
    reseeded = mc.fit_animals(others, MODEL, **QUICK | {"seed": 2}).posteriors
    assert not np.array_equal(reseeded["Cy"]["alpha"], again["Cy"]["alpha"])


def test_dask_gives_the_same_draws(tracks, fits):
    from distributed import Client

    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    options |= {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with Client(n_workers=1, threads_per_worker=2, **options), joblib.parallel_config("dask"):
        again = mc.fit_animals(tracks, MODEL, **QUICK | {"n_jobs": 2})
    for name, post in fits.posteriors.items():
        np.testing.assert_array_equal(again.posteriors[name]["alpha"], post["alpha"])


def test_failures_and_warnings_carry_the_animal_s_name(tracks):
    ada = tracks["Ada"]
    gappy = ada.replace(t=ada.t + 30 * (ada.t > 20))
    with pytest.warns(UserWarning) as heard:
        fits = mc.fit_animals({"short": ada[:3], "gappy": gappy, "Ada": ada}, MODEL, **QUICK)
    assert list(fits.posteriors) == ["gappy", "Ada"]
    assert list(fits.failures) == ["short"] and list(fits.warnings) == ["gappy"]
    assert str(heard[0].message).startswith("short could not be fitted. ValueError: Too few")
    assert str(heard[1].message).startswith("gappy: The track has a gap")
    assert "short failed" in repr(fits)
    with pytest.raises(ValueError, match="No animal could be fitted.\nshort"):
        mc.fit_animals({"short": ada[:3]}, MODEL, **QUICK)


def test_an_animal_s_trips_are_stretched_to_one_length_and_averaged():
    one, two = trip(1, 4), trip(3, 5, start=100, hours=60)
    labels = np.repeat([0, 1], [len(one), len(two)])
    track = mc.Track(np.r_[one.t, two.t], np.vstack([one.xy, two.xy]), trip=labels)
    fits = mc.fit_animals({"both": track}, MODEL, **QUICK)
    draws = fits.posteriors["both"].at([32, 148], "homing_speed").mean(axis=-1)
    curve = fits.homing_speed().set_index("fraction")
    assert curve.loc[0.8, "median"] == pytest.approx(np.median(draws))
    assert np.isfinite(curve["median"]).all()
    with pytest.raises(ValueError, match="at least two"):
        fits.population()


def test_tracks_on_different_maps_need_their_own_models(tracks, fits):
    colony, ada = Projection(-170, 57), tracks["Ada"]
    moved = Projection(-170.5, 57)
    shifted = ada.replace(xy=moved.to_xy(*colony.to_lonlat(ada.xy).T), projection=moved)
    pair = {"Cy": tracks["Cy"].replace(projection=colony), "Ada": shifted}
    with pytest.raises(ValueError, match="different maps"):
        mc.fit_animals(pair, MODEL, **QUICK)
    models = {
        name: mc.SecondOrder(track.project(-170, 57), n_basis=5, sigma_alpha=3)
        for name, track in pair.items()
    }
    speeds = [
        f.posteriors["Ada"].band("homing_speed")
        for f in (fits, mc.fit_animals(pair, models, **QUICK))
    ]
    assert (np.abs(speeds[0]["median"] - speeds[1]["median"]) < 0.25 * speeds[0]["sd"]).all()
    with pytest.raises(ValueError, match=r"no SecondOrder model for \['Ada'\]"):
        mc.fit_animals(pair, {"Cy": MODEL}, **QUICK)


def test_exact_fits_can_be_asked_for(tracks):
    fits = mc.fit_animals(
        {"Cy": tracks["Cy"]}, MODEL, inference="exact", sigma_s=0.02, **QUICK | {"n_paths": 128}
    )
    assert fits.posteriors["Cy"].method == "block"
    assert fits.posteriors["Cy"].fixed["sigma_s"] == 0.02


def test_the_population_agrees_with_a_dense_grid_over_mean_and_sd():
    values, se = np.array([1.0, 2.5, 0.2, 4.0, 1.7]), np.array([0.3, 1.0, 0.5, 2.0, 0.1])
    mean, sd = np.arange(-20, 20, 0.04), np.arange(0.01, 20, 0.02)
    spread = np.hypot(sd[:, None], se)
    density = stats.norm.pdf(values, mean[:, None, None], spread).prod(axis=-1)
    density *= stats.halfcauchy.pdf(sd, scale=2)
    ours = random_effects(values[:, None], se[:, None], 2, 0.9)
    for name, grid, mass in ("mean", mean, density.sum(1)), ("sd", sd, density.sum(0)):
        dense = np.interp([0.05, 0.5, 0.95], (mass.cumsum() - mass / 2) / mass.sum(), grid)
        found = [ours[name + end][0] for end in ("_lower", "", "_upper")]
        np.testing.assert_allclose(found, dense, atol=0.005)


def test_population_intervals_are_calibrated_with_three_animals():
    rng, trials = np.random.default_rng(1), 600
    sd, se = np.abs(rng.standard_cauchy(trials)), rng.uniform(0.1, 1, (3, trials))
    table = random_effects(rng.normal(5, np.hypot(sd, se)), se, 1, 0.8)
    for name, truth in ("mean", 5), ("sd", sd):
        held = np.mean((table[f"{name}_lower"] < truth) & (truth < table[f"{name}_upper"]))
        assert abs(held - 0.8) < 3 * (0.8 * 0.2 / trials) ** 0.5


def test_the_population_sees_where_animals_differ(fits):
    table = fits.population().set_index("fraction")
    assert table.loc[0.8, "mean_lower"] < 1.2 < table.loc[0.8, "mean_upper"]
    assert table.loc[0.8, "sd_lower"] < 0.6 < table.loc[0.8, "sd_upper"]
    assert table.loc[0.5, "sd"] < table.loc[0.8, "sd_lower"]
    assert (fits.population(prior_scale=0.1)["sd"].to_numpy() < table["sd"]).all()


@pytest.mark.filterwarnings("ignore:.*DIC prefers no pull")
def test_weak_pulls_do_not_make_a_population_sure_of_none():
    model, t, rng = mc.SecondOrder((0, 0)), np.arange(241) / 10, np.random.default_rng(0)
    held, shrunk = [], 0
    for _ in range(6):
        paths = model.simulate(t, beta=0.3, gamma=1, sigma_v=1, start=(30, 0), n_paths=5, seed=rng)
        tracks = {k: paths[k].observe(t[::3], 0.02, seed=rng) for k in range(5)}
        fits = mc.fit_animals(tracks, model, velocity="aid", **QUICK | {"step": 0.1})
        shrunk += sum(post.fixed["sigma_alpha"] < 0.05 for post in fits.posteriors.values())
        table = fits.population()
        held.append(np.mean((table["mean_lower"] < 0.3) & (table["mean_upper"] > 0.3)))
    assert shrunk > 5
    assert np.mean(held) > 0.9


def test_display_and_plot_name_every_animal(fits):
    assert "3 of 3 animals" in repr(fits) and "&lt;b&gt;" in fits._repr_html_()
    ax = fits.plot(Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().texts][:3] == ["Ada", r"<b>\$Bo\$", "Cy"]
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), fits.population()["mean"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tracks": []}, "dict of tracks"),
        ({"model": mc.FirstOrder((0, 0))}, "no SecondOrder"),
        ({"inference": "quick"}, "inference"),
        ({"inference": "exact", "velocity": "aid"}, "would ignore"),
        ({"inference": "exact", "n_paths": 8}, "would ignore"),
        ({"step": 0}, "step"),
    ],
)
def test_bad_arguments_are_refused_before_any_fit(tracks, options, message):
    with pytest.raises(ValueError, match=message):
        mc.fit_animals(**{"tracks": tracks, "model": MODEL} | options)
