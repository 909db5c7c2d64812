import warnings

import joblib
import pandas as pd
import pytest

import movecore as mc

SETTINGS = [{"scale": 1.0}, {"scale": 10.0}]


def make_replicate():
    """A nested function, like one in a notebook, reaches the workers by value."""

    def replicate(rng, scale):
        import movecore as mc

        path = mc.FirstOrder((0, 0)).simulate(range(20), beta=scale, seed=rng)
        end = path.xy[0, -1, 0]
        if end > 0:
            warnings.warn(f"east at {end}", stacklevel=1)
        return [{"arm": "x", "value": end}, {"arm": "noise", "value": rng.normal()}]

    return replicate


def run(n_replicates=4, **options):
    return mc.run_study(make_replicate(), SETTINGS, n_replicates, **({"seed": 1} | options))


def test_results_depend_on_neither_the_workers_nor_the_number_of_replicates():
    table = run(n_jobs=1)
    assert len(table) == 16 and table["value"].is_unique
    pd.testing.assert_frame_equal(run(n_jobs=2), table)
    fewer = table[table["replicate"] < 2].reset_index(drop=True)
    pd.testing.assert_frame_equal(run(2, n_jobs=1), fewer)
    assert not run(n_jobs=1, seed=2)["value"].isin(table["value"]).any()


def test_each_warning_stays_with_its_replicate_even_among_threads():
    with joblib.parallel_config(backend="threading"):
        ends = run(20, n_jobs=4).query("arm == 'x'")
    assert ends["warnings"].tolist() == [f"east at {x}" if x > 0 else "" for x in ends["value"]]
    assert 0 < (ends["value"] > 0).sum() < len(ends)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_it_runs_unchanged_on_a_local_dask_cluster():
    from distributed import Client, LocalCluster

    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with (
        LocalCluster(
            host="127.0.0.1", scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
        ) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        table = run()
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    pd.testing.assert_frame_equal(table, run(n_jobs=1))


def test_a_failure_is_kept_and_counted():
    with pytest.warns(UserWarning, match="2 of 4 replicates failed"):
        table = mc.run_study(lambda rng, n: {"x": 1 / n}, [{"n": 0}, {"n": 2}], 2, seed=1, n_jobs=1)
    assert table["error"].str.startswith("ZeroDivisionError").tolist() == [True, True, False, False]
    assert table["x"].tolist()[2:] == [0.5, 0.5]


def test_labels_are_kept_and_settings_are_never_overwritten():
    def run(replicate, setting):
        return mc.run_study(replicate, [setting], 1, seed=1, n_jobs=1, progress=False)

    table = pd.DataFrame({"mean": [1.0, 2.0]}, index=["a", "b"])
    assert run(lambda rng: table, {})["index"].tolist() == ["a", "b"]
    assert run(lambda rng: table["mean"], {}).loc[0, "b"] == 2
    with pytest.raises(ValueError, match="'error'"):
        run(lambda rng, error: {}, {"error": 0.1})
    with pytest.warns(UserWarning, match="'gamma'"):
        run(lambda rng, gamma: {"gamma": 0.4}, {"gamma": 0.5})
