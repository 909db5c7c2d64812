import csv
import io
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from movecore._support.spreadsheet import Table, unescape

OPERATIONS = {
    "itself": lambda t: t,
    "rows": lambda t: t[t["x"] < 0].sort_values("x").head(),
    "index": lambda t: t.set_index("@name"),
    "two levels": lambda t: t.set_index(["@name", "x"]),
    "transposed": lambda t: t.set_index("@name").T,
    "categories": lambda t: t.astype({"@name": "category"}),
    "index of categories": lambda t: t.astype({"@name": "category"}).set_index("@name"),
    "column": lambda t: t["@name"],
    "grouped": lambda t: t.groupby("@name").mean(),
    "grouped column": lambda t: t.groupby("@name")["x"].mean().reset_index(),
    "pivoted": lambda t: t.assign(y=1).pivot(index="x", columns="@name"),
    "joined": lambda t: pd.concat([t, t]).merge(pd.DataFrame({"x": [-1.5]})).round(1),
    "pickled": lambda t: pickle.loads(pickle.dumps(t)),
}


def cells(text):
    return [cell for row in csv.reader(io.StringIO(text, newline="")) for cell in row]


@pytest.mark.parametrize("operation", OPERATIONS)
def test_no_formula_is_written_after_an_ordinary_operation(operation):
    columns = {"@name": ["=1+1", "Ada"], "x": [-1.5, 2.0]}
    table, plain = (OPERATIONS[operation](kind(columns)) for kind in (Table, pd.DataFrame))
    written = cells(table.to_csv())
    assert "'=1+1" in written and not any(cell.startswith(("=", "@")) for cell in written)
    assert [unescape(cell) for cell in written] == cells(plain.to_csv())
    assert table.equals(plain)  # writing changed nothing


@given(st.text("=+-@' \ta1", min_size=1))
def test_any_text_can_be_had_back(text):
    written = cells(Table({text: [text]}, pd.Index([text], name=text)).to_csv())
    assert [unescape(cell) for cell in written] == 4 * [text]
    assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in written)


def test_other_cells_and_options_are_as_in_pandas(tmp_path):
    columns = {"=a": [1, None], "b": pd.to_datetime(["2020-01-01", None]), "c": [None, "x"]}
    columns["d"] = np.array([1, 2.5], dtype=object)
    options = {"columns": ["d", "c", "b"], "sep": ";", "na_rep": "NA", "index": False}
    assert Table(columns).to_csv(**options) == pd.DataFrame(columns).to_csv(**options)
    assert cells(Table(columns).to_csv(columns=["=a"], index=False))[0] == "'=a"
    for mode in "wa":
        Table({"a": [1]}).to_csv(tmp_path / "a.csv", mode=mode, header=False, index=False)
    assert (tmp_path / "a.csv").read_text().split() == ["1", "1"]
    Table(columns).to_csv(tmp_path / "a.csv.zip")
    with zipfile.ZipFile(tmp_path / "a.csv.zip") as archive:
        assert archive.namelist() == ["a.csv"]
