import arviz_stats
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import BSpline

import movecore as mc


@pytest.fixture(scope="module")
def post(reference):
    paths = mc.fit_aid(reference("second_order.csv")).sample(8, step=0.2, seed=1)
    return mc.two_stage(mc.SecondOrder((0, 0), n_basis=10), paths, seed=1, draws=300)


def test_beta_is_the_spline_of_alpha(post):
    knots = np.r_[0, 0, 0, np.linspace(0, 60, 8), 60, 60, 60]
    assert post["beta"].shape == (4, 300, len(post.t))
    np.testing.assert_allclose(post["beta"][2, 7], BSpline(knots, post["alpha"][2, 7], 3)(post.t))
    np.testing.assert_allclose(post["homing_speed"], post["beta"] / post["gamma"][..., None])


def test_tables_agree_with_numpy(post):
    expected = np.quantile(post["beta"], [0.1, 0.5, 0.9], axis=(0, 1)).T
    np.testing.assert_allclose(post.band(level=0.8)[["lower", "median", "upper"]], expected)
    assert post.summary().loc["gamma", "upper"] == pytest.approx(np.quantile(post["gamma"], 0.975))
    assert (
        post.to_frame().set_index(["chain", "draw"]).loc[(3, 5), "sigma_v"] == post["sigma_v"][3, 5]
    )


def test_arviz_reads_it_and_gives_the_same_diagnostics(post):
    tree = post.to_arviz()
    assert tree.posterior["beta"].dims == ("chain", "draw", "t")
    assert tree.constant_data["sigma_alpha"].item() == post.fixed["sigma_alpha"]
    ours = post.diagnostics().loc["gamma"]
    assert ours["r_hat"] == pytest.approx(arviz_stats.rhat(tree, var_names="gamma")["gamma"].item())
    assert ours["ess_bulk"] == pytest.approx(
        arviz_stats.ess(tree, var_names="gamma")["gamma"].item()
    )


def test_the_export_is_a_data_tree_that_can_be_changed_and_saved(post, tmp_path):
    tree = post.to_arviz()
    assert isinstance(tree, xr.DataTree) and isinstance(tree.posterior, xr.DataTree)
    assert set(tree.groups) == {"/", "/posterior", "/constant_data"}
    tree.posterior["memory"] = 1 / tree["posterior/gamma"]
    tree.to_netcdf(tmp_path / "draws.nc")
    with xr.open_datatree(tmp_path / "draws.nc") as saved:
        np.testing.assert_array_equal(saved.posterior["beta"], post["beta"])
        np.testing.assert_array_equal(saved.posterior["memory"], 1 / post["gamma"])


# Python 3.11 gets ArviZ 0.23, and later ones get ArviZ 1.
@pytest.mark.filterwarnings("ignore:::arviz")  # its own notices, and its use of matplotlib
def test_the_installed_arviz_plots_and_summarises_it(post):
    tree, names = post.to_arviz(), ["gamma", "sigma_v"]
    arviz = pytest.importorskip("arviz")
    for plot in arviz.plot_forest, arviz.plot_pair:
        plot(tree, var_names=names)
        assert any(ax.has_data() for ax in plt.gcf().axes)
        plt.close()
    for source in tree, tree.posterior:
        table = arviz.summary(source, var_names=names, round_to=6)
        assert table.loc["gamma", "mean"] == pytest.approx(post["gamma"].mean(), abs=1e-5)


def test_it_displays_and_plots(post):
    assert "chosen by DIC" in post._repr_html_()
    np.testing.assert_allclose(post.plot().lines[-1].get_ydata(), post.band()["median"])
    assert post.plot("gamma").get_ylabel() == "posterior density"


def test_an_unknown_name_lists_the_known_ones(post):
    with pytest.raises(KeyError, match="sigma_v, gamma"):
        post["sigma"]
