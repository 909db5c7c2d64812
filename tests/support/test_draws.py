import numpy as np
import xarray as xr

from movecore._support.draws import arviz_tree


def test_every_variable_reaches_arviz_and_its_file_whatever_its_name(tmp_path):
    names = ["t", "t_", "chain", "draw", "wind (m/s)", "wind (m per s)", "/", ".", "$a_$"]
    draws = {name: np.full((2, 5), float(k)) for k, name in enumerate(names)}
    draws["km/h"] = np.zeros((2, 5, 3))
    tree = arviz_tree({"posterior": draws}, {"t": [1, 2, 3]}, {"km/h": ["t"]})
    tree.to_netcdf(tmp_path / "draws.nc", engine="h5netcdf")
    with xr.open_datatree(tmp_path / "draws.nc", engine="h5netcdf") as stored:
        variables = stored["posterior"].data_vars
        found = {v.attrs.get("long_name", name): v.to_numpy() for name, v in variables.items()}
        assert variables["km per h"].dims == ("chain", "draw", "t")
    np.testing.assert_equal(found, draws)
