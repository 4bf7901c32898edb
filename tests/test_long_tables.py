"""A long table is read in bulk, and comes out as the general parsers would give it."""

import warnings

import numpy as np
import pytest
from astropy.table import Table

import rotloc
from rotloc.io import bulk

ROWS = "".join(f"{k + 1},{k / 7},{k / 3},{k}\n" for k in range(300))
PLAIN = "frame,x [nm],y [nm],id\n" + ROWS


def outcome(path):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        try:
            table = rotloc.read_table(path)
        except rotloc.InputError as error:
            return str(error)
    columns = [(c.name, c.dtype, c.unit, repr(c.tolist())) for c in table.columns.values()]
    return columns, dict(table.meta), [str(warning.message) for warning in heard]


def compare(path, monkeypatch, in_bulk):
    expected, results, read = outcome(path), [], bulk.read
    monkeypatch.setattr(bulk, "HEAD", 2000)
    monkeypatch.setattr(bulk, "read", lambda *given: results.append(read(*given)) or results[0])
    assert outcome(path) == expected
    assert (results[0] is not None) == in_bulk


@pytest.mark.parametrize("name", ["t.csv", "t.ecsv", "t.thunderstorm.csv"])
def test_our_own(tmp_path, monkeypatch, rng, name):
    table = Table(rng.uniform(1, 9, (200, 4)), names=["x", "y", "z", "flux"], units={"z": "nm"})
    table["frame"], table["flux"][150], table.meta["pixel_size_nm"] = np.arange(200), np.nan, 90.0
    rotloc.write_table(table, tmp_path / name)
    compare(tmp_path / name, monkeypatch, in_bulk=True)


def test_a_header_may_be_longer_than_the_head(tmp_path, monkeypatch):
    table = Table({"x": [1.5], "y": [2.5]}, meta={"inputs": [f"{k}.tif" for k in range(400)]})
    rotloc.write_table(table, tmp_path / "t.ecsv")
    compare(tmp_path / "t.ecsv", monkeypatch, in_bulk=False)


@pytest.mark.parametrize(
    ("text", "in_bulk"),
    [
        ("\ufeffA title\r\n" + PLAIN.replace("\n", "\r\n"), True),
        (PLAIN.replace(",", "\t") + "\n\n", True),
        ("frame x_nm y_nm id\n" + ROWS.replace(",", " "), True),
        (PLAIN.replace(",", ";").replace(".", ","), False),
        (PLAIN.replace("\n3,", "\n# A remark\n3,"), False),
        (PLAIN.replace("\n3,", "\n\n3,"), False),
        (PLAIN + "301,1.5,2.5,007\n", False),
        (PLAIN + "301,1.5,,7\n", False),
        (PLAIN + "301,1.5", False),
        (PLAIN + "Total,1.5,2.5,7\n", False),
        (PLAIN + PLAIN, False),
    ],
    ids=range(11),
)
def test_other_peoples(tmp_path, monkeypatch, text, in_bulk):
    (tmp_path / "t.csv").write_bytes(text.encode())
    compare(tmp_path / "t.csv", monkeypatch, in_bulk)
